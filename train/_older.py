"""Released names that something else has replaced. Each is reached from its old path, and Vigil uses none of them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from train.data.labels._find import read_table
from train.data.labels._perclos_table import read_perclos
from train.data.labels._types import Perclos
from train.models.maths import subsample

REPORT_EVERY_PASSES = 10
thinned = subsample


def perclos_of(path: Path) -> Callable[[int], np.ndarray]:
    """Read a CSV of PERCLOS or of closures now. The result gives the labels (windows,) of a drive of any length."""
    labels = read_table(path)
    return lambda windows: (labels.spaced_for(windows) if isinstance(labels, Perclos) else labels).by_window(windows)


def read_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Read a CSV of PERCLOS as times (n,) in seconds and values (n,), which are NaN where a cell is empty."""
    labels = read_perclos(path)
    return labels.times, labels.values
