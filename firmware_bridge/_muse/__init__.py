"""Bluetooth LE driver for every Muse, through bleak.

Start at `session`. `bluetooth` finds a band, and `packets` and `athena` decode the two protocols.
"""
