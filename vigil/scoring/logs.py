"""Reader of a device's log, which holds a drive's records but no signal to score again."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from edge.archive import check_format
from edge.log_files import DAMAGED, FORMAT_VERSION, LoggedDrive, find_drive, logged_drives, numbered_files
from edge.recordings.raw import read_raw_header
from edge.records import LEVELS, Alert, Estimate, Event, EventKind, Record, Signal, Status

MAX_SECONDS = 100 * 24 * 3600
"""Largest valid time in a log. A later one is damage, and would make a report enormous."""


def open_log(path: Path) -> LoggedDrive:
    """Return the drive to which a log file belongs. Raises InputError for a newer format."""
    drive = find_drive(path)
    check_format(drive.headers[0], path, "log", FORMAT_VERSION)
    return drive


def logs_without_signal(folder: Path) -> list[Path]:
    """Return the first log file of each drive in the folder that has no raw log to be scored from."""
    with_signal = {str(read_raw_header(path).get("drive", "")) for path in numbered_files(folder, "raw", ".vraw")}
    # An older raw log does not name its drive, and an older log does not name Vigil's version.
    drives = ((drive, drive.id if "version" in drive.headers[0] else "") for drive in logged_drives(folder))
    return [drive.paths[0] for drive, key in drives if key not in with_signal]


def records_of(drive: LoggedDrive) -> Iterator[Record | Alert]:
    """Yield a logged drive's records, skipping damaged lines."""
    for fields in drive.records():
        with suppress(*DAMAGED):
            yield _parse_record(fields)


def about(drive: LoggedDrive) -> str:
    """Return a sentence on when a logged drive began and which version and bundle ran, as far as its log says."""
    header = drive.headers[0]
    began = drive.utc(0) or f"{header.get('clock', 'an unknown time')} by the device's clock, which may be wrong"
    software = f", with Vigil {header.get('version')} and the bundle {header['bundle']}" if header.get("bundle") else ""
    kind = "A simulated drive" if header.get("simulated") else "The drive"
    return f"{kind} from {began}{software}. This is what the device logged, and nothing was scored again."


def _parse_record(fields: dict[str, Any]) -> Record | Alert:
    kind, reason = fields["type"], str(fields.get("reason") or "")
    if kind == "event" and fields["kind"] in get_args(EventKind):
        start, end, is_unsure = _valid_time(fields["start"]), _valid_time(fields["end"]), bool(fields.get("unsure"))
        return Event(fields["kind"], start, end, math.nan, math.nan, tracked=True, unsure=is_unsure)
    t = _valid_time(fields["t"])
    if kind == "estimate" and (fields["perclos"] is None or 0 <= fields["perclos"] <= 1):
        flags: dict[str, Any] = {name: bool(fields.get(name)) for name in ("learning", "no_blinks", "paused")}
        return Estimate(t, fields["perclos"], reason or None, **flags)
    if kind == "status" and fields["signal"] in get_args(Signal):
        without = tuple(map(str, fields.get("without", ())))
        return Status(t, fields["signal"], reason or None, without, fields.get("battery"), fields.get("profile"))
    if kind == "alert" and fields["level"] in LEVELS and isinstance(fields.get("cause", ""), str):
        return Alert(t, fields["level"], reason, bool(fields.get("acknowledged")), fields.get("cause", ""))
    raise ValueError("it is no record")


def _valid_time(value: float) -> float:
    if not -MAX_SECONDS < value < MAX_SECONDS:
        raise ValueError("it is no time")
    return value
