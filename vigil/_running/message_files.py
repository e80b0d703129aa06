"""Files beside the config, which the owner of a device with no screen can read on any computer."""

import contextlib
import html
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from edge.errors import InputError
from edge.files import write_whole
from edge.web.settings import is_loopback

PROBLEM, VERDICT, ADDRESS = "vigil-problem.txt", "vigil-fit-test.txt", "vigil-page.html"
_MOST_ADDRESSES = 4
"""vigil-problem.service copies 16 KiB of a file, and each QR code takes up to 3."""
_MOST_CHARACTERS = 1000


def leave_message(config: Path | None, problems: Sequence[str]) -> None:
    """Write what kept a service from working, or remove the file if nothing did."""
    lines = ["Vigil had a problem when it last started:", "", *(text[:_MOST_CHARACTERS] for text in problems), ""]
    lines += ["This file is removed when Vigil starts without one.", ""]
    _leave(config, PROBLEM, lines if problems else [])


def leave_verdict(config: Path | None, verdict: str) -> None:
    """Write how the fit test went."""
    lines = textwrap.wrap(verdict, 100, break_long_words=False, break_on_hyphens=False)
    _leave(config, VERDICT, ["The latest fit test:", "", *lines, ""])


def leave_address(config: Path | None, urls: Sequence[str]) -> None:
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
