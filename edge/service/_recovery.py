"""Recovery after a restart or a power cut: the drive's saved state, and logs that were left unfinished.

A restarted service takes over the alert, the state of the eyes and the driver's baseline. These are saved with each
alert, and about every 10 s. The baseline and the blink template are dropped if the electrodes or the model's inputs
have changed.

Versions 1 and 2 of the state file have no `eyes`, no `recent` values and no template: their critical alert is taken for
a sleep, and their means for the recent values. Version 1 also has no `cause`.

A drive that was cut off gets its summary later, and alerts that were logged but never queued for MQTT are published.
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

STATE_FILE = "drive.json"
FORMAT, FORMAT_VERSION = "vigil-drive", 4
FRESH_SECONDS = 60.0
"""The greatest age of a state that is restored. After a longer break it may be another drive, or another driver."""
_MAX_BYTES = 2**20
_RESERVED_BYTES = 2**14
"""The state file is padded with spaces to this size, so that a later state needs no more room than the first."""
_SHARED_MEMORY = "/dev/shm"
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")

_MAX_LOG_FILES = 40
"""How many of the newest log files are searched. A drive fills at most ten."""
_MAX_UNQUEUED_ALERTS = 20
"""Only a drive's last few alerts can have been on their way to the outbox."""

log = logging.getLogger(__name__)


def save_drive_state(state_dir: Path, memory: dict[str, Any]) -> None:
    """Save the result of `Pipeline.memory`, stamped with the time since boot, because a Pi's wall clock jumps."""
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "boot": _boot_id(), "uptime": _uptime()}
    content, fallback = json.dumps(stamp | memory).encode().ljust(_RESERVED_BYTES), _fallback_file(state_dir)
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        write_whole(state_dir / STATE_FILE, content)
    except (InputError, OSError):
        # A full disk has no room for a second copy, but this can be written over.
        if (state_dir / STATE_FILE).is_file():
            with suppress(OSError), (state_dir / STATE_FILE).open("r+b") as file:
                file.write(content)
                file.truncate()
                return
        if not fallback:
            raise
        fallback.parent.mkdir(0o700, exist_ok=True)
        if not _is_private(fallback.parent):
            raise
        write_whole(fallback, content, 0o600)


def restore_drive_state(state_dir: Path, resume: Callable[[dict[str, Any]], None]) -> None:
    """Pass the saved state to `resume`, if it is from this boot and fresh. A damaged one never stops a start."""
    fallback, fresh = _fallback_file(state_dir), []
    for path in (state_dir / STATE_FILE, *([fallback] if fallback and _is_private(fallback.parent) else [])):
        with _ignore_unusable(path), path.open("rb") as file:
            stored = json.loads(file.read(_MAX_BYTES))
            if stored["format"] != FORMAT or stored["format_version"] > FORMAT_VERSION:
                raise InputError("it is of another format, or a newer one")
            if _boot_id() and stored["boot"] == _boot_id() and 0 <= _uptime() - stored["uptime"] < FRESH_SECONDS:
                fresh.append(stored)
    if fresh:
        with _ignore_unusable(state_dir / STATE_FILE):
            resume(_migrate(max(fresh, key=lambda stored: stored["uptime"])))
            log.warning("Carrying on the drive from before the restart.")


@contextmanager
def _ignore_unusable(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        log.warning("%s cannot be used, so the drive starts afresh: %s", path, error)


def _fallback_file(state_dir: Path) -> Path | None:
    """Return a path in RAM for the state, for when the disk cannot be written, or None if boots cannot be told apart.

    It need not outlast a reboot, since a state from another boot is never restored.
    """
    if not _boot_id():
        return None
    shared = Path(os.environ.get("RUNTIME_DIRECTORY") or _SHARED_MEMORY)
    name = hashlib.sha256(os.fsencode(state_dir.absolute())).hexdigest()[:16]
    return shared / f"vigil-{os.getuid()}" / f"drive-{name}.json"


def _is_private(folder: Path) -> bool:
    """Whether a path is a real folder that this user owns. Any user can make a folder in shared memory."""
    with suppress(OSError):
        status = folder.lstat()
        return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    return False


def _migrate(stored: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a version 1 state, which held the latest blinks and not their sign. The last blink gives the sign."""
    if stored["format_version"] == 1 and stored["baseline"]["eyelids"]:
        last = (stored["baseline"]["eyelids"]["blinks"] or [0])[-1]
        stored["baseline"]["eyelids"] = {"sign": (last > 0) - (last < 0)}
    return stored


def _boot_id() -> str:
    """Return an id that differs after each boot, or "" if the system has none, which makes every start a cold one."""
    return _BOOT_ID.read_text().strip() if _BOOT_ID.exists() else ""


def _uptime() -> float:
    """Return the seconds since boot, including time spent suspended where the system counts it."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


def with_drive_id(summary: dict[str, Any], drive: str) -> dict[str, Any]:
    """Return a summary with its `drive` and an `id` made from that, by which a fleet can recognise a repeat."""
    return summary | {"drive": drive, "id": f"{drive}-summary"}


def recover_logs(
    folder: Path, current_drive: str, publish: Callable[[dict[str, Any]], None], queued: Collection[str] | None = None
) -> None:
    """Publish the summary of each earlier drive whose log lacks one, and append it to that log.

    `queued` holds the ids of the latest alerts that reached the outbox. If it is given, any later alerts are published
    first.
    """
    for drive in logged_drives(folder, _MAX_LOG_FILES):
        if drive.id in ("", current_drive) or drive.headers[0].get("simulated") or drive.stored_summary():
            continue
        for alert in _unqueued_alerts(drive, queued) if queued is not None else ():
            publish(alert)
        summary = drive.summary() | {"recovered": True}
        summary |= {"utc": utc} if (utc := drive.utc(summary["t"])) else {}
        publish(summary := with_drive_id(summary, drive.id))
        _append_summary(drive.paths[-1], summary)
        log.info(
            "The drive in %s was cut off after %.0f s, and now has its summary.", drive.paths[-1].name, summary["t"]
        )


def _unqueued_alerts(drive: LoggedDrive, queued: Collection[str]) -> list[dict[str, Any]]:
    if "version" not in drive.headers[0]:  # Its alerts went out under random ids, so a repeat would look new.
        return []
    ids, later = AlertIds(), deque[dict[str, Any]](maxlen=_MAX_UNQUEUED_ALERTS)
    for record in drive.records():
        with suppress(*DAMAGED):
            if record["type"] == "alert":
                stamps = {"drive": drive.id, "id": ids.next(drive.id, record), "recovered": True}
                later.append(record | stamps | ({"utc": utc} if (utc := drive.utc(record["t"])) else {}))
                if stamps["id"] in queued:
                    later.clear()
    return list(later)


def _append_summary(path: Path, summary: dict[str, Any]) -> None:
    """Append a summary to a log, in place of any half line, which would keep other programs from reading it."""
    with path.open("r+b") as file:
        file.truncate(file.read().rfind(b"\n") + 1)
        file.seek(0, os.SEEK_END)
        file.write(json.dumps(summary).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
