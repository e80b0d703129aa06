"""Append-only log files within a size budget, of which the oldest are deleted to make room."""

import os
from pathlib import Path

from edge.log_files import numbered_files

PARTS = 10
"""A budget is spread over about this many files."""


class RotatingFiles:
    """Writer of a rotating series of files, which are named by number, since a Pi's clock cannot be trusted.

    Each write is unbuffered, and is either whole or absent.
    """

    def __init__(self, folder: Path, stem: str, suffix: str, budget_bytes: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._stem, self._suffix, self._budget = folder, stem, suffix, budget_bytes
        self._descriptor: int | None = None
        self._size, self._unsynced = 0, False

    @property
    def needs_file(self) -> bool:
        return self._descriptor is None or self._size >= self._budget / PARTS

    def start(self, content: bytes) -> None:
        """Begin a new file. Old ones are deleted only to keep the budget, and only once it has been written."""
        self.close()
        old = numbered_files(self._folder, self._stem, self._suffix)
        number = int(old[-1].stem.rpartition("-")[2]) + 1 if old else 1
        path = self._folder / f"{self._stem}-{number:06}{self._suffix}"
        binary = getattr(os, "O_BINARY", 0)  # Or Windows would put a carriage return before each byte 10.
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND | binary, 0o640)
        self._size = 0
        try:
            self.write(content)
        except OSError:
            path.unlink()
            raise
        used = self._budget / PARTS
        for path in reversed(old):
            used += path.stat().st_size
            if used > self._budget:
                path.unlink()

    def write(self, content: bytes) -> None:
        assert self._descriptor is not None
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError:
            os.ftruncate(self._descriptor, self._size)
            raise
        self._size, self._unsynced = self._size + len(content), True

    def sync(self) -> None:
        """Make what was written safe from a power cut."""
        if self._descriptor is not None and self._unsynced:
            os.fsync(self._descriptor)
            self._unsynced = False

    def close(self) -> None:
        try:
            self.sync()
        finally:
            if self._descriptor is not None:
                os.close(self._descriptor)
            self._descriptor = None
