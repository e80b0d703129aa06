"""Keeping warnings in the log folder. Raspberry Pi OS has its journal in memory, and a car cuts the power."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from functools import partial

from edge.service.logs import LogSettings
from edge.service.rotation import RotatingFiles
from firmware_bridge.outputs.worker import Worker, finish_all

_BUDGET_BYTES = 2**20
_MOST_CHARACTERS = 1000


class _Files:
    def __init__(self, settings: LogSettings) -> None:
        self._folder = settings.folder
        self._files: RotatingFiles | None = None

    def send(self, line: bytes) -> None:
        with suppress(OSError):  # The log's own output says what is wrong with the folder.
            self._files = files = self._files or RotatingFiles(self._folder, "warnings", ".log", _BUDGET_BYTES)
            (files.start if files.needs_file else files.write)(line)
            files.sync()

    def close(self) -> None:
        if self._files:
            self._files.close()


class _Handler(logging.Handler):
    def __init__(self, worker: Worker[bytes]) -> None:
        super().__init__(logging.WARNING)
        self._worker = worker

    def emit(self, record: logging.LogRecord) -> None:
        clock = datetime.now(timezone.utc).isoformat(timespec="seconds")
        text = "".join(c if c.isprintable() else " " for c in record.getMessage()[:_MOST_CHARACTERS])
        self._worker.put(f"{clock}  {text}\n".encode(errors="replace"))


@contextmanager
def warnings_kept(settings: LogSettings | None) -> Iterator[None]:
    """Each is on the disk at once. A run that has none makes no file."""
    if not settings:
        yield
        return
    worker: Worker[bytes] = Worker("warnings", partial(_Files, settings))
    logging.getLogger().addHandler(handler := _Handler(worker))
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        finish_all([worker])
