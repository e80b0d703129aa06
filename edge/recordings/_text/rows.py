"""From a text table's lines to numbers: all at once where they are ordinary, and otherwise one by one."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse

import numpy as np

from edge.errors import InputError
from edge.recordings.text_layout import CLOCK, Layout, has_no_value, is_blank, is_comment, is_number, split

DAY = 86_400


def parse_rows(
    text: str, first: int, layout: Layout, columns: Sequence[int], clocks: Sequence[bool], is_strict: bool = True
) -> np.ndarray:
    """(columns, n) of those lines, the first of which has that number. `clocks` marks columns of times of day.

    Unless it `is_strict`, a cell that is no number, or a column that the rows do not reach, reads as NaN.
    """
    with suppress(ValueError):
        return _at_once(text, layout, columns, clocks, is_strict)
    rows = []
    for number, line in enumerate(text.split("\n"), start=first):
        if not (is_blank(line) or is_comment(line)):
            try:
                cells = _cells(line, layout.separator, layout, max(columns) if is_strict else 0)
                rows.append([_value(cells[c], clock, is_strict) for c, clock in zip(columns, clocks, strict=True)])
            except ValueError as error:
                raise InputError(f"line {number} {error}: mend or delete it") from error
    return np.array(rows).reshape(-1, len(columns)).T


def _cells(line: str, separator: str, layout: Layout, last_wanted: int) -> list[str]:
    """With empty ones for any columns that it does not reach."""
    cells = split(line, separator)
    written = len(cells) if separator == " " else line.count(separator) + 1
    if not layout.fits(cells, written) or written <= min(last_wanted, layout.width - 1):
        raise ValueError(f"does not hold {layout.width} numbers as those before it do")
    return cells + [""] * max(layout.width, len(layout.header))


def _at_once(text: str, layout: Layout, columns: Sequence[int], clocks: Sequence[bool], is_strict: bool) -> np.ndarray:
    """Raises ValueError if any line is out of the ordinary."""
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
        return _uniform(text, separator, layout, columns, clocks)

    lines = list(filterfalse(is_blank, text.split("\n")))
    counts = [line.count(separator) for line in lines]
    for line in (line for line, count in zip(lines, counts, strict=True) if count + 1 != layout.width):
        _cells(line, separator, layout, max(columns) if is_strict else 0)
    # Each line is padded, and each empty cell is given a NaN.
    padding = separator * (max(columns) + 1 - min(counts))
    text = separator + f"{padding}\n{separator}".join(lines) + padding
    for _ in range(2):
        text = text.replace(separator * 2, f"{separator}nan{separator}")
    return _loaded(text.split("\n"), separator, [column + 1 for column in columns], clocks)


def _uniform(text: str, separator: str, layout: Layout, columns: Sequence[int], clocks: Sequence[bool]) -> np.ndarray:
    """For lines that all have as many cells as the first. Raises ValueError for others."""
    _cells(first := text.partition("\n")[0], separator, layout, max(columns))
    if is_blank(first):
        raise ValueError("a blank line")
    if text.count(separator) != len(lines := text.split("\n")) * first.count(separator):
        raise ValueError("the lines differ in their number of cells")
    return _loaded(lines, separator, columns, clocks)


def _loaded(lines: list[str], separator: str, columns: Sequence[int], clocks: Sequence[bool]) -> np.ndarray:
    if not any(clocks):
        return np.loadtxt(lines, comments=None, delimiter=separator, usecols=columns, ndmin=2).T
    kinds = np.dtype([("", "U40" if clock else float) for clock in clocks])
    rows = np.loadtxt(lines, kinds, comments=None, delimiter=separator, usecols=columns, ndmin=1)
    fields = (rows[name] for name in kinds.names or ())
    return np.array([_times_of_day(f) if clock else f for f, clock in zip(fields, clocks, strict=True)])


def _value(cell: str, is_clock: bool, is_strict: bool) -> float:
    if is_clock and (found := CLOCK.search(cell)):
        return round(3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", ".")), 6)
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
    return np.array([_value(cell.strip(), True, True) for cell in cells.tolist()])
