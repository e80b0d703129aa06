"""Entry points that run a device from a terminal or under systemd, for `vigil run` and `vigil demo`."""

import argparse
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from edge.records import Alert, Record
from edge.service.config import Config
from edge.service.device import Device
from edge.service.requests import Requests
from edge.service.setup import validate_settings
from firmware_bridge.keep_awake import keep_awake
from firmware_bridge.outputs.worker import Calling, Worker
from vigil._run.keyboard import HINT, Keyboard
from vigil._run.startup_fault import salvage_outputs, signal_fault
from vigil._run.status_files import log_warnings_to_file, write_address_files, write_problem_file, write_verdict_file
from vigil.display import ERASE_LINE, Display
from vigil.flags import config_of
from vigil.output import RecordPrinter, cause, printable

log = logging.getLogger(__name__)


def run_device(
    config: Config,
    *,
    one_line: bool = False,
    simulated: bool = False,
    path: Path | None = None,
    show: Callable[[Record | Alert], None] | None = None,
    summary: bool = False,
) -> None:
    """Run a device until its duration is over, or until SIGINT or SIGTERM.

    It prints each record, or with `one_line` keeps a status line up to date. `path` is the config file. `show` receives
    the records in place of the printer. With `summary`, JSON output also ends with the drive's summary.
    """
    requests = Requests()
    keyboard = partial(Keyboard, requests) if not simulated and os.isatty(0) else None
    make_device = partial(
        Device, config, simulated=simulated, report=partial(write_verdict_file, path), keyboard=keyboard
    )
    prefix = ERASE_LINE if one_line and sys.stderr.isatty() else ""
    with (
        _stopping_on_signals(requests),
        _background_logging(prefix),
        log_warnings_to_file(None if simulated else config.log),
    ):
        printer = RecordPrinter(config.json, **({"simulated": True} if simulated else {}))
        if one_line:
            device = make_device(lambda _: None, requests, partial(Display, sys.stdout, has_keys=bool(keyboard)))
        else:
            device = make_device(show or printer, requests)
        if keyboard:
            log.info(HINT)
        with nullcontext() if simulated else keep_awake():
            _run_to_end(device, requests, partial(printer.end, as_record=summary))


def run_service(flags: argparse.Namespace) -> int:
    """Run a device under systemd, and return the exit code.

    If it cannot start, it writes the reason beside the config, and signals a fault until the problem changes.
    """
    path, load_config = getattr(flags, "config", None), partial(config_of, flags)
    requests = Requests()
    outputs = salvage_outputs(path, getattr(flags, "sound", None))
    with _stopping_on_signals(requests), _background_logging(""), log_warnings_to_file(outputs.log):
        try:
            config = load_config()
            report_problems, report_verdict = partial(write_problem_file, path), partial(write_verdict_file, path)
            printer = RecordPrinter(config.json)
            device = Device(
                config,
                printer,
                requests,
                tell=report_problems,
                report=report_verdict,
                on_address=partial(write_address_files, path),
            )
            if not config.web:
                write_address_files(path, [])
        except Exception as error:  # Whatever it is, the device must not be left dark and silent.
            log.error("vigil: %s", problem := printable(cause(error) or repr(error)))
            write_problem_file(path, [problem])
            signal_fault(problem, outputs, RecordPrinter(flags.json), requests, partial(_config_error, load_config))
            return 0 if requests.stop else 2
        _run_to_end(device, requests, partial(printer.end, as_record=getattr(flags, "summary", False)))
    return 0


def _config_error(load_config: Callable[[], Config]) -> str | None:
    """Return the error that the config now raises, or None if it is valid.

    The main thread's logging is muted meanwhile, since it would repeat the messages of the start. The outputs' threads
    can still log.
    """

    def is_from_other_thread(record: logging.LogRecord) -> bool:
        return record.thread != threading.main_thread().ident

    for handler in (handlers := logging.getLogger().handlers):
        handler.addFilter(is_from_other_thread)
    try:
        validate_settings(load_config())
    except Exception as error:
        return repr(error)
    finally:
        for handler in handlers:
            handler.removeFilter(is_from_other_thread)
    return None


def _run_to_end(device: Device, requests: Requests, print_summary: Callable[[dict[str, Any]], None]) -> None:
    try:
        device.run()
    finally:
        if not device.finish():
            os._exit(0)  # A stuck thread holds standard output, and Python would wait to flush it.
    if requests.stop:
        log.info("stopped")
    if device.summary:
        print_summary(device.summary)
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


class _BackgroundHandler(logging.Handler):
    """Logging handler that writes to standard error from a thread of its own."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix = prefix
        write = partial(os.write, 2)  # Not sys.stderr, whose lock a stuck thread would hold at exit.
        self.worker: Worker[bytes] = Worker("error", partial(Calling, write))

    def emit(self, record: logging.LogRecord) -> None:
        self.worker.put(f"{self._prefix}{printable(record.getMessage())}\n".encode(errors="replace"))


@contextmanager
def _background_logging(prefix: str) -> Iterator[None]:
    """Log through a background thread, since standard error can stall and the loop must not wait for it."""
    root, handler = logging.getLogger(), _BackgroundHandler(prefix)
    previous, root.handlers = root.handlers, [handler]
    try:
        yield
    finally:
        handler.worker.finish()
        handler.worker.has_finished(1.0)
        root.handlers = previous
