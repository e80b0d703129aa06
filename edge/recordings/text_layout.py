"""How a text table is laid out, found from its first lines: what parts its cells, and where the numbers start."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import TextIO

from edge.errors import InputError

MAX_LINE_CHARACTERS = 2**13
MAX_HEADER_LINES = 1000
SAMPLE_LINES = 50
CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)")
COMMENT_MARKS = ("%", "#")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_NO_VALUE = re.compile(rf"|na|n/a|null|none|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_UNIT = re.compile(r"[\[(]?(m?s|sec|seconds|[nmu\xb5\u03bc\ufffd]?v|(micro|milli)?volts?|g|-)?[\])]?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """`notes` are the lines above the data but for `header`, which is empty if the columns have no names.

    `sample` holds the cells of the first rows. The data start after `skipped` lines.
    """

    separator: str
    notes: tuple[str, ...]
    header: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]
    skipped: int

    @property
    def width(self) -> int:
        """Of most rows, without empty cells at their end."""
        widths = Counter(len(row) for row in self.sample)
        return max(widths, key=lambda width: (widths[width], width), default=0)

    def note(self, name: str) -> float | None:
        """The number in a note such as '%Sample Rate = 250.0 Hz'. `name` is a regular expression."""
        found = re.search(rf"\b(?:{name})[^\w\n]+(?:hz[^\w\n]+)?(\d+([.,]\d+)?)", "\n".join(self.notes), re.IGNORECASE)
        return float(found[1].replace(",", ".")) if found else None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def has_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\x1a')


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(COMMENT_MARKS) and not re.match(_SPREADSHEET_ERROR, line)


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells, without empty ones at the end."""
    if '"' in line and len(separator) == 1:
        cells = next(csv.reader([line.replace("\0", "?")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(file: TextIO) -> Layout:
    lines = (_checked(line, n) for n, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1))
    above: list[str] = []
    for line in lines:
        if _holds_data(line) and not _numbers_the_columns(line, above):
            break
        above.append(line)
        if len(above) > MAX_HEADER_LINES:
            raise InputError(f"it has no row of numbers in the {MAX_HEADER_LINES} lines that a header may have")
    else:
        start = next(filter(None, above), "")[:30]
        raise InputError(f"it holds no samples: it is no recording that Vigil reads, or only a header ({start!r})")

    rows = [line, *filter(_holds_data, islice(lines, SAMPLE_LINES))]
    texts = [text for text in above if not is_blank(text)]
    separator = Counter(map(_separator, rows)).most_common(1)[0][0]
    if texts and re.fullmatch(r"\w+( ?[\[(]\S+)?", texts[-1]) and all(re.fullmatch(r"-?\d+(,\d+)?", r) for r in rows):
        separator = ";"  # One name over one column, with decimal commas.
    sample = tuple(tuple(split(row, separator)) for row in rows)
    header, notes = _header(texts, separator, min(map(len, sample[:-1] or sample)))
    return Layout(separator, tuple(notes), tuple(header), sample, len(above))


def _checked(line: str, number: int) -> str:
    if "\0" in line and number == 1:
        raise InputError("it is no recording that Vigil reads: docs/recordings.md lists the formats")
    if len(line) == MAX_LINE_CHARACTERS:
        raise InputError(f"line {number} is over {MAX_LINE_CHARACTERS} characters: a table needs a row a sample")
    return line.rstrip("\n")


def _separator(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "q", line).strip(" ")
    if mark := next((mark for mark in "\t;|" if mark in unquoted), None):
        return mark
    # Older OpenBCI GUIs write the computer's decimal comma, and part cells by a comma and a space.
    cells = unquoted.split(", ")
    if len(cells) > 2 and any("," in cell for cell in cells):
        return ", " if all(is_number(cell) or CLOCK.fullmatch(cell) for cell in cells) else ","
    return " " if " " in unquoted and all(map(is_number, unquoted.split())) else ","


def _holds_data(line: str) -> bool:
    cells = [] if is_comment(line) else [cell for cell in split(line, _separator(line)) if not has_no_value(cell)]
    numbers, times = sum(map(is_number, cells)), sum(bool(CLOCK.search(cell)) for cell in cells)
    return numbers > 0 and numbers + times > len(cells) / 2


def _numbers_the_columns(line: str, above: list[str]) -> bool:
    """Whether it is a header that counts the columns, from 0 as pandas does or from 1."""
    cells = [cell for cell in split(line, _separator(line)) if cell]
    counts = [str(column) for column in range(len(cells) + 1)]
    return len(cells) > 1 and cells in (counts[:-1], counts[1:]) and not any(above)


def _header(texts: list[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    """The last line above the data that can name their columns, with any units from the line below it; and the rest."""
    units: list[str] = []
    for index in reversed(range(len(texts))):
        cells = split(texts[index].lstrip("".join(COMMENT_MARKS)), separator[0])
        if len(cells) < width or CLOCK.search(cells[0]):
            continue
        if index and not units and all(map(_UNIT.fullmatch, cells)):
            units = [f" ({unit.strip('[]()')})" if unit else "" for unit in cells]
            continue
        names = [f"{'' if is_number(c) else c}{u}" for c, u in zip(cells, units + [""] * len(cells), strict=False)]
        return names if any(names) else [], texts[:index] + texts[index + 1 :]
    return [], texts
