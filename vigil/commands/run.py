"""vigil run"""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from edge.service.device import Device
from edge.service.requests import Requests
from firmware_bridge.outputs.worker import Calling, Worker
from vigil.display import ERASE_LINE, Display, suits_display
from vigil.flags import add_config_flags, add_web_flag, config_of, positive
from vigil.output import RecordPrinter, printable

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--duration", type=positive, metavar="S", help="stop after this many seconds of signal")
    parser.add_argument("--wait", action="store_true", help="wait for a headset that is absent (default with --config)")
    parser.add_argument("--plain", action="store_true", help="a line a window, also in a terminal")
    add_web_flag(parser)
    add_config_flags(parser)


def main(args: argparse.Namespace) -> int:
    config, requests = config_of(args), Requests()
    live = not (config.json or getattr(args, "plain", False)) and suits_display(sys.stdout)
    with _stopping_on_signals(requests), _logging_aside(ERASE_LINE if live and sys.stderr.isatty() else ""):
        if live:
            device = Device(config, lambda _: None, requests, partial(Display, sys.stdout))
        else:
            device = Device(config, RecordPrinter(config.json), requests)
        try:
            device.run()
        finally:
            if not device.finish():
                os._exit(0)  # A stuck thread holds standard output, and Python would wait to flush it.
        if requests.stop:
            log.info("stopped")
    sys.stdout.flush()  # So that a closed pipe is met here, and not as Python exits.
    return 0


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
