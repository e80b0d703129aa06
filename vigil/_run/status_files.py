"""Status files that the owner of a device with no screen can read on any computer.

Start-up problems, the fit test's verdict and the live page's address go beside the config. Warnings go to the log
folder, since Raspberry Pi OS keeps its journal in memory and a car cuts the power.
"""

import html
import logging
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from edge.errors import InputError
from edge.files import write_whole
from edge.service.logs import LogSettings
from edge.service.rotation import RotatingFiles
from edge.web.settings import is_loopback
from firmware_bridge.outputs.worker import Worker, finish_all

PROBLEM_FILE, VERDICT_FILE, ADDRESS_FILE = "vigil-problem.txt", "vigil-fit-test.txt", "vigil-page.html"
_MAX_ADDRESSES = 4
"""Limit on QR codes, since vigil-problem.service copies 16 KiB of a file and each code takes up to 3 KiB."""
_MAX_PROBLEM_LENGTH = 1000

_WARNINGS_BUDGET_BYTES = 2**20
_MAX_WARNING_LENGTH = 1000


def write_problem_file(config: Path | None, problems: Sequence[str]) -> None:
    """Write what kept a service from working, or remove the file if nothing did."""
    lines = ["Vigil had a problem when it last started:", "", *(text[:_MAX_PROBLEM_LENGTH] for text in problems), ""]
    lines += ["This file is removed when Vigil starts without one.", ""]
    _write_beside_config(config, PROBLEM_FILE, lines if problems else [])


def write_verdict_file(config: Path | None, verdict: str) -> None:
    """Write the verdict of the latest fit test."""
    lines = textwrap.wrap(verdict, 100, break_long_words=False, break_on_hyphens=False)
    _write_beside_config(config, VERDICT_FILE, ["The latest fit test:", "", *lines, ""])


def write_address_files(config: Path | None, urls: Sequence[str]) -> None:
    """Write the live page's addresses with their QR codes, or remove the file if no phone could use them."""
    if not urls or is_loopback(urlsplit(urls[0]).hostname or ""):
        return _write_beside_config(config, ADDRESS_FILE, [])
    # Wi-Fi comes after each start. Until then the last drive's addresses say more, and the card is spared a write.
    with suppress(OSError):
        if (
            config
            and len(urls) == 1
            and html.escape(urls[0]).encode() in config.resolve().with_name(ADDRESS_FILE).read_bytes()
        ):
            return
    import segno

    lines = ['<!doctype html><meta charset="utf-8"><title>Vigil</title>', "<h1>Vigil's live page</h1>"]
    lines += [
        "<p>With the phone on the device's network, scan a code and bookmark the page. If one fails, try the next.</p>"
    ]
    if not urlsplit(urls[0]).query:
        lines += ["<p>End the address with <code>?token=</code> and the text of your token_file.</p>"]
    for url in urls[:_MAX_ADDRESSES]:
        code, link = segno.make_qr(url).svg_inline(scale=6, light="#fff"), html.escape(url)
        lines += [f'<p><a href="{link}">{link}</a><br>{code}</p>']
    _write_beside_config(config, ADDRESS_FILE, [*lines, ""], mode=0o600)


def _write_beside_config(config: Path | None, name: str, lines: Sequence[str], mode: int = 0o666) -> None:
    """Write a file beside the config, or remove it if there are no `lines`. Failures are ignored.

    The unit may not write there, so a copy goes to its runtime folder, from which vigil-problem.service takes it.
    """
    content = "\r\n".join(lines).encode(errors="replace")
    if config:
        with suppress(InputError, OSError):
            beside = config.resolve().with_name(name)
            if not content:
                beside.unlink(missing_ok=True)
            elif not beside.exists() or beside.read_bytes() != content:
                write_whole(beside, content, mode)
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with suppress(InputError, OSError):
            write_whole(Path(runtime, name), content)


class _WarningFiles:
    """Output that appends lines to rotating files, of which the first is opened with the first line."""

    def __init__(self, settings: LogSettings) -> None:
        self._folder = settings.folder
        self._files: RotatingFiles | None = None

    def send(self, line: bytes) -> None:
        with suppress(OSError):  # The log's own output says what is wrong with the folder.
            self._files = files = self._files or RotatingFiles(self._folder, "warnings", ".log", _WARNINGS_BUDGET_BYTES)
            (files.start if files.needs_file else files.write)(line)
            files.sync()

    def close(self) -> None:
        if self._files:
            self._files.close()


class _WarningHandler(logging.Handler):
    def __init__(self, worker: Worker[bytes]) -> None:
        super().__init__(logging.WARNING)
        self._worker = worker

    def emit(self, record: logging.LogRecord) -> None:
        timestamp = datetime.now(timezone.utc).isoformat(timespec="seconds")
        text = "".join(c if c.isprintable() else " " for c in record.getMessage()[:_MAX_WARNING_LENGTH])
        self._worker.put(f"{timestamp}  {text}\n".encode(errors="replace"))


@contextmanager
def log_warnings_to_file(settings: LogSettings | None) -> Iterator[None]:
    """Copy warnings to the log folder, and sync each at once. A run with no warning makes no file."""
    if not settings:
        yield
        return
    worker: Worker[bytes] = Worker("warnings", partial(_WarningFiles, settings))
    logging.getLogger().addHandler(handler := _WarningHandler(worker))
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        finish_all([worker])
