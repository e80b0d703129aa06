"""The numbers of a text table, a block at a time, however a program or a spreadsheet has saved them."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import ends_early, with_plain_minus
from edge.recordings._columns.by_values import distinct_rows
from edge.recordings._text.rows import DAY, parse_rows
from edge.recordings.text_layout import CLOCK, MAX_LINE_CHARACTERS, find_layout, is_blank, is_comment, split
from edge.recordings.zipped import open_table

__all__ = ["CHARACTERS_AT_ONCE", "DAY", "ROWS_AT_ONCE", "Table"]

ROWS_AT_ONCE = 2**14
CHARACTERS_AT_ONCE = 2**20
_SURVEYED_CELLS, _FEWEST_SURVEYED_ROWS = 2**14, 600
_RECALLED = 2**16
"""Characters before the last line, by which it is judged to be cut off or whole."""

log = logging.getLogger(__name__)


class Table:
    """A cell with no value reads as NaN, and a date or a time of day as seconds since the first row's midnight."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with open_table(path) as file:
            self.layout = find_layout(file)
        self._survey: np.ndarray | None = None

    def holds_clock(self, column: int) -> bool:
        return any(CLOCK.search(row[column]) for row in self.layout.sample if column < len(row))

    def head(self, columns: Sequence[int]) -> np.ndarray:
        """The first of `blocks`."""
        return next(self.blocks(columns, warn=False), np.empty((len(columns), 0)))

    def survey(self) -> np.ndarray:
        """Every column's first rows (columns, n), without repeated rows. Here a word reads as NaN too."""
        if self._survey is None:
            columns = range(max(self.layout.width, len(self.layout.header)))
            first, text = next(self._texts(columns, warn=False), (0, ""))
            # Unnamed columns have only their values to speak for them, and an electrode may be put on late.
            rows = max(_FEWEST_SURVEYED_ROWS, _SURVEYED_CELLS * (1 if self.layout.header else 4) // len(columns))
            lines = "\n".join(text.split("\n", rows)[:rows])
            self._survey = distinct_rows(self._parse(lines, first, columns, is_strict=False))
        return self._survey

    def blocks(self, columns: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """(columns, ROWS_AT_ONCE) arrays, and then the rest. Each call reads the file anew."""
        clocks = [self.holds_clock(column) for column in columns]
        held, last = np.empty((len(columns), 0)), np.full(sum(clocks), np.nan)
        for first, text in self._texts(columns, warn):
            numbers = self._parse(text, first, columns)
            if numbers.size and any(clocks):
                numbers[clocks] = _past_midnight(numbers[clocks], last)
                last = numbers[clocks, -1]
            held = np.hstack([held, numbers])
            while held.shape[1] >= ROWS_AT_ONCE:
                yield held[:, :ROWS_AT_ONCE]
                held = held[:, ROWS_AT_ONCE:]
        if held.size:
            yield held

    def _parse(self, text: str, first: int, columns: Sequence[int], is_strict: bool = True) -> np.ndarray:
        clocks = [self.holds_clock(column) for column in columns]
        return parse_rows(text, first, self.layout, columns, clocks, is_strict)

    def _texts(self, columns: Sequence[int], warn: bool) -> Iterator[tuple[int, str]]:
        """Whole lines with no last line end, and the number of the first."""
        number, rest, earlier = self.layout.skipped + 1, "", ""
        with open_table(self._path) as file:
            for _ in islice(file, self.layout.skipped):
                pass
            while text := file.read(CHARACTERS_AT_ONCE):
                _check_lengths(text := rest + with_plain_minus(text), number)
                text, has_end, rest = text.rpartition("\n")
                if has_end:
                    yield number, text
                    number, earlier = number + text.count("\n") + 1, f"{earlier}\n{text[-_RECALLED:]}"[-_RECALLED:]
        if not self._is_cut_off(rest, earlier.split("\n")[1:][-50:], columns):
            yield number, rest
        elif warn:
            log.warning("%s: its last line is cut off and left out", self._path)

    def _is_cut_off(self, line: str, earlier: list[str], columns: Sequence[int]) -> bool:
        """For a last line with no line end."""
        cells, *rows = (split(text, self.layout.separator) for text in (line, *earlier))
        if is_blank(line) or is_comment(line):
            return False
        if len(cells) < self.layout.width:
            return True
        last = len(cells) - 1
        return last in columns and ends_early(cells[last], [row[last] for row in rows if len(row) > last])


def _check_lengths(text: str, first: int) -> None:
    """A line that is too long covers one of these stretches whole, and only then is each line looked at."""
    half = MAX_LINE_CHARACTERS // 2
    if any(text.find("\n", start, start + half) < 0 for start in range(0, len(text) - half + 1, half)):
        for number, line in enumerate(text.split("\n"), start=first):
            if len(line) >= MAX_LINE_CHARACTERS:
                raise InputError(f"line {number} is over {MAX_LINE_CHARACTERS} characters")


def _past_midnight(times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Times of day (columns, n) go on counting from those `before` (columns,)."""
    steps = np.diff(times, prepend=before[:, None])
    return np.asarray(times - DAY * np.cumsum(np.round(np.nan_to_num(steps) / DAY), axis=1))
