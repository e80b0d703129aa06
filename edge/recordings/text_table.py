"""Block reader for the numbers of a text table, however a program or a spreadsheet has saved them.

Ordinary lines are parsed together by `np.loadtxt`. A block with any other line is parsed line by line.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import filterfalse, islice
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import ends_early, with_plain_minus
from edge.recordings._columns import distinct_rows
from edge.recordings.text_layout import (
    CLOCK,
    MAX_LINE_CHARACTERS,
    Layout,
    find_layout,
    has_no_value,
    is_blank,
    is_comment,
    is_number,
    split,
)
from edge.recordings.zipped import open_table

__all__ = ["CHARACTERS_AT_ONCE", "DAY", "ROWS_AT_ONCE", "Table"]

DAY = 86_400

ROWS_AT_ONCE = 2**14
CHARACTERS_AT_ONCE = 2**20
_SURVEYED_CELLS, _MIN_SURVEYED_ROWS = 2**14, 600
_LOOKBACK = 2**16
"""How many characters are kept from before the last line, to tell whether that line is cut off."""

log = logging.getLogger(__name__)


class Table:
    """A text table in a file, which is read in blocks of numbers.

    A cell with no value reads as NaN, and a date or a time of day as seconds since the first row's midnight.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with open_table(path) as file:
            self.layout = find_layout(file)
        self._survey: np.ndarray | None = None

    def holds_clock(self, column: int) -> bool:
        return any(CLOCK.search(row[column]) for row in self.layout.sample if column < len(row))

    def head(self, columns: Sequence[int]) -> np.ndarray:
        """Return the first block (columns, n) of those columns, of at most ROWS_AT_ONCE rows."""
        return next(self.blocks(columns, warn=False), np.empty((len(columns), 0)))

    def survey(self) -> np.ndarray:
        """Return every column's first rows (columns, n), without repeated rows. A cell with a word reads as NaN."""
        if self._survey is None:
            columns = range(max(self.layout.width, len(self.layout.header)))
            first, text = next(self._texts(columns, warn=False), (0, ""))
            # Unnamed columns have only their values to speak for them, and an electrode may be put on late.
            rows = max(_MIN_SURVEYED_ROWS, _SURVEYED_CELLS * (1 if self.layout.header else 4) // len(columns))
            lines = "\n".join(text.split("\n", rows)[:rows])
            self._survey = distinct_rows(self._parse(lines, first, columns, is_strict=False))
        return self._survey

    def blocks(self, columns: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """Yield those columns in blocks (columns, ROWS_AT_ONCE), and then the rest. Each call reads the file anew."""
        clocks = [self.holds_clock(column) for column in columns]
        pending, last = np.empty((len(columns), 0)), np.full(sum(clocks), np.nan)
        for first, text in self._texts(columns, warn):
            numbers = self._parse(text, first, columns)
            if numbers.size and any(clocks):
                numbers[clocks] = _unwrap_midnight(numbers[clocks], last)
                last = numbers[clocks, -1]
            pending = np.hstack([pending, numbers])
            while pending.shape[1] >= ROWS_AT_ONCE:
                yield pending[:, :ROWS_AT_ONCE]
                pending = pending[:, ROWS_AT_ONCE:]
        if pending.size:
            yield pending

    def _parse(self, text: str, first: int, columns: Sequence[int], is_strict: bool = True) -> np.ndarray:
        clocks = [self.holds_clock(column) for column in columns]
        return _parse_rows(text, first, self.layout, columns, clocks, is_strict)

    def _texts(self, columns: Sequence[int], warn: bool) -> Iterator[tuple[int, str]]:
        """Yield (number of the first line, text) for each run of whole lines, without its final newline."""
        number, rest, earlier = self.layout.skipped + 1, "", ""
        with open_table(self._path) as file:
            for _ in islice(file, self.layout.skipped):
                pass
            while text := file.read(CHARACTERS_AT_ONCE):
                _validate_line_lengths(text := rest + with_plain_minus(text), number)
                text, has_end, rest = text.rpartition("\n")
                if has_end:
                    yield number, text
                    number, earlier = number + text.count("\n") + 1, f"{earlier}\n{text[-_LOOKBACK:]}"[-_LOOKBACK:]
        if not self._is_cut_off(rest, earlier.split("\n")[1:][-50:], columns):
            yield number, rest
        elif warn:
            log.warning("%s: its last line is cut off and left out", self._path)

    def _is_cut_off(self, line: str, earlier: list[str], columns: Sequence[int]) -> bool:
        """Whether a last line that has no newline was cut off, judging by the `earlier` lines."""
        cells, *rows = (split(text, self.layout.separator) for text in (line, *earlier))
        if is_blank(line) or is_comment(line):
            return False
        if len(cells) < self.layout.width:
            return True
        last = len(cells) - 1
        return last in columns and ends_early(cells[last], [row[last] for row in rows if len(row) > last])


def _parse_rows(
    text: str, first: int, layout: Layout, columns: Sequence[int], clocks: Sequence[bool], is_strict: bool = True
) -> np.ndarray:
    """Parse lines into an array (columns, n). `first` is the first line's number, and `clocks` marks times of day.

    Unless `is_strict`, a cell that is not a number, or a column that the rows do not reach, reads as NaN.
    """
    with suppress(ValueError):
        return _parse_vectorised(text, layout, columns, clocks, is_strict)
    rows = []
    for number, line in enumerate(text.split("\n"), start=first):
        if not (is_blank(line) or is_comment(line)):
            try:
                cells = _padded_cells(line, layout.separator, layout, max(columns) if is_strict else 0)
                rows.append([_parse_cell(cells[c], clock, is_strict) for c, clock in zip(columns, clocks, strict=True)])
            except ValueError as error:
                raise InputError(f"line {number} {error}: mend or delete it") from error
    return np.array(rows).reshape(-1, len(columns)).T


def _padded_cells(line: str, separator: str, layout: Layout, last_required: int) -> list[str]:
    """Return a line's cells, padded with empty ones. Raises ValueError if the line does not fit the layout."""
    cells = split(line, separator)
    written = len(cells) if separator == " " else line.count(separator) + 1
    if not layout.fits(cells, written) or written <= min(last_required, layout.width - 1):
        raise ValueError(f"does not hold {layout.width} numbers as those before it do")
    return cells + [""] * max(layout.width, len(layout.header))


def _parse_vectorised(
    text: str, layout: Layout, columns: Sequence[int], clocks: Sequence[bool], is_strict: bool
) -> np.ndarray:
    """Parse all the lines together into (columns, n). Raises ValueError if any line is out of the ordinary."""
    separator = layout.separator
    if any(mark in text for mark in '"%#'):
        raise ValueError("quotes or comments")
    if separator == ", ":
        text, separator = text.replace(separator, "\t"), "\t"
    if separator != ",":
        text = text.replace(",", ".")
    if separator == " ":
        text, separator = "\n".join(["\t".join(line.split()) for line in text.split("\n")]), "\t"
    with suppress(ValueError):
        return _parse_uniform(text, separator, layout, columns, clocks)

    lines = list(filterfalse(is_blank, text.split("\n")))
    counts = [line.count(separator) for line in lines]
    for line in (line for line, count in zip(lines, counts, strict=True) if count + 1 != layout.width):
        _padded_cells(line, separator, layout, max(columns) if is_strict else 0)
    # Each line is padded, and each empty cell is given a NaN.
    padding = separator * (max(columns) + 1 - min(counts))
    text = separator + f"{padding}\n{separator}".join(lines) + padding
    for _ in range(2):
        text = text.replace(separator * 2, f"{separator}nan{separator}")
    return _loadtxt(text.split("\n"), separator, [column + 1 for column in columns], clocks)


def _parse_uniform(
    text: str, separator: str, layout: Layout, columns: Sequence[int], clocks: Sequence[bool]
) -> np.ndarray:
    """Parse lines that all have as many cells as the first into (columns, n). Raises ValueError for others."""
    _padded_cells(first := text.partition("\n")[0], separator, layout, max(columns))
    if is_blank(first):
        raise ValueError("a blank line")
    if text.count(separator) != len(lines := text.split("\n")) * first.count(separator):
        raise ValueError("the lines differ in their number of cells")
    return _loadtxt(lines, separator, columns, clocks)


def _loadtxt(lines: list[str], separator: str, columns: Sequence[int], clocks: Sequence[bool]) -> np.ndarray:
    if not any(clocks):
        return np.loadtxt(lines, comments=None, delimiter=separator, usecols=columns, ndmin=2).T
    kinds = np.dtype([("", "U40" if clock else float) for clock in clocks])
    rows = np.loadtxt(lines, kinds, comments=None, delimiter=separator, usecols=columns, ndmin=1)
    fields = (rows[name] for name in kinds.names or ())
    return np.array([_times_of_day(f) if clock else f for f, clock in zip(fields, clocks, strict=True)])


def _parse_cell(cell: str, is_clock: bool, is_strict: bool) -> float:
    if is_clock and (match := CLOCK.search(cell)):
        return round(3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", ".")), 6)
    if not is_clock and is_number(cell):
        return float(cell.replace(",", "."))
    if has_no_value(cell) or not is_strict or cell.lower() == "nan":
        return np.nan
    raise ValueError(f"has {cell[:30]!r} where a {'time' if is_clock else 'number'} belongs")


def _times_of_day(cells: np.ndarray) -> np.ndarray:
    with suppress(ValueError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")  # numpy warns of a time zone, and would shift the time by it.
        if not np.isnat(times := cells.astype("datetime64[us]")).any():
            return times.astype(np.int64) % (DAY * 10**6) / 1e6
    return np.array([_parse_cell(cell.strip(), True, True) for cell in cells.tolist()])


def _validate_line_lengths(text: str, first: int) -> None:
    """Raise InputError for a line of MAX_LINE_CHARACTERS or more. `first` is the first line's number.

    Such a line covers a whole span of half that length, so lines are measured only if some span has no newline.
    """
    half = MAX_LINE_CHARACTERS // 2
    if any(text.find("\n", start, start + half) < 0 for start in range(0, len(text) - half + 1, half)):
        for number, line in enumerate(text.split("\n"), start=first):
            if len(line) >= MAX_LINE_CHARACTERS:
                raise InputError(f"line {number} is over {MAX_LINE_CHARACTERS} characters")


def _unwrap_midnight(times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Unwrap times of day (columns, n) in seconds across midnight, continuing from the times `before` (columns,)."""
    steps = np.diff(times, prepend=before[:, None])
    return np.asarray(times - DAY * np.cumsum(np.round(np.nan_to_num(steps) / DAY), axis=1))
