"""The two kinds of labels: marked closures, and PERCLOS over time. Times are seconds from the first sample."""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge._fit_test.cues import Marks
from edge.signal.path import WINDOW_SECONDS
from train.data.labels._annotations import closures_to_perclos

MAX_BRIDGED_SECONDS = 60.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Closures:
    """Labels in the form of marked closures.

    `source` says in words where they were read, and `has_unit` whether that source states the unit of its times.
    """

    marks: Marks
    source: str
    has_unit: bool = True

    def by_window(self, windows: int) -> np.ndarray:
        return closures_to_perclos(self.marks.closed, self.marks.unsure, windows)

    def __str__(self) -> str:
        closed, unsure = self.marks.closed, self.marks.unsure
        text = _pluralise(len(closed), "closure", "closures")
        if closed:
            total = sum(end - start for start, end in closed)
            text += f" of {total:.1f} s in all, between {closed[0][0]:.1f} and {closed[-1][1]:.1f} s"
        if unsure:
            text += f", and {_pluralise(len(unsure), 'unsure stretch', 'unsure stretches')}"
        return f"{text}, from {self.source}"


@dataclass(frozen=True)
class Perclos:
    """Labels in the form of PERCLOS `values` (n,) at `times` (n,), with NaN where a cell is blank.

    `source` says in words where they were read, and `has_unit` whether that source states the unit of its times. A file
    of one column has no times, but a row a window. Then `lines` (n,) are each label's line in it.
    """

    times: np.ndarray
    values: np.ndarray
    source: str
    has_unit: bool = False
    lines: np.ndarray | None = None

    def by_window(self, windows: int) -> np.ndarray:
        return labels_by_window(self.times, self.values, windows)

    def spaced_for(self, windows: int) -> "Perclos":
        """Return the labels with a single column's blank lines as missing values, if a drive of `windows` needs them.

        A blank line is either spacing or an empty cell, and only the drive's length can tell.
        """
        if self.lines is None or not len(self.lines) < windows:
            return self
        offsets = self.lines - self.lines[0]
        if not len(offsets) <= offsets[-1] <= windows:
            return self
        log.warning("In %s, each blank line is taken for a window with no label.", self.source)
        values = np.full(offsets[-1] + 1, np.nan)
        values[offsets] = self.values
        numbers = np.arange(1, len(values) + 1)
        return Perclos(numbers * WINDOW_SECONDS, values, self.source, lines=numbers)

    def __str__(self) -> str:
        count = _pluralise(len(self.times), "label", "labels")
        return f"{count} of PERCLOS between {self.times[0]:.1f} and {self.times[-1]:.1f} s, from {self.source}"


Labels = Closures | Perclos


def labels_by_window(times: np.ndarray, perclos: np.ndarray, windows: int) -> np.ndarray:
    """Return the mean label (windows,) in each window (start, end].

    A window with none is interpolated between labels up to MAX_BRIDGED_SECONDS apart, or is NaN. A label that is NaN
    counts for nothing, and nothing is interpolated across it.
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


def _pluralise(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
