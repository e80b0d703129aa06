"""What a restarted service takes over from the one before: the alert, the state of the eyes and the baseline."""

import json
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files import write_whole

FILE = "drive.json"
FORMAT, FORMAT_VERSION = "vigil-drive", 4
FRESH_SECONDS = 60.0
"""After a longer break it may be another drive, or another driver."""
_MAX_BYTES = 2**20
_RESERVED_BYTES = 2**14
"""Filled up with spaces, so that a later memory needs no more room than the first."""
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

log = logging.getLogger(__name__)


def save(state_dir: Path, memory: dict[str, Any]) -> None:
    """`memory` is `Pipeline.memory`'s. Its age is kept as time since boot, since a Pi's wall clock jumps."""
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "boot": _boot(), "uptime": _uptime()}
    state_dir.mkdir(parents=True, exist_ok=True)
    content = json.dumps(stamp | memory).encode().ljust(_RESERVED_BYTES)
    try:
        write_whole(state_dir / FILE, content)
    except InputError:  # A full disk has no room for a second copy, but the file's own can be written over.
        with (state_dir / FILE).open("r+b") as file:
            file.write(content)
            file.truncate()


def resume(state_dir: Path, take_over: Callable[[dict[str, Any]], None]) -> None:
    """Give `take_over` the memory, if it was saved since this boot and is fresh. A bad one never stops a start."""
    try:
        with (state_dir / FILE).open("rb") as file:
            stored = json.loads(file.read(_MAX_BYTES))
        if stored["format"] != FORMAT or stored["format_version"] > FORMAT_VERSION:
            raise InputError("it is of another format, or a newer one")
        if _boot() and stored["boot"] == _boot() and 0 <= _uptime() - stored["uptime"] < FRESH_SECONDS:
            take_over(_migrated(stored))
            log.warning("Carrying on the drive from before the restart.")
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        log.warning("%s cannot be used, so the drive starts afresh: %s", state_dir / FILE, error)


def _migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept the latest blinks of the tracker of its day. The last of them gives their sign."""
    if stored["format_version"] == 1 and stored["baseline"]["eyelids"]:
        last = (stored["baseline"]["eyelids"]["blinks"] or [0])[-1]
        stored["baseline"]["eyelids"] = {"sign": (last > 0) - (last < 0)}
    return stored


def _boot() -> str:
    """Differs after each boot. Empty where the system does not say, and every start is then a cold one."""
    return _BOOT_ID.read_text().strip() if _BOOT_ID.exists() else ""


def _uptime() -> float:
    """With time spent suspended, where the system counts it."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()
