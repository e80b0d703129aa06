"""Whether the wall clock is right. A Pi has no battery for it, and starts with the time at which it last stopped."""

import ctypes
import sys
from pathlib import Path

TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
"""systemd-timesyncd makes it at the first synchronisation after a boot."""
_TIME_ERROR = 5
_TIMEX_BYTES = 512
"""More than a struct timex has on any processor. All zeros ask for the state, and change nothing."""


def is_synchronised() -> bool:
    """The kernel knows it of any NTP client, but the service's sandbox does not let us ask."""
    if sys.platform != "linux":
        return False
    if TIMESYNCD_MARK.exists():
        return True
    return bool(0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) < _TIME_ERROR)
