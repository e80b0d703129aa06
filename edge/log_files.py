"""Reader of a device's logs: its drives, their records and their summaries. docs/formats.md describes the files."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from edge.summary import Summary

__all__: list[str] = []

LOG_START = b'{"type": "log"'
FORMAT_VERSION = 1
DAMAGED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)
"""The errors that a damaged line can raise, including one that parses but is no record."""
_MAX_LINE_BYTES = 2**14


@dataclass
class LoggedDrive:
    """One start of Vigil: its log files in order, and the header line of each."""

    paths: list[Path]
    headers: list[dict[str, Any]]

    @property
    def id(self) -> str:
        """The drive's identifier. It is empty in the earliest logs, and for a service that could not start."""
        return drive if isinstance(drive := self.headers[0].get("drive"), str) else ""

    @property
    def start(self) -> float:
        """Seconds into the drive at which its log begins, since its first files may have made room for others."""
        with suppress(*DAMAGED):
            t = float(self.headers[0]["t"])
            return t if t > 0 and (self.headers[0].get("continued") or (not self.id and t > 60)) else 0.0
        return 0.0

    def utc(self, t: float, timespec: str = "seconds") -> str | None:
        """The moment `t` seconds into the drive, if the device's clock was known to be right."""
        for header in reversed(self.headers):
            with suppress(*DAMAGED):
                if header.get("synchronised"):
                    moment = datetime.fromisoformat(header["clock"]) + timedelta(seconds=t - header["t"])
                    return moment.isoformat(timespec=timespec)
        return None

    def records(self) -> Iterator[dict[str, Any]]:
        """Every line but the headers and the summary."""
        lines = (line for path in self.paths for line in _read_lines(path))
        return (line for line in lines if line.get("type") not in ("log", "summary"))

    def stored_summary(self) -> dict[str, Any] | None:
        """The summary that ends the log. A drive that goes on, or was cut off, has none."""
        with self.paths[-1].open("rb") as file:
            file.seek(max(0, self.paths[-1].stat().st_size - _MAX_LINE_BYTES))
            match = re.search(rb'(?m)^\{"type": "summary".*\}\r?\n', file.read())
        with suppress(*DAMAGED):
            return dict(json.loads(match[0])) if match else None
        return None

    def summary(self) -> dict[str, Any]:
        """The summary, made anew from the records."""
        summary = Summary(self.start)
        for record in self.records():
            with suppress(*DAMAGED):
                summary.add(record)
        return summary.record()


def is_log(path: Path) -> bool:
    """Whether the file starts as a log does. A pipe is never one, since looking would take from it."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(LOG_START)) == LOG_START
    return False


def numbered_files(folder: Path, stem: str, suffix: str) -> list[Path]:
    """The files such as records-000012.jsonl, oldest first."""
    named = ((re.fullmatch(rf"{stem}-([0-9]+){re.escape(suffix)}", p.name), p) for p in folder.glob(f"{stem}-*"))
    return [path for _, path in sorted((int(match[1]), path) for match, path in named if match)]


def logged_drives(folder: Path, max_files: int | None = None) -> list[LoggedDrive]:
    """The drives in a folder's logs, or in its newest `max_files`, oldest first."""
    drives: dict[str, LoggedDrive] = {}
    for path in numbered_files(folder, "records", ".jsonl")[-(max_files or 0) :]:
        if path.is_file() and (header := next(_read_lines(path), {})).get("type") == "log":
            drive = drives.setdefault(LoggedDrive([path], [header]).id or path.name, LoggedDrive([], []))
            drive.paths.append(path)
            drive.headers.append(header)
    return list(drives.values())


def find_drive(path: Path) -> LoggedDrive:
    """The drive that a log file is part of, with its other files if they lie beside it."""
    alone = LoggedDrive([path], [next(_read_lines(path), {})])
    return next((drive for drive in logged_drives(path.parent) if path in drive.paths), alone)


def _read_lines(path: Path) -> Iterator[dict[str, Any]]:
    """Yield each line that is a JSON object. Others are skipped, since a power cut can leave half a line, or zeros."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        while line := file.readline(_MAX_LINE_BYTES):
            with suppress(*DAMAGED):
                if isinstance(record := json.loads(line), dict):
                    yield record
