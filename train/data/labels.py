"""A CSV of PERCLOS over time, turned into one label a window."""

import logging
import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.signal.path import WINDOW_SECONDS
from train.data._closure_marks import listed_closures, shares_shut
from train.data.csv_rows import MAX_TITLE_ROWS, label_ends_early, number, read_csv

__all__ = ["labels_by_window", "read_labels"]

MAX_BRIDGED_SECONDS = 60.0
_SECONDS = {"ms": 1e-3, "min": 60.0}

log = logging.getLogger(__name__)


def perclos_of(path: Path) -> Callable[[int], np.ndarray]:
    """Read a CSV of PERCLOS or of closures now. The result gives the labels (windows,) of a drive of any length."""
    closures = listed_closures(path)
    return partial(labels_by_window, *read_labels(path)) if closures is None else partial(shares_shut, closures)


def read_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times (s) and PERCLOS from `t,perclos` rows, or from one column with a row a window. The header is optional."""
    rows, open_ended = read_csv(path)
    header, rows = _header(rows)
    width = len(_trimmed(header or rows[0][1]))
    columns = [_time_column(header), header.index("perclos")] if _names_both(header) else list(range(width))
    if open_ended and len(rows) > 1 and _is_cut_off([cells for _, cells in rows[-50:]], max(columns)):
        log.warning("%s: its last line is cut off and left out", path)
        rows = rows[:-1]
    if len(columns) > 2 or not rows:
        raise InputError(f"{path} needs rows under the columns t,perclos")
    unit = re.search(r"(?<![a-z])(ms|min)(utes)?\b", header[columns[0]]) if header else None

    table: list[list[float]] = []
    for line, cells in rows:
        whole = max(columns) < len(_trimmed(cells)) <= width
        values = [value for c in columns if whole and (value := number(cells[c])) is not None]
        if len(values) != len(columns) or not 0 <= values[-1] <= 1:
            raise InputError(f"{path}, line {line}: expected seconds and a PERCLOS from 0 to 1, not {','.join(cells)}")
        t = values[0] * (_SECONDS[unit[1]] if unit else 1) if len(values) == 2 else (len(table) + 1) * WINDOW_SECONDS
        if table and t <= table[-1][0]:
            raise InputError(f"{path}, line {line}: the time {t:g} does not come after the one before it")
        table.append([t, values[-1]])
    return np.array(table)[:, 0], np.array(table)[:, 1]


def _header(rows: list[tuple[int, list[str]]]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The columns' names in lower case, if they have any, and the rows below those and any title."""
    texts = list(takewhile(lambda row: all(number(cell) is None for cell in row[1]), rows[:MAX_TITLE_ROWS]))
    header, below = [cell.lower() for cell in texts[-1][1]] if texts else [], rows[len(texts) :]
    fits = not below or _names_both(header) or len(_trimmed(header)) == len(_trimmed(below[0][1]))
    return header if fits else [], below


def _time_column(header: list[str]) -> int:
    return next((index for index, name in enumerate(header) if re.fullmatch(r"(t|time|seconds)([ _(\[].*)?", name)), -1)


def _names_both(header: list[str]) -> bool:
    return "perclos" in header and _time_column(header) >= 0


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet pads a row with."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _is_cut_off(rows: list[list[str]], column: int) -> bool:
    return len(rows[-1]) <= column or label_ends_early(rows, column)


def labels_by_window(times: np.ndarray, perclos: np.ndarray, windows: int) -> np.ndarray:
    """The mean of the labels in each window (start, end]. One with none is interpolated between near ones, or NaN."""
    bounds = np.searchsorted(times, np.arange(windows + 1) * WINDOW_SECONDS, side="right")
    labels = np.full(windows, np.nan)
    for window, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            labels[window] = perclos[start:stop].mean()
        elif 0 < start < len(times) and times[start] - times[start - 1] <= MAX_BRIDGED_SECONDS:
            labels[window] = np.interp((window + 0.5) * WINDOW_SECONDS, times, perclos)
    return labels
