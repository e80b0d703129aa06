"""The outputs that keep records and samples on the device."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

from edge.log_files import FORMAT_VERSION
from edge.recordings.raw import MAX_GAP_SECONDS, raw_action, raw_blocks, raw_header
from edge.recordings.recording import ActionName
from edge.service.rotation import RotatingFiles
from edge.signal.montage import Electrodes
from firmware_bridge.clock import is_synchronised
from firmware_bridge.outputs.update import Update
from firmware_bridge.timeline import Chunk

Describe = Callable[[], dict[str, Any]]
"""A function that returns the description of what the device runs, for a file's header."""


@dataclass(frozen=True)
class LogSettings:
    folder: Path
    max_mib: float = 50.0
    raw: bool = False
    raw_max_mib: float = 1000.0

    def __post_init__(self) -> None:
        for key in ("max_mib", "raw_max_mib"):
            if not 0 < getattr(self, key) < 1e9:
                raise ValueError(f"{key} must be above 0, not {getattr(self, key)}")


class RecordLog:
    """The output that keeps every record, as a line of JSON."""

    def __init__(self, settings: LogSettings, describe: Describe = dict) -> None:
        self._files = RotatingFiles(settings.folder, "records", ".jsonl", round(settings.max_mib * 2**20))
        self._describe, self._has_started = describe, False

    def send(self, update: Update) -> None:
        if update.record is None:
            self._files.sync()
        elif self._files.needs_file:
            header = {"type": "log", "format": "vigil-log", "format_version": FORMAT_VERSION, "t": update.state.t}
            clock = datetime.now(timezone.utc).isoformat(timespec="seconds")
            marks = {
                "synchronised": is_synchronised(),
                "drive": update.state.drive,
                "continued": self._has_started,
                "simulated": update.state.simulated,
            }
            header |= {"clock": clock} | {name: value for name, value in marks.items() if value}
            self._files.start(_line(header | self._describe()) + _line(update.record))
            self._has_started = True
        else:
            self._files.write(_line(update.record))

    def close(self) -> None:
        self._files.close()


def _line(record: dict[str, object]) -> bytes:
    return json.dumps(record).encode() + b"\n"


class Samples(NamedTuple):
    """A chunk for the raw log, after `position` samples of the drive. `paused_by` is the action behind any pause."""

    position: int
    chunk: Chunk
    paused_by: ActionName | None = None


class RawLog:
    """The output that keeps the raw samples and the driver's actions, for a replay.

    A file starts with real samples. It ends at a long gap, or where the writer fell behind and missed some.
    """

    def __init__(self, settings: LogSettings, rate: float, electrodes: Electrodes, describe: Describe = dict) -> None:
        self._files = RotatingFiles(settings.folder, "raw", ".vraw", round(settings.raw_max_mib * 2**20))
        self._rate, self._electrodes, self._describe = rate, electrodes, describe
        self._expected = self._last_received = self._synced = 0

    def send(self, samples: Samples | ActionName) -> None:
        """Keep the next samples, or the action that followed the last ones."""
        if isinstance(samples, str):
            if not self._files.needs_file:
                self._files.write(raw_action(samples))
            return
        position, chunk, paused_by = samples
        if position != self._expected or position - self._last_received > MAX_GAP_SECONDS * self._rate:
            self._files.close()
        self._expected = position + len(chunk.lost)
        if has_signal := not chunk.lost.all():
            self._last_received = self._expected
        if not self._files.needs_file:
            self._files.write(raw_blocks(chunk))
        elif has_signal:
            header = raw_header(self._rate, self._electrodes, position / self._rate, self._describe())
            self._files.start(header + (raw_action(paused_by) if paused_by else b"") + raw_blocks(chunk))
        if self._expected >= self._synced + self._rate:
            self._files.sync()
            self._synced = self._expected

    def close(self) -> None:
        self._files.close()
