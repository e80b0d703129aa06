"""Detection of a text table's layout from its first lines: the separator, the header, and where the data start.

A first row such as `0,1,2,3` or `timestamp,0,1` is a header. Letter case, blank rows, a title and a typographic minus
do not matter, and a row may end in up to two extra markers.
"""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TextIO

from edge.errors import InputError
from edge.files import with_plain_minus

MAX_LINE_CHARACTERS = 2**13
MAX_HEADER_LINES = 1000
SAMPLE_LINES = 50
_MAX_MARKERS = 2
CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)")
COMMENT_MARKS = ("%", "#")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_ODD_NEGATIVE = re.compile(r"[^\w\s]\d+([.,]\d*)?\)?|\d+([.,]\d*)?-")
"""A negative number such as (12.5), or with a garbled minus. Its row is refused, and never skipped as a header."""
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_NO_VALUE = re.compile(rf"|na|n/a|null|none|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_ROW_NUMBERS = re.compile(r"|index|level_0|unnamed: [\d.]+", re.IGNORECASE)
_LABELS = re.compile(r"(?i)\b(?:labels|channels|columns|(?:channel|ch|column)[ _]?(?:names|labels)) *[:=](?=([^:=]+))")
_UNIT = re.compile(r"[\[(]?(m?s|sec|seconds|[nmu\xb5\u03bc\ufffd]?v|(micro|milli)?volts?|g|-)?[\])]?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The layout of a text table, whose data start after `skipped` lines.

    `header` is empty if the columns have no names, and `notes` are the other lines above the data. `sample` holds the
    cells of the first rows.
    """

    separator: str
    notes: tuple[str, ...]
    header: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]
    skipped: int

    @cached_property
    def width(self) -> int:
        """The most common number of cells in a row, not counting empty ones at its end."""
        widths = Counter(len(row) for row in self.sample)
        return max(widths, key=lambda width: (widths[width], width), default=0)

    def fits(self, cells: Sequence[str], written: int) -> bool:
        """Whether a row's cells fit the table, in which trailing markers may come and go.

        `written` is the row's number of cells including any empty ones at its end.
        """
        min_cells, max_cells = self.width, max(self.width, len(self.header))
        if len(cells) > max_cells:
            return len(cells) <= max_cells + _MAX_MARKERS and all(map(_is_marker, cells[max_cells:]))
        absent = (cell for row in self.sample for cell in row[written:])
        return written >= min_cells or (written >= max(2, min_cells - _MAX_MARKERS) and all(map(_is_marker, absent)))

    def note(self, name: str) -> float | None:
        """Return the number in a note such as '%Sample Rate = 250.0 Hz', or None. `name` is a regular expression."""
        match = re.search(
            rf"\b(?:{name})[^\w\n]+(?:hz[^\w\n]+|eeg_)?(\d+([.,]\d+)?)", "\n".join(self.notes), re.IGNORECASE
        )
        return float(match[1].replace(",", ".")) if match else None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def has_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell))


def _is_marker(cell: str) -> bool:
    """Whether a cell is a whole number, a word or empty. A number that a stray separator has split is none of those."""
    return not is_number(cell) or bool(re.fullmatch(r"[-+]?\d+([.,]0*)?|nan", cell, re.IGNORECASE))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\x1a')


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(COMMENT_MARKS) and not re.match(_SPREADSHEET_ERROR, line)


def split(line: str, separator: str) -> list[str]:
    """Split a line into trimmed cells, without empty ones at the end."""
    if '"' in line and len(separator) == 1:
        cells = next(csv.reader([line.replace("\0", "?")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(file: TextIO) -> Layout:
    lines = (
        _validated_line(line, n) for n, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS), ""), start=1)
    )
    above: list[str] = []
    for line in lines:
        if _holds_data(line) and not _is_numeric_header(line, above):
            break
        above.append(line)
        if len(above) > MAX_HEADER_LINES:
            raise InputError(f"it has no row of numbers in the {MAX_HEADER_LINES} lines that a header may have")
    else:
        start = next(filter(None, above), "")[:30]
        raise InputError(f"it holds no samples: it is no recording that Vigil reads, or only a header ({start!r})")

    rows = [line, *filter(_holds_data, islice(lines, SAMPLE_LINES))]
    texts = [text for text in above if not is_blank(text)]
    separator = Counter(map(_detect_separator, rows)).most_common(1)[0][0]
    if texts and re.fullmatch(r"\w+( ?[\[(]\S+)?", texts[-1]) and all(re.fullmatch(r"-?\d+(,\d+)?", r) for r in rows):
        separator = ";"  # One name over one column, with decimal commas.
    sample = tuple(tuple(split(row, separator)) for row in rows)
    header, notes = _find_header(texts, separator, width := min(map(len, sample[:-1] or sample)))
    if not header:
        header, notes = _short_header(texts, separator, sample, width) or (_labels_from_notes(texts, width), notes)
    # Most of these rows may have a marker that the header does not name.
    usual = Layout(separator, (), (), sample, 0).width
    if 0 < len(header) < usual:
        is_marked = all(_is_marker(cell) for row in sample for cell in row[len(header) :])
        header, notes = (header + ["marker"] * (usual - len(header)), notes) if is_marked else ([], texts)
    return Layout(separator, tuple(notes), tuple(header), sample, len(above))


def _validated_line(line: str, number: int) -> str:
    if "\0" in line and number == 1:
        raise InputError("it is no recording that Vigil reads: docs/recordings.md lists the formats")
    if len(line) == MAX_LINE_CHARACTERS:
        raise InputError(f"line {number} is over {MAX_LINE_CHARACTERS} characters: a table needs a row a sample")
    return with_plain_minus(line.rstrip("\n"))


def _detect_separator(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "q", line).strip(" ")
    if mark := next((mark for mark in "\t;|" if mark in unquoted), None):
        return mark
    # Older OpenBCI GUIs write the computer's decimal comma, and separate cells by a comma and a space.
    cells = unquoted.split(", ")
    if len(cells) > 2 and any("," in cell for cell in cells):
        return ", " if all(is_number(cell) or CLOCK.fullmatch(cell) for cell in cells) else ","
    return " " if " " in unquoted and all(map(is_number, unquoted.split())) else ","


def _holds_data(line: str) -> bool:
    cells = (
        [] if is_comment(line) else [cell for cell in split(line, _detect_separator(line)) if not has_no_value(cell)]
    )
    numbers = sum(is_number(cell) or bool(_ODD_NEGATIVE.fullmatch(cell)) for cell in cells)
    times = sum(bool(CLOCK.search(cell)) for cell in cells)
    return numbers > 0 and numbers + times > len(cells) / 2


def _is_numeric_header(line: str, above: list[str]) -> bool:
    """Whether a line is a header that numbers the columns, from 0 as pandas does or from 1. It may name a few."""
    cells = [cell for cell in split(line, _detect_separator(line)) if not _ROW_NUMBERS.fullmatch(cell)]
    named = [cell for cell in cells if re.match(r"[^\W\d]", cell) and not is_number(cell) and not has_no_value(cell)]
    cells = [cell for cell in cells if cell not in named]
    counts = [str(column) for column in range(len(cells) + 1)]
    return len(cells) > 1 and cells in (counts[:-1], counts[1:]) and (bool(named) or not any(above))


def _find_header(texts: list[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    """Return the column names and the remaining notes, from the lines above the data.

    The header is the last line that can name the columns. Any units in the line below it are added to the names.
    """
    units: list[str] = []
    for index in reversed(range(len(texts))):
        cells = split(texts[index].lstrip("".join(COMMENT_MARKS)), separator[0])
        if len(cells) < width or CLOCK.search(cells[0]) or _is_metadata(cells):
            continue
        if index and not units and all(map(_UNIT.fullmatch, cells)):
            units = [f" ({unit.strip('[]()')})" if unit else "" for unit in cells]
            continue
        numbered = all(is_number(cell) or _ROW_NUMBERS.fullmatch(cell) for cell in cells)
        cells = ["" if numbered or is_number(cell) else cell for cell in cells]
        names = [cell + unit for cell, unit in zip(cells, units + [""] * len(cells), strict=False)]
        return names if any(names) else [], texts[:index] + texts[index + 1 :]
    return [], texts


def _is_metadata(cells: list[str]) -> bool:
    """Whether the cells are keys with values, as in Emotiv's `title:x, sampling:128`. A derivation (E1:M2) is not."""
    keys = sum(bool(re.match(r"[a-z ]{4,}:", cell, re.IGNORECASE)) for cell in cells)
    return keys > len(cells) / 2 or bool(re.match(r"[\w ]+=", cells[0]))


def _short_header(
    texts: list[str], separator: str, sample: Sequence[Sequence[str]], width: int
) -> tuple[list[str], list[str]] | None:
    """Return the names and notes if the header lacks one name, for trailing markers or for R's row numbers."""
    header, notes = _find_header(texts[-1:], separator, width - 1) if width > 2 else ([], [])
    if not header:
        return None
    firsts, lasts = ([row[column] for row in sample if len(row) >= width] for column in (0, width - 1))
    if all(map(_is_marker, lasts)) and len(set(lasts)) <= 3:
        return [*header, "marker"], texts[:-1] + notes
    if firsts == [str(number + 1) for number in range(len(firsts))]:
        return ["", *header], texts[:-1] + notes
    return None


def _labels_from_notes(notes: list[str], width: int) -> list[str]:
    """Return the column names that a note lists, as in Emotiv's `labels:COUNTER INTERPOLATED AF3 F7, chan:36`."""
    for note in notes:
        for match in _LABELS.finditer(note):
            # The list ends at the next key, which has its last word or words.
            listed = match[1] if match.end(1) == len(note) else re.sub(r"[,;\t][^,;\t]*$", "", match[1])
            names = re.findall(r"[^\s,;|\"'\[\]]+", listed)
            if width <= len(names) <= width + _MAX_MARKERS and not any(map(is_number, names)):
                return names
    return []
