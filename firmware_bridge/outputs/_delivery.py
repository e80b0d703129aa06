"""Reliable delivery over MQTT: an outbox on disk, and client and alert ids that stay the same across restarts."""

import hashlib
import json
import logging
import os
import threading
import uuid
from collections import Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

FORMAT, FORMAT_VERSION = "vigil-outbox", 1
OUTBOX_CAPACITY = 5000
"""Capacity of the outbox, enough for days of driving. A record takes one block of the disk, so this is 20 MiB."""
_MAX_BYTES = 2**14
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, RecursionError)
_LAST_SENT = "last-sent"
"""The file of the latest alert that was delivered, which shows the next start how far a killed run had got."""

MACHINE_ID_FILES = (Path("/sys/firmware/devicetree/base/serial-number"), Path("/etc/machine-id"))
"""Files that identify this machine.

Cards cloned from one image can share a machine id, and only a Pi or a Jetson has the serial number.
"""

log = logging.getLogger(__name__)


class Outbox:
    """Persistent queue of the records that wait for a broker, numbered in order of arrival.

    Each record is a file in `folder`, so that it survives a power cut. With no folder, or on a full disk, records wait
    in memory alone.

    Any thread may use it. The folder is read at its first use, so that making one never waits for a disk.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._waiting: dict[int, dict[str, Any]] = {}
        self._last_number: int | None = None
        self._warned: set[str] = set()
        self._earlier_ids: set[str] = set()

    def add(self, record: dict[str, Any]) -> None:
        """Queue a record. A full outbox drops its oldest alert, which the drive's summary still counts."""
        with self._lock:
            self._last_number = number = self._load() + 1
            self._waiting[number] = record
            if len(self._waiting) > OUTBOX_CAPACITY:
                self._warn(f"over {OUTBOX_CAPACITY} records wait for the broker, so the oldest alerts are dropped")
                alerts = (n for n, waiting in self._waiting.items() if waiting["type"] == "alert")
                self._remove(next(alerts, min(self._waiting)))
            try:
                self._write(number, record)
            except OSError as error:
                self._warn(f"waiting alerts cannot be kept in {self._folder} ({error.strerror})")

    def oldest(self, count: int) -> dict[int, dict[str, Any]]:
        """Return up to `count` of the oldest waiting records, by their number."""
        with self._lock:
            self._load()
            return dict(islice(self._waiting.items(), count))

    def remove(self, number: int) -> None:
        """Drop a record that was delivered."""
        with self._lock:
            if self._folder and self._waiting.get(number, {}).get("type") == "alert":
                with suppress(OSError):
                    (self._folder / f"{number:012}.json").replace(self._folder / _LAST_SENT)
            self._remove(number)

    def earlier_ids(self) -> set[str]:
        """Return the ids of the records that earlier runs left waiting, and of the last alert that they delivered."""
        with self._lock:
            self._load()
            return self._earlier_ids

    def _load(self) -> int:
        """Read the folder on the first call, and return the last number in use.

        A file that is damaged, or of a newer format, is left as it is.
        """
        if self._last_number is None:
            paths = self._folder.glob("[0-9]" * 12 + ".json") if self._folder else []
            self._last_number = 0
            for path in sorted(paths):
                self._last_number = int(path.stem)
                try:
                    self._waiting[self._last_number] = _read_record(path)
                except _UNREADABLE as error:
                    self._warn(f"{path} is not sent: {error}")
            self._earlier_ids = {str(record.get("id")) for record in self._waiting.values()}
            with suppress(*_UNREADABLE):
                self._earlier_ids |= {_read_record(self._folder / _LAST_SENT)["id"]} if self._folder else set()
        return self._last_number

    def _write(self, number: int, record: dict[str, Any]) -> None:
        if not self._folder or number not in self._waiting:
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        with (partial := self._folder / "partial").open("w") as file:
            json.dump({"format": FORMAT, "format_version": FORMAT_VERSION, "record": record}, file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._folder / f"{number:012}.json")
        if os.name == "posix":  # A new name lasts through a power cut only once its folder is synced.
            descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _remove(self, number: int) -> None:
        if self._waiting.pop(number, None) and self._folder:
            with suppress(OSError):  # It is then sent again after the next start, under the same id.
                (self._folder / f"{number:012}.json").unlink()

    def _warn(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning("MQTT: %s.", problem)


def _read_record(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        stored = json.loads(file.read(_MAX_BYTES))
    is_supported = stored["format"] == FORMAT and stored["format_version"] <= FORMAT_VERSION
    if not is_supported or stored["record"]["type"] not in ("alert", "summary"):
        raise ValueError("it is of another format, or a newer one")
    return dict(stored["record"])


def client_id(topic: str) -> str:
    """Return a stable client id for this machine and `topic`, so that two Vigils on one machine differ by topic.

    It has 23 letters and digits, which every MQTT broker must accept.
    """
    identity = b""
    for path in MACHINE_ID_FILES:
        with suppress(OSError):
            identity += path.read_bytes().strip()
    return "vigil" + hashlib.sha256((identity or b"%d" % uuid.getnode()) + b"\0" + topic.encode()).hexdigest()[:18]


class AlertIds:
    """Generator of alert ids from their contents, so that an alert that is sent again from the log has the same id."""

    def __init__(self) -> None:
        self._t: float | None = None
        self._duplicates: Counter[str] = Counter()
        """Count of identical alerts at the current time, which stands still until a headset connects."""

    def next(self, drive: str, alert: dict[str, Any]) -> str:
        """Return the id of a drive's next alert."""
        if alert.get("t") != self._t:
            self._t, self._duplicates = alert.get("t"), Counter()
        self._duplicates[content := drive + json.dumps(alert, sort_keys=True)] += 1
        return hashlib.sha256(f"{content}{self._duplicates[content]}".encode()).hexdigest()[:32]
