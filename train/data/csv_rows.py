"""Reader of small CSV files, as people and spreadsheets save them.

A file in a code page is read as Western, with a warning. Its subjects then stay apart, but a file that it names may not
be found.
"""

import csv
import logging
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from edge.errors import InputError
from edge.files import check_no_workbook, ends_early, open_text, with_plain_minus
from edge.recordings.zipped import GZIP_START

MAX_BYTES = 32 * 2**20
MAX_TITLE_ROWS = 20

log = logging.getLogger(__name__)


class Csv(NamedTuple):
    """Parsed CSV file, whose `rows` are (line number, trimmed cells).

    `open_ended` says that the last row has no line end, so it may be cut off.
    """

    rows: list[tuple[int, list[str]]]
    open_ended: bool


def read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Return the line number and trimmed cells of each row that is not blank."""
    return read_csv(path).rows


def read_csv(path: Path, *, lone_empty_cell: str = "") -> Csv:
    """Read a whole CSV file. `lone_empty_cell` replaces a row that is just `""`, as pandas writes a missing value."""
    text = CsvText(path, lone_empty_cell)
    return Csv(list(text.rows()), text.open_ended)


class CsvText:
    """A CSV file whose rows are parsed as they are asked for, since millions of them as lists would fill the memory."""

    def __init__(self, path: Path, lone_empty_cell: str = "") -> None:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the {MAX_BYTES >> 20} MiB that a manifest or label file may be")
        check_no_workbook(path)
        with path.open("rb") as file:
            if file.read(len(GZIP_START)) == GZIP_START:
                raise InputError(f"{path} is compressed with gzip: unpack it first")
        self._path, self.text = path, re.sub(r'(?m)^""$', lone_empty_cell, _read_text(path))
        self.open_ended = not self.text.rstrip(" \t").endswith("\n")
        if not next(self.rows(), None):
            raise InputError(f"{path} is empty")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and trimmed cells of each row that is not blank."""
        lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", self.text))
        reader = csv.reader(lines, delimiter=_guess_delimiter(self.text), skipinitialspace=True)
        try:
            for row in reader:
                if any(cells := list(map(str.strip, row))):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self._path}, line {reader.line_num}: not CSV ({error})") from error


def _read_text(path: Path) -> str:
    """Read a file as Unicode, or else as Latin-1.

    A code page cannot be told from its bytes. One letter for each byte at least keeps different names apart.
    """
    with open_text(path) as file:
        text, is_wide = file.read(), not file.encoding.startswith("utf-8")
    if is_wide or text.count("\ufffd") == path.read_bytes().count("\ufffd".encode()):
        return text
    log.warning("%s is not in UTF-8, and is read in a Western code page. If names look wrong, save it as UTF-8.", path)
    return path.read_text("latin-1").removeprefix("\xef\xbb\xbf")


def _guess_delimiter(text: str) -> str:
    """Return the delimiter that most of the first 50 lines use, since a title may have none, or another."""
    lines = [re.sub(r'"[^"]*"', "q", line) for line in text.lstrip()[: 2**16].split("\n") if line.strip()][:50]
    sample = lines if "," in "".join(lines[:1]) else lines[1:]
    if lines[2:] and all(re.fullmatch(r"0(,\d*)?|1(,0*)?|[^\d,;\t]+", line.strip()) for line in sample):
        return ";"  # One column of labels with decimal commas.
    counts = Counter(next((delimiter for delimiter in "\t;" if delimiter in line.strip()), ",") for line in lines)
    return max("\t;,", key=lambda delimiter: counts[delimiter])


def label_ends_early(rows: list[list[str]], column: int) -> bool:
    """Whether the last row's number in that column was cut. No label is above 1, so a 1 has lost nothing."""
    *above, last = rows
    return number(last[column]) != 1 and ends_early(last[column], [row[column] for row in above if len(row) > column])


def number(cell: str) -> float | None:
    """Parse a finite number with a decimal point or comma, or return None."""
    try:
        value = float(with_plain_minus(cell).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
