"""What a restarted service takes over from the one before: the alert, the state of the eyes and the baseline.

What a power cut or a kill left undone: a drive's summary, and alerts that were logged but never queued for MQTT.
"""

import hashlib
import json
import logging
import os
import stat
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.files import write_whole
from edge.log_files import DAMAGED, LoggedDrive, logged_drives
from firmware_bridge.outputs.mqtt import AlertIds

FILE = "drive.json"
FORMAT, FORMAT_VERSION = "vigil-drive", 4
FRESH_SECONDS = 60.0
"""After a longer break it may be another drive, or another driver."""
_MAX_BYTES = 2**20
_RESERVED_BYTES = 2**14
"""Filled up with spaces, so that a later memory needs no more room than the first."""
_SHARED_MEMORY = "/dev/shm"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

_MOST_FILES = 40
"""Of the newest. A drive fills at most ten."""
_MOST_ALERTS = 20
"""Only a drive's last few alerts can have been on their way to the outbox."""

log = logging.getLogger(__name__)


def save_drive_state(state_dir: Path, memory: dict[str, Any]) -> None:
    """`memory` is `Pipeline.memory`'s. Its age is kept as time since boot, since a Pi's wall clock jumps."""
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "boot": _boot(), "uptime": _uptime()}
    content, spare = json.dumps(stamp | memory).encode().ljust(_RESERVED_BYTES), _spare_file(state_dir)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        write_whole(state_dir / FILE, content)
    except (InputError, OSError):
        if (state_dir / FILE).is_file():  # A full disk has no room for a second copy, but this can be written over.
            with suppress(OSError), (state_dir / FILE).open("r+b") as file:
                file.write(content)
                file.truncate()
                return
        if not spare:
            raise
        spare.parent.mkdir(0o700, exist_ok=True)
        if not _is_private(spare.parent):
            raise
        write_whole(spare, content, 0o600)


def restore_drive_state(state_dir: Path, take_over: Callable[[dict[str, Any]], None]) -> None:
    """Give `take_over` the memory, if it was saved since this boot and is fresh. A bad one never stops a start."""
    spare, fresh = _spare_file(state_dir), []
    for path in (state_dir / FILE, *([spare] if spare and _is_private(spare.parent) else [])):
        with _forgiving(path), path.open("rb") as file:
            stored = json.loads(file.read(_MAX_BYTES))
            if stored["format"] != FORMAT or stored["format_version"] > FORMAT_VERSION:
                raise InputError("it is of another format, or a newer one")
            if _boot() and stored["boot"] == _boot() and 0 <= _uptime() - stored["uptime"] < FRESH_SECONDS:
                fresh.append(stored)
    if fresh:
        with _forgiving(state_dir / FILE):
            take_over(_migrated(max(fresh, key=lambda stored: stored["uptime"])))
            log.warning("Carrying on the drive from before the restart.")


@contextmanager
def _forgiving(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        log.warning("%s cannot be used, so the drive starts afresh: %s", path, error)


def _spare_file(state_dir: Path) -> Path | None:
    """A place in RAM for when the disk takes nothing. It need last only until the next boot, as the memory does."""
    if not _boot():
        return None
    shared = Path(os.environ.get("RUNTIME_DIRECTORY") or _SHARED_MEMORY)
    name = hashlib.sha256(os.fsencode(state_dir.absolute())).hexdigest()[:16]
    return shared / f"vigil-{os.getuid()}" / f"drive-{name}.json"


def _is_private(folder: Path) -> bool:
    """Any user can make a folder in shared memory."""
    with suppress(OSError):
        found = folder.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    return False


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


def marked(summary: dict[str, Any], drive: str) -> dict[str, Any]:
    """Its `id` is the same whenever it is made, so that a fleet can tell a repeat."""
    return summary | {"drive": drive, "id": f"{drive}-summary"}


def recover_logs(
    folder: Path, present_drive: str, publish: Callable[[dict[str, Any]], None], queued: Collection[str] | None = None
) -> None:
    """Give each missing summary to `publish`, and then end its drive's log with it.

    `queued` holds the ids of the latest alerts that reached the outbox. With it, any later ones are published first.
    """
    for drive in logged_drives(folder, _MOST_FILES):
        if drive.id in ("", present_drive) or drive.headers[0].get("simulated") or drive.stored_summary():
            continue
        for alert in _unqueued_alerts(drive, queued) if queued is not None else ():
            publish(alert)
        summary = drive.summary() | {"recovered": True}
        summary |= {"utc": utc} if (utc := drive.utc(summary["t"])) else {}
        publish(summary := marked(summary, drive.id))
        _append(drive.paths[-1], summary)
        log.info(
            "The drive in %s was cut off after %.0f s, and now has its summary.", drive.paths[-1].name, summary["t"]
        )


def _unqueued_alerts(drive: LoggedDrive, queued: Collection[str]) -> list[dict[str, Any]]:
    if "version" not in drive.headers[0]:  # Its alerts went out under random ids, so a repeat would look new.
        return []
    ids, later = AlertIds(), deque[dict[str, Any]](maxlen=_MOST_ALERTS)
    for record in drive.records():
        with suppress(*DAMAGED):
            if record["type"] == "alert":
                stamps = {"drive": drive.id, "id": ids.next(drive.id, record), "recovered": True}
                later.append(record | stamps | ({"utc": utc} if (utc := drive.utc(record["t"])) else {}))
                if stamps["id"] in queued:
                    later.clear()
    return list(later)


def _append(path: Path, summary: dict[str, Any]) -> None:
    """In place of any half line, which would keep other programs from reading the log."""
    with path.open("r+b") as file:
        file.truncate(file.read().rfind(b"\n") + 1)
        file.seek(0, os.SEEK_END)
        file.write(json.dumps(summary).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
