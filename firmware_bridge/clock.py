"""Synchronisation status of the wall clock.

A Pi has no battery for its clock, and boots with the time at which it last stopped.
"""

import ctypes
import sys
from pathlib import Path

TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
"""File that systemd-timesyncd creates at the first synchronisation after a boot."""
_TIME_ERROR = 5
_TIMEX_BYTES = 512
"""Buffer size that holds a struct timex on any processor. A buffer of zeros reads the state and changes nothing."""


def is_synchronised() -> bool:
    """Whether the wall clock is known to be synchronised, which only Linux can tell.

    The kernel knows this for any NTP client, but the service's sandbox forbids asking it, so timesyncd's file is tried
    first.
    """
    if sys.platform != "linux":
        return False
    if TIMESYNCD_MARK.exists():
        return True
    return bool(0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)
