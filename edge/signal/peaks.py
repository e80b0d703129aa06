"""Adaptive threshold for peaks, against the background of those that came before them."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

REMEMBERED = 100
"""Number of peaks in the background: about 15 s of them."""
_MIN_PEAKS = 5
"""Peaks needed for a background. With fewer, nothing stands out."""
_MIN_PEAKS_FOR_QUARTILE = 20

Shape = TypeVar("Shape", bound=Sequence[Any])


class Peaks(Generic[Shape]):
    """Every peak of a piece of signal, and the `shapes` of those that may be events. A shape starts with its point."""

    def __init__(self, points: np.ndarray, heights: np.ndarray, shapes: Sequence[Shape]) -> None:
        self._points, self._heights, self._shapes = points, heights, shapes
        self._shape_indices = points.searchsorted([shape[0] for shape in shapes]).tolist()
        self._next_index = 0

    def take(self, stop: int) -> tuple[np.ndarray, list[int], Sequence[Shape]]:
        """Consume the peaks before the point `stop`. Returns their heights, the shapes' indices, and the shapes."""
        start, self._next_index = self._next_index, int(self._points.searchsorted(stop))
        shaped = slice(bisect_left(self._shape_indices, start), bisect_left(self._shape_indices, self._next_index))
        return (
            self._heights[start : self._next_index],
            [p - start for p in self._shape_indices[shaped]],
            self._shapes[shaped],
        )


class Background:
    """The heights of the latest peaks. One stands out if it is over `factor` times the usual one before it."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self._heights = self._trusted = np.empty(0)

    def standing_out(self, peaks: Peaks[Shape], stop: int) -> list[Shape]:
        """Return the shapes before the point `stop` that stand out. All those peaks then join the background."""
        new, places, shapes = peaks.take(stop)
        heights, before = np.concatenate([self._heights, new]), len(self._heights)
        self._heights = heights[-REMEMBERED:]
        if not places:
            return []
        low, high = self._threshold_bounds(heights, before)
        return [
            shape
            for place, shape in zip(places, shapes, strict=True)
            if (height := new.item(place)) > low
            and (height > high or height > self._factor * _background_level(heights[: before + place][-REMEMBERED:]))
        ]

    def end_window(self, good: bool) -> None:
        """Keep the peaks of a good window, and forget those of a bad one."""
        self._heights = self._trusted = self._heights if good else self._trusted

    def _threshold_bounds(self, heights: np.ndarray, before: int) -> tuple[float, float]:
        """Lower and upper bounds on every new peak's threshold, which settle most peaks without a sort each."""
        if before < REMEMBERED:
            return 0.0, np.inf
        ranked = self._factor * np.sort(heights)
        return ranked.item(before // 4), ranked.item(before // 4 + len(heights) - before)


def _background_level(heights: np.ndarray) -> float:
    """Usual height of the peaks: their lower quartile, since fast blinking would lift the median.

    Of a few peaks it is the median, since their quartile is too often tiny.
    """
    if len(heights) < _MIN_PEAKS:
        return np.inf
    return float(np.sort(heights)[len(heights) // (4 if len(heights) >= _MIN_PEAKS_FOR_QUARTILE else 2)])
