"""A CSV of PERCLOS over time, turned into one label a window."""

import logging
import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.recordings.text_layout import has_no_value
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
    return partial(_by_window, path, *_read(path)) if closures is None else partial(shares_shut, closures)


def _by_window(
    path: Path, times: np.ndarray, perclos: np.ndarray, lines: np.ndarray | None, windows: int
) -> np.ndarray:
    """In a single column a blank line is either spacing or an empty cell, and only the drive's length can tell."""
    if lines is not None and len(lines) < (places := lines - lines[0] + 1)[-1] <= windows + 1 and len(lines) < windows:
        log.warning("%s: each blank line is taken for a window with no label", path)
        spread = np.full(places[-1], np.nan)
        spread[places - 1] = perclos
        times, perclos = np.arange(1, len(spread) + 1) * WINDOW_SECONDS, spread
    return labels_by_window(times, perclos, windows)


def read_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times (s) and PERCLOS from `t,perclos` rows, or from one column with a row a window. The header is optional.

    PERCLOS is NaN where its cell is blank, or says that it has no value.
    """
    return _read(path)[:2]


def _read(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Also each label's line, if there is only the one column."""
    rows, open_ended = read_csv(path, lone_empty_cell="NaN")
    header, rows = _header(rows)
    width = len(_trimmed(header)) or max(len(_trimmed(cells)) for _, cells in rows[:MAX_TITLE_ROWS] or [(0, [])])
    columns = [_time_column(header), header.index("perclos")] if _names_both(header) else list(range(width))
    if open_ended and len(rows) > 1 and _is_cut_off([cells for _, cells in rows[-50:]], max(columns)):
        log.warning("%s: its last line is cut off and left out", path)
        rows = rows[:-1]
    if len(columns) > 2 or not rows:
        raise InputError(f"{path} needs rows under the columns t,perclos")
    unit = re.search(r"(?<![a-z])(ms|min)(utes)?\b", header[columns[0]]) if header else None

    table: list[list[float]] = []
    for line, cells in rows:
        *time, label = (cells[c] if c < len(cells) else "?" for c in columns)
        values = [value for cell in time if (value := number(cell)) is not None]
        values += [np.nan] if _is_missing(label) else [v for v in [number(label)] if v is not None and 0 <= v <= 1]
        if len(values) != len(columns) or len(_trimmed(cells)) > width:
            raise InputError(f"{path}, line {line}: expected seconds and a PERCLOS from 0 to 1, not {','.join(cells)}")
        t = values[0] * (_SECONDS[unit[1]] if unit else 1) if len(values) == 2 else (len(table) + 1) * WINDOW_SECONDS
        if table and t <= table[-1][0]:
            raise InputError(f"{path}, line {line}: the time {t:g} does not come after the one before it")
        table.append([t, values[-1]])
    times, perclos = np.array(table).T
    if np.isnan(perclos).all():
        raise InputError(f"{path} has no PERCLOS in any of its rows")
    return times, perclos, np.array([line for line, _ in rows]) if len(columns) == 1 else None


def _is_missing(cell: str) -> bool:
    return has_no_value(cell) or cell.lower() == "nan"


def _header(rows: list[tuple[int, list[str]]]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The columns' names in lower case, if they have any, and the rows below those and any title."""
    texts = list(
        takewhile(
            lambda row: all(number(cell) is None for cell in row[1]) and not all(map(_is_missing, row[1])),
            rows[:MAX_TITLE_ROWS],
        )
    )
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
    if len(rows[-1]) > column and rows[-1][column] and _is_missing(rows[-1][column]):
        return False
    return len(rows[-1]) <= column or label_ends_early(rows, column)


def labels_by_window(times: np.ndarray, perclos: np.ndarray, windows: int) -> np.ndarray:
    """The mean of the labels in each window (start, end]. One with none is interpolated between near ones, or NaN.

    A label that is NaN counts for nothing, and nothing is interpolated across it.
    """
    bounds = np.searchsorted(times, np.arange(windows + 1) * WINDOW_SECONDS, side="right")
    labels = np.full(windows, np.nan)
    for window, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            known = perclos[start:stop][~np.isnan(perclos[start:stop])]
            labels[window] = known.mean() if len(known) else np.nan
        elif 0 < start < len(times) and times[start] - times[start - 1] <= MAX_BRIDGED_SECONDS:
            labels[window] = np.interp((window + 0.5) * WINDOW_SECONDS, times, perclos)
    return labels
