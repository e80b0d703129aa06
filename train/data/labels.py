"""A CSV of PERCLOS over time, turned into one label a window."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from train.data._labels.finding import read_table
from train.data._labels.kinds import MAX_BRIDGED_SECONDS, Perclos, labels_by_window
from train.data._labels.perclos_table import read_perclos

__all__ = ["MAX_BRIDGED_SECONDS", "labels_by_window", "perclos_of", "read_labels"]


def perclos_of(path: Path) -> Callable[[int], np.ndarray]:
    """Read a CSV of PERCLOS or of closures now. The result gives the labels (windows,) of a drive of any length."""
    labels = read_table(path)
    return lambda windows: (labels.spaced_for(windows) if isinstance(labels, Perclos) else labels).by_window(windows)


def read_labels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times (s) and PERCLOS from `t,perclos` rows, or from one column with a row a window. The header is optional.

    PERCLOS is NaN where its cell is blank, or says that it has no value.
    """
    labels = read_perclos(path)
    return labels.times, labels.values
