"""A CSV of PERCLOS over time, turned into one label a window."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.signal.path import WINDOW_SECONDS
from train.data.csv_rows import number, read_rows

MAX_BRIDGED_SECONDS = 60.0


def read_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times (s) and PERCLOS from `t,perclos` rows, or from one column with a row a window. The header is optional."""
    rows = read_rows(path)
    header = [cell.lower() for cell in rows[0][1]]
    width = len(header)
    columns = list(range(width))
    if all(number(cell) is None for cell in header):
        rows = rows[1:]
        times = [index for index, name in enumerate(header) if name in ("t", "time", "seconds")]
        if times and "perclos" in header:
            columns = [times[0], header.index("perclos")]
    if len(columns) > 2 or not rows:
        raise InputError(f"{path} needs rows under the columns t,perclos")

    table: list[list[float]] = []
    for line, cells in rows:
        values = [value for c in columns if len(cells) == width and (value := number(cells[c])) is not None]
        if len(values) != len(columns) or not 0 <= values[-1] <= 1:
            raise InputError(f"{path}, line {line}: expected seconds and a PERCLOS from 0 to 1, not {','.join(cells)}")
        t = values[0] if len(values) == 2 else (len(table) + 1) * WINDOW_SECONDS
        if table and t <= table[-1][0]:
            raise InputError(f"{path}, line {line}: the time {t:g} does not come after the one before it")
        table.append([t, values[-1]])
    return np.array(table)[:, 0], np.array(table)[:, 1]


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
