"""The two kinds of labels: marked closures, and PERCLOS over time. Times are seconds from the first sample."""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge._fit_test.cues import Marks
from edge.signal.path import WINDOW_SECONDS
from train.data.labels._annotations import labels_of_closures

MAX_BRIDGED_SECONDS = 60.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Closures:
    """`source` says where they were read, in words. `has_unit` is whether that says what unit its times are in."""

    marks: Marks
    source: str
    has_unit: bool = True

    def by_window(self, windows: int) -> np.ndarray:
        return labels_of_closures(self.marks.closed, self.marks.unsure, windows)

    def __str__(self) -> str:
        closed, unsure = self.marks.closed, self.marks.unsure
        said = _counted(len(closed), "closure", "closures")
        if closed:
            shut = sum(end - start for start, end in closed)
            said += f" of {shut:.1f} s in all, between {closed[0][0]:.1f} and {closed[-1][1]:.1f} s"
        if unsure:
            said += f", and {_counted(len(unsure), 'unsure stretch', 'unsure stretches')}"
        return f"{said}, from {self.source}"


@dataclass(frozen=True)
class Perclos:
    """`values` (n,) at `times` (n,), NaN where a cell is blank. `source` and `has_unit` are as for closures.

    A file of one column has no times, but a row a window. Then `lines` (n,) are each label's line in it.
    """

    times: np.ndarray
    values: np.ndarray
    source: str
    has_unit: bool = False
    lines: np.ndarray | None = None

    def by_window(self, windows: int) -> np.ndarray:
        return labels_by_window(self.times, self.values, windows)

    def spaced_for(self, windows: int) -> "Perclos":
        """In a single column a blank line is either spacing or an empty cell, and only the drive's length can tell."""
        if self.lines is None or not len(self.lines) < windows:
            return self
        places = self.lines - self.lines[0]
        if not len(places) <= places[-1] <= windows:
            return self
        log.warning("In %s, each blank line is taken for a window with no label.", self.source)
        spread = np.full(places[-1] + 1, np.nan)
        spread[places] = self.values
        numbers = np.arange(1, len(spread) + 1)
        return Perclos(numbers * WINDOW_SECONDS, spread, self.source, lines=numbers)

    def __str__(self) -> str:
        count = _counted(len(self.times), "label", "labels")
        return f"{count} of PERCLOS between {self.times[0]:.1f} and {self.times[-1]:.1f} s, from {self.source}"


Labels = Closures | Perclos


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


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
