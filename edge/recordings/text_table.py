"""The numbers of a text table, a block at a time, however a program or a spreadsheet has saved them."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import filterfalse, islice
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import ends_early
from edge.recordings.text_layout import (
    CLOCK,
    MAX_LINE_CHARACTERS,
    find_layout,
    has_no_value,
    is_blank,
    is_comment,
    is_number,
    split,
)
from edge.recordings.zipped import open_table

ROWS_AT_ONCE = 2**14
CHARACTERS_AT_ONCE = 2**20
DAY = 86_400

log = logging.getLogger(__name__)


class Table:
    """A cell with no value reads as NaN, and a date or a time of day as seconds since the first row's midnight."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with open_table(path) as file:
            self.layout = find_layout(file)
        self._widths = range(self.layout.width, max(self.layout.width, len(self.layout.header)) + 1)

    def holds_clock(self, column: int) -> bool:
        return any(CLOCK.search(row[column]) for row in self.layout.sample if column < len(row))

    def head(self, columns: Sequence[int]) -> np.ndarray:
        """The first of `blocks`."""
        return next(self.blocks(columns, warn=False), np.empty((len(columns), 0)))

    def blocks(self, columns: Sequence[int], warn: bool = True) -> Iterator[np.ndarray]:
        """(columns, ROWS_AT_ONCE) arrays, and then the rest. Each call reads the file anew."""
        clocks = [self.holds_clock(column) for column in columns]
        held, last = np.empty((len(columns), 0)), np.full(sum(clocks), np.nan)
        for first, lines in self._lines(columns, warn):
            numbers = self._at_once(lines, columns, clocks)
            numbers = self._one_by_one(lines, first, columns, clocks) if numbers is None else numbers
            if numbers.size and any(clocks):
                numbers[clocks] = _past_midnight(numbers[clocks], last)
                last = numbers[clocks, -1]
            held = np.hstack([held, numbers])
            while held.shape[1] >= ROWS_AT_ONCE:
                yield held[:, :ROWS_AT_ONCE]
                held = held[:, ROWS_AT_ONCE:]
        if held.size:
            yield held

    def _lines(self, columns: Sequence[int], warn: bool) -> Iterator[tuple[int, list[str]]]:
        """Whole lines, and the number of the first."""
        number, rest = self.layout.skipped + 1, ""
        earlier: list[str] = []
        with open_table(self._path) as file:
            for _ in islice(file, self.layout.skipped):
                pass
            while text := file.read(CHARACTERS_AT_ONCE):
                lines = (rest + text).split("\n")
                if len(longest := max(lines, key=len)) >= MAX_LINE_CHARACTERS:
                    raise InputError(f"line {number + lines.index(longest)} is over {MAX_LINE_CHARACTERS} characters")
                rest = lines.pop()
                yield number, lines
                number, earlier = number + len(lines), (earlier + lines[-50:])[-50:]
        if not self._is_cut_off(rest, earlier, columns):
            yield number, [rest]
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

    def _at_once(self, lines: list[str], columns: Sequence[int], clocks: list[bool]) -> np.ndarray | None:
        """By numpy's parser. None if any line is out of the ordinary."""
        separator, text = self.layout.separator, "\n".join(filterfalse(is_blank, lines))
        if not text or separator == " " or any(mark in text for mark in '"%#'):
            return None
        if separator != ",":
            text = text.replace(separator, "\t").replace(",", ".").replace("\t", ",")
        lines = text.replace(",,", ",nan,").replace(",,", ",nan,").split("\n")
        if not {line.rstrip(", ").count(",") + 1 for line in lines} <= set(self._widths):
            return None
        try:
            kinds = np.dtype([("", "U40" if clock else float) for clock in clocks])
            rows = np.loadtxt(lines, kinds, comments=None, delimiter=",", usecols=columns, ndmin=1)
            fields = (rows[name] for name in kinds.names or ())
            return np.array([_times_of_day(f) if clock else f for f, clock in zip(fields, clocks, strict=True)])
        except ValueError:
            return None

    def _one_by_one(self, lines: list[str], first: int, columns: Sequence[int], clocks: list[bool]) -> np.ndarray:
        separator, rows = self.layout.separator, []
        for number, line in enumerate(lines, start=first):
            cells = split(line, separator)
            if is_blank(line) or is_comment(line):
                continue
            written = len(cells) if separator == " " else line.count(separator) + 1
            if len(cells) > self._widths[-1] or written < self._widths[0]:
                raise InputError(
                    f"line {number} does not hold {self._widths[0]} numbers as those before it do: mend or delete it"
                )
            cells += [""] * self._widths[-1]
            try:
                rows.append([(_time_of_day if k else _number)(cells[c]) for c, k in zip(columns, clocks, strict=True)])
            except ValueError as error:
                raise InputError(f"line {number} has {error}: mend or delete it") from error
        return np.array(rows).reshape(-1, len(columns)).T


def _number(cell: str) -> float:
    if is_number(cell):
        return float(cell.replace(",", "."))
    if has_no_value(cell):
        return np.nan
    raise ValueError(f"{cell[:30]!r} where a number belongs")


def _time_of_day(cell: str) -> float:
    if found := CLOCK.search(cell):
        return round(3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", ".")), 6)
    if has_no_value(cell):
        return np.nan
    raise ValueError(f"{cell[:30]!r} where a time belongs")


def _times_of_day(cells: np.ndarray) -> np.ndarray:
    with suppress(ValueError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")  # numpy warns of a time zone, and would shift the time by it.
        if not np.isnat(times := cells.astype("datetime64[us]")).any():
            return times.astype(np.int64) % (DAY * 10**6) / 1e6
    return np.array([_time_of_day(cell.strip()) for cell in cells.tolist()])


def _past_midnight(times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Times of day (columns, n) go on counting from those `before` (columns,)."""
    steps = np.diff(times, prepend=before[:, None])
    return np.asarray(times - DAY * np.cumsum(np.round(np.nan_to_num(steps) / DAY), axis=1))
