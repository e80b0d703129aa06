"""Files beside the config, which the owner of a device with no screen can read on any computer.

Keeping warnings in the log folder. Raspberry Pi OS has its journal in memory, and a car cuts the power.
"""

import contextlib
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

PROBLEM, VERDICT, ADDRESS = "vigil-problem.txt", "vigil-fit-test.txt", "vigil-page.html"
_MOST_ADDRESSES = 4
"""vigil-problem.service copies 16 KiB of a file, and each QR code takes up to 3."""
_MAX_PROBLEM_LENGTH = 1000

_BUDGET_BYTES = 2**20
_MAX_WARNING_LENGTH = 1000


def write_problem_file(config: Path | None, problems: Sequence[str]) -> None:
    """Write what kept a service from working, or remove the file if nothing did."""
    lines = ["Vigil had a problem when it last started:", "", *(text[:_MAX_PROBLEM_LENGTH] for text in problems), ""]
    lines += ["This file is removed when Vigil starts without one.", ""]
    _leave(config, PROBLEM, lines if problems else [])


def write_verdict_file(config: Path | None, verdict: str) -> None:
    """Write how the fit test went."""
    lines = textwrap.wrap(verdict, 100, break_long_words=False, break_on_hyphens=False)
    _leave(config, VERDICT, ["The latest fit test:", "", *lines, ""])


def write_address_files(config: Path | None, urls: Sequence[str]) -> None:
    """Write the live page's addresses with their QR codes, or remove the file if no phone could use them."""
    if not urls or is_loopback(urlsplit(urls[0]).hostname or ""):
        return _leave(config, ADDRESS, [])
    # Wi-Fi comes after each start. Until then the last drive's addresses say more, and the card is spared a write.
    with contextlib.suppress(OSError):
        if (
            config
            and len(urls) == 1
            and html.escape(urls[0]).encode() in config.resolve().with_name(ADDRESS).read_bytes()
        ):
            return
    import segno

    lines = ['<!doctype html><meta charset="utf-8"><title>Vigil</title>', "<h1>Vigil's live page</h1>"]
    lines += [
        "<p>With the phone on the device's network, scan a code and bookmark the page. If one fails, try the next.</p>"
    ]
    if not urlsplit(urls[0]).query:
        lines += ["<p>End the address with <code>?token=</code> and the text of your token_file.</p>"]
    for url in urls[:_MOST_ADDRESSES]:
        code, link = segno.make_qr(url).svg_inline(scale=6, light="#fff"), html.escape(url)
        lines += [f'<p><a href="{link}">{link}</a><br>{code}</p>']
    _leave(config, ADDRESS, [*lines, ""], mode=0o600)


def _leave(config: Path | None, name: str, lines: Sequence[str], mode: int = 0o666) -> None:
    """It never raises.

    The unit may not write there, so a copy goes to its runtime folder, from which vigil-problem.service takes it.
    """
    content = "\r\n".join(lines).encode(errors="replace")
    if config:
        with contextlib.suppress(InputError, OSError):
            beside = config.resolve().with_name(name)
            if not content:
                beside.unlink(missing_ok=True)
            elif not beside.exists() or beside.read_bytes() != content:
                write_whole(beside, content, mode)
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        with contextlib.suppress(InputError, OSError):
            write_whole(Path(runtime, name), content)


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
        text = "".join(c if c.isprintable() else " " for c in record.getMessage()[:_MAX_WARNING_LENGTH])
        self._worker.put(f"{clock}  {text}\n".encode(errors="replace"))


@contextmanager
def log_warnings_to_file(settings: LogSettings | None) -> Iterator[None]:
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
