"""Outputs for a device's estimates and alerts. Each imports its library only when it is opened.

Start at `update`, which defines what an output receives, and `worker`, which gives each output a thread.
"""
