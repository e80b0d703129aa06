"""HTML building blocks of a report. Plain text is always escaped, so that what users wrote stays text."""

import re
import zlib
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from vigil import __version__
from vigil.output import printable

_CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_NUMBER = re.compile(r"[-+\d.:%e]{1,12}")


class Link(NamedTuple):
    """Table cell that links to the section with that `title`."""

    title: str


def text(value: object) -> str:
    return escape(printable(str(value)))


def page(title: str, parts: Iterable[str]) -> bytes:
    """Return a whole document in UTF-8. `parts` are HTML."""
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_CONTENT_SECURITY_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{text(title)}</title>'
        f'<link rel="icon" href="data:,"><style>{Path(__file__).with_name("style.css").read_text()}</style>'
    )
    footer = f"<footer>Made by Vigil {__version__}: research software, not a certified device.</footer>"
    body = "\n".join([f"<h1>{text(title)}</h1>", *parts, footer])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'.encode()


def section(title: str, parts: Iterable[str]) -> str:
    """Return a section that a `Link` with the same title leads to. `parts` are HTML."""
    return f'<section id="{_anchor(title)}"><h2>{text(title)}</h2>{"".join(parts)}</section>'


def paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{text(words)}</p>'


def folded(title: str, part: str) -> str:
    return f"<details><summary>{text(title)}</summary>{part}</details>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(f"<th>{text(name)}</th>" for name in header), *("".join(map(_cell, row)) for row in rows)]
    return f'<div class="scroll"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def facts(rows: Iterable[tuple[str, str]]) -> str:
    """Return a definition list of (name, value) pairs."""
    return f"<dl>{''.join(f'<dt>{text(name)}</dt><dd>{text(reading)}</dd>' for name, reading in rows)}</dl>"


def _anchor(title: str) -> str:
    return f"section-{zlib.crc32(text(title).encode(errors='replace')):08x}"


def _cell(value: object) -> str:
    if isinstance(value, Link):
        return f'<td><a href="#{_anchor(value.title)}">{text(value.title)}</a></td>'
    if isinstance(value, bool):
        verdict = "pass" if value else "FAIL"
        return f'<td class="{verdict}">{verdict}</td>'
    if isinstance(value, float):
        value = f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.4f}"
    shown = text("none" if value is None else value)
    return f'<td class="number">{shown}</td>' if _NUMBER.fullmatch(shown) else f"<td>{shown}</td>"
