"""Running a device from a terminal or systemd, for `run` and `demo`."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from edge.service.config import Config
from edge.service.device import Device
from edge.service.requests import Requests
from firmware_bridge.outputs.worker import Calling, Worker
from vigil.display import ERASE_LINE, Display
from vigil.output import RecordPrinter, printable

log = logging.getLogger(__name__)


def run_device(config: Config, *, one_line: bool = False, simulated: bool = False) -> None:
    """Until the duration is over, or SIGINT or SIGTERM. It prints each record, or keeps `one_line` up to date."""
    requests = Requests()
    with _stopping_on_signals(requests), _logging_aside(ERASE_LINE if one_line and sys.stderr.isatty() else ""):
        if one_line:
            device = Device(config, lambda _: None, requests, partial(Display, sys.stdout), simulated=simulated)
        else:
            show = RecordPrinter(config.json, **({"simulated": True} if simulated else {}))
            device = Device(config, show, requests, simulated=simulated)
        try:
            device.run()
        finally:
            if not device.finish():
                os._exit(0)  # A stuck thread holds standard output, and Python would wait to flush it.
        if requests.stop:
            log.info("stopped")
    sys.stdout.flush()  # So that a closed pipe is met here, and not as Python exits.


@contextmanager
def _stopping_on_signals(requests: Requests) -> Iterator[None]:
    def stop(*_: object) -> None:
        requests.stop = True

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Aside(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix
        write = partial(os.write, 2)  # Not sys.stderr, whose lock a stuck thread would hold at exit.
        self.worker: Worker[bytes] = Worker("error", partial(Calling, write))

    def emit(self, record: logging.LogRecord) -> None:
        self.worker.put(f"{self._prefix}{printable(record.getMessage())}\n".encode(errors="replace"))


@contextmanager
def _logging_aside(prefix: str) -> Iterator[None]:
    """Standard error can stall too, and the loop must not wait for it."""
    root, aside = logging.getLogger(), _Aside(prefix)
    previous, root.handlers = root.handlers, [aside]
    try:
        yield
    finally:
        aside.worker.finish()
        aside.worker.has_finished(1.0)
        root.handlers = previous
