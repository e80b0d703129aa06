"""Where a device's findings go. Each output imports its library only when it is opened.

Start at `update`, which is what an output is told, and `worker`, which gives each one a thread.
"""
