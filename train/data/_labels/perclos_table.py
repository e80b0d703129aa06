"""A CSV of PERCLOS: `t,perclos` rows, or one column with a row a window. The header is optional."""

import logging
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.recordings.text_layout import has_no_value
from edge.signal.path import WINDOW_SECONDS
from train.data._labels.kinds import Perclos
from train.data._labels.time_columns import seconds_of
from train.data.csv_rows import MAX_TITLE_ROWS, label_ends_early, number, read_csv

_TIME = re.compile(r"(t|time|timestamps?|m?secs?|ms|(milli)?seconds|min(utes)?)([ _(\[].*)?")

log = logging.getLogger(__name__)


def read_perclos(path: Path) -> Perclos:
    rows, open_ended = read_csv(path, lone_empty_cell="NaN")
    header, rows = _header(rows)
    width = len(_trimmed(header)) or max(len(_trimmed(cells)) for _, cells in rows[:MAX_TITLE_ROWS] or [(0, [])])
    columns = _named_columns(header) or list(range(width))
    if open_ended and len(rows) > 1 and _is_cut_off([cells for _, cells in rows[-50:]], max(columns)):
        log.warning("%s: its last line is cut off and left out", path)
        rows = rows[:-1]
    if len(columns) > 2 or not rows:
        raise InputError(f"{path} needs rows under the columns t,perclos")
    is_timed = len(columns) == 2
    unit = seconds_of(header[columns[0]], path, "t,perclos") if header and is_timed else None

    table: list[list[float]] = []
    for line, cells in rows:
        *time, label = (cells[c] if c < len(cells) else "?" for c in columns)
        values = [value for cell in time if (value := number(cell)) is not None]
        values += [np.nan] if is_missing(label) else [v for v in [number(label)] if v is not None and 0 <= v <= 1]
        if len(values) != len(columns) or len(_trimmed(cells)) > width:
            raise InputError(f"{path}, line {line}: expected seconds and a PERCLOS from 0 to 1, not {','.join(cells)}")
        t = values[0] * (unit or 1) if is_timed else (len(table) + 1) * WINDOW_SECONDS
        if table and t <= table[-1][0]:
            raise InputError(f"{path}, line {line}: the time {t:g} does not come after the one before it")
        table.append([t, values[-1]])
    times, perclos = np.array(table).T
    if np.isnan(perclos).all():
        raise InputError(f"{path} has no PERCLOS in any of its rows")
    if not is_timed:
        return Perclos(times, perclos, f"the one column of {path}", lines=np.array([line for line, _ in rows]))
    names = " and ".join(header[column] if header else str(column + 1) for column in columns)
    return Perclos(times, perclos, f"the columns {names} of {path}", has_unit=unit is not None)


def is_missing(cell: str) -> bool:
    return has_no_value(cell) or cell.lower() == "nan"


def _header(rows: list[tuple[int, list[str]]]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The columns' names in lower case, if they have any, and the rows below those and any title."""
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
    """That of the times and that of PERCLOS, if the names tell both."""
    if "perclos" not in header:
        return []
    others = [column for column, name in enumerate(_trimmed(header)) if name != "perclos"]
    times = [column for column in others if _TIME.fullmatch(header[column])] or others * (len(others) == 1)
    return [times[0], header.index("perclos")] if times else []


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet pads a row with."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_cut_off(rows: list[list[str]], column: int) -> bool:
    if len(rows[-1]) > column and rows[-1][column] and is_missing(rows[-1][column]):
        return False
    return len(rows[-1]) <= column or label_ends_early(rows, column)
