"""Telling the peaks that stand out from those that came before them."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

REMEMBERED = 100
"""Peaks: about 15 s of them."""
_MIN_PEAKS = 5
"""With fewer there is no background yet, and nothing stands out."""
_MIN_PEAKS_FOR_QUARTILE = 20

Shape = TypeVar("Shape", bound=Sequence[Any])


class Peaks(Generic[Shape]):
    """Every peak of a piece of signal, and the `shapes` of those that may be events. A shape starts with its point."""

    def __init__(self, points: np.ndarray, heights: np.ndarray, shapes: Sequence[Shape]) -> None:
        self._points, self._heights, self._shapes = points, heights, shapes
        self._places = points.searchsorted([shape[0] for shape in shapes]).tolist()
        self._taken = 0

    def take(self, stop: int) -> tuple[np.ndarray, list[int], Sequence[Shape]]:
        """What is left before that point: all heights, and the shapes with their places among those."""
        start, self._taken = self._taken, int(self._points.searchsorted(stop))
        shaped = slice(bisect_left(self._places, start), bisect_left(self._places, self._taken))
        return self._heights[start : self._taken], [p - start for p in self._places[shaped]], self._shapes[shaped]


class Background:
    """The heights of the latest peaks. One stands out if it is over `factor` times the usual one before it."""

    def __init__(self, factor: float) -> None:
        self._factor = factor
        self._heights = self._trusted = np.empty(0)

    def standing_out(self, peaks: Peaks[Shape], stop: int) -> list[Shape]:
        """Among those before the point `stop`, which all then join the background."""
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
            and (height > high or height > self._factor * _usual(heights[: before + place][-REMEMBERED:]))
        ]

    def end_window(self, good: bool) -> None:
        """Keep the peaks of a good window, and forget those of a bad one."""
        self._heights = self._trusted = self._heights if good else self._trusted

    def _threshold_bounds(self, heights: np.ndarray, before: int) -> tuple[float, float]:
        """No new peak's threshold lies outside these two, which settles most peaks without a sort each."""
        if before < REMEMBERED:
            return 0.0, np.inf
        ranked = self._factor * np.sort(heights)
        return ranked.item(before // 4), ranked.item(before // 4 + len(heights) - before)


def _usual(heights: np.ndarray) -> float:
    """The lower quartile, as fast blinking would lift the median; but of a few peaks that is too often tiny."""
    if len(heights) < _MIN_PEAKS:
        return np.inf
    return float(np.sort(heights)[len(heights) // (4 if len(heights) >= _MIN_PEAKS_FOR_QUARTILE else 2)])
