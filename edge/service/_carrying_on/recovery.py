"""Summaries of the drives that ended without one, as a drive does when a car cuts the power."""

import json
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from edge.summary import Summary

_MOST_FILES = 40
"""Of the newest. A drive fills at most ten."""
_LONGEST_LINE = 2**14
_DAMAGED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)

log = logging.getLogger(__name__)


def marked(summary: dict[str, Any], drive: str) -> dict[str, Any]:
    """Its `id` is the same whenever it is made, so that a fleet can tell a repeat."""
    return summary | {"drive": drive, "id": f"{drive}-summary"}


def recover(folder: Path, present_drive: str, publish: Callable[[dict[str, Any]], None]) -> None:
    """Give each missing summary to `publish`, and then end its drive's log with it."""
    drives: dict[str, list[Path]] = {}
    for path in _log_files(folder)[-_MOST_FILES:]:
        header = next(_records(path), {})
        if isinstance(drive := header.get("drive"), str) and drive != present_drive and not header.get("simulated"):
            drives.setdefault(drive, []).append(path)
    for drive, paths in drives.items():
        if not _has_ended(paths[-1]):
            publish(summary := marked(_summary_of(paths), drive))
            _append(paths[-1], summary)
            log.info("The drive in %s was cut off after %.0f s, and now has its summary.", paths[-1].name, summary["t"])


def _log_files(folder: Path) -> list[Path]:
    named = ((re.fullmatch(r"records-([0-9]+)\.jsonl", path.name), path) for path in folder.glob("records-*"))
    return [path for _, path in sorted((int(found[1]), path) for found, path in named if found)]


def _records(path: Path) -> Iterator[dict[str, Any]]:
    """A cut can leave half a line, or zeros."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        while line := file.readline(_LONGEST_LINE):
            with suppress(*_DAMAGED):
                if isinstance(record := json.loads(line), dict):
                    yield record


def _has_ended(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LONGEST_LINE))
        return bool(re.search(rb'(?m)^\{"type": "summary".*\}\n', file.read()))


def _summary_of(paths: Sequence[Path]) -> dict[str, Any]:
    summary, began = None, None
    for number, path in enumerate(paths):
        for record in _records(path):
            with suppress(*_DAMAGED):
                if record["type"] != "log":
                    (summary := summary or Summary()).add(record)
                    continue
                if not number and record.get("continued"):  # Its first files have made room for others.
                    summary = Summary(float(record["t"]))
                if record.get("synchronised"):
                    began = datetime.fromisoformat(record["clock"]) - timedelta(seconds=record["t"])
    fields = (summary or Summary()).record() | {"recovered": True}
    with suppress(*_DAMAGED):
        fields |= {"utc": (began + timedelta(seconds=fields["t"])).isoformat(timespec="seconds")} if began else {}
    return fields


def _append(path: Path, summary: dict[str, Any]) -> None:
    """In place of any half line, which would keep other programs from reading the log."""
    with path.open("r+b") as file:
        file.truncate(file.read().rfind(b"\n") + 1)
        file.seek(0, os.SEEK_END)
        file.write(json.dumps(summary).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
