"""Reader of a CSV of PERCLOS: `t,perclos` rows, or one column with a row a window. The header is optional.

In a single column, a blank line counts as a missing label only if the drive has more windows than the file has values.
"""

import logging
import re
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.recordings.text_layout import has_no_value
from edge.recordings.time_units import seconds_named
from edge.signal.path import WINDOW_SECONDS
from train.data.csv_rows import MAX_TITLE_ROWS, CsvText, label_ends_early, number
from train.data.labels._types import Perclos

_COUNTER_NAME = re.compile(
    r"(frame|sample|window|epoch|row|line|segment|trial|step|tick)s?|ind(ex|ices)|idx|unnamed|number"
)
_BRACKETED = re.compile(r"[(\[](.+)[)\]]")
_SHORT_COUNTER_NAMES = ("", "#", "n", "i", "id", "no", "nr")

_TIME_COLUMN_NAME = re.compile(r"(t|time|timestamps?|m?secs?|ms|(milli)?seconds|min(utes)?)([ _(\[].*)?")
_Row = tuple[int, list[str]]

log = logging.getLogger(__name__)


def read_perclos(path: Path) -> Perclos:
    text = CsvText(path, lone_empty_cell="NaN")
    header, first = _split_header(head := list(islice(text.rows(), 2 * MAX_TITLE_ROWS)))
    width = len(_trimmed(header)) or max(len(_trimmed(cells)) for _, cells in first[:MAX_TITLE_ROWS] or [(0, [])])
    columns = _named_columns(header) or list(range(width))
    if len(columns) > 2 or not first:
        raise InputError(f"{path} needs rows under the columns t,perclos")
    is_timed = len(columns) == 2
    unit = column_time_unit(header[columns[0]], path, "t,perclos") if header and is_timed else None

    rows: Iterator[_Row] = islice(text.rows(), len(head) - len(first), None)
    stamps, labels, lines = array("d"), array("d"), array("q")
    for line, cells in _drop_truncated_row(rows, max(columns), path) if text.open_ended else rows:
        if (values := _parse_row(cells, columns)) is None or any(cells[width:]):
            raise InputError(f"{path}, line {line}: expected seconds and a PERCLOS from 0 to 1, not {','.join(cells)}")
        t = values[0] * (unit or 1) if is_timed else (len(stamps) + 1) * WINDOW_SECONDS
        if stamps and t <= stamps[-1]:
            raise InputError(f"{path}, line {line}: the time {t:g} does not come after the one before it")
        stamps.append(t)
        labels.append(values[1])
        lines.append(line)
    times, perclos = np.array(stamps), np.array(labels)
    if np.isnan(perclos).all():
        raise InputError(f"{path} has no PERCLOS in any of its rows")
    if not is_timed:
        return Perclos(times, perclos, f"the one column of {path}", lines=np.array(lines))
    names = " and ".join(header[column] if header else str(column + 1) for column in columns)
    return Perclos(times, perclos, f"the columns {names} of {path}", has_unit=unit is not None)


def column_time_unit(name: str, path: Path, advised_header: str) -> float | None:
    """Return the length in seconds of the unit in a time column's name, or None if it names none.

    Raises InputError for an unknown unit, or for a column that counts something. That message suggests
    `advised_header`.
    """
    if unit := seconds_named(name):
        return unit
    if name in _SHORT_COUNTER_NAMES or any(map(_COUNTER_NAME.fullmatch, re.findall(r"[a-z]+", name))):
        raise InputError(
            f"{path}: its column '{name or 'with no name'}' counts something, and holds no seconds. "
            f"Give times from the recording's start, under {advised_header}"
        )
    if match := _BRACKETED.search(name):
        raise InputError(f"{path}: its times are in '{match[1]}', but must be in s, ms, us, min or h")
    return None


def _parse_row(cells: list[str], columns: list[int]) -> tuple[float, float] | None:
    """Return a row's time, or 0 if it has none, and its PERCLOS or NaN. None if they are no such numbers."""
    if len(cells) <= max(columns):
        return None
    t, perclos = number(cells[columns[0]]) if len(columns) == 2 else 0.0, number(label := cells[columns[-1]])
    if t is None or not (is_missing(label) if perclos is None else 0 <= perclos <= 1):
        return None
    return t, np.nan if perclos is None else perclos


def _drop_truncated_row(rows: Iterator[_Row], column: int, path: Path) -> Iterator[_Row]:
    last: deque[_Row] = deque(maxlen=50)
    for row in rows:
        yield from [last[-1]] if last else []
        last.append(row)
    if len(last) > 1 and _is_cut_off([cells for _, cells in last], column):
        log.warning("%s: its last line is cut off and left out", path)
    else:
        yield last[-1]


def is_missing(cell: str) -> bool:
    return has_no_value(cell) or cell.lower() == "nan"


def _split_header(rows: list[tuple[int, list[str]]]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the columns' names in lower case, if they have any, and the rows below the header and any title."""
    texts = list(
        takewhile(
            lambda row: all(number(cell) is None for cell in row[1]) and not all(map(is_missing, row[1])),
            rows[:MAX_TITLE_ROWS],
        )
    )
    header, below = [cell.lower() for cell in texts[-1][1]] if texts else [], rows[len(texts) :]
    fits = not below or _named_columns(header) or len(_trimmed(header)) == len(_trimmed(below[0][1]))
    return header if fits else [], below


def _named_columns(header: list[str]) -> list[int]:
    """Return the indices of the time column and the PERCLOS column, or none unless the header tells both."""
    if "perclos" not in header:
        return []
    others = [column for column, name in enumerate(_trimmed(header)) if name != "perclos"]
    times = [column for column in others if _TIME_COLUMN_NAME.fullmatch(header[column])] or others * (len(others) == 1)
    return [times[0], header.index("perclos")] if times else []


def _trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells with which a spreadsheet pads the end of a row."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_cut_off(rows: list[list[str]], column: int) -> bool:
    if len(rows[-1]) > column and rows[-1][column] and is_missing(rows[-1][column]):
        return False
    return len(rows[-1]) <= column or label_ends_early(rows, column)
