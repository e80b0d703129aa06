"""The two traces by which a person can judge an alert: vertical EOG, and the tracker's probability."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.records import ShutTrace
from edge.signal.buffer import MAX_UV
from edge.signal.montage import Montage
from firmware_bridge.timeline import Chunk

_STEP_SECONDS = 0.04
"""Blinks still show, and a mean over this long has no hum of 50 Hz and little of 60."""
_DRIFT_SECONDS = 30.0


class Trace(NamedTuple):
    """`values` (n,) at `times` (n,) in seconds, with NaN where there are none."""

    times: np.ndarray
    values: np.ndarray

    def between(self, start: float, end: float) -> "Trace":
        part = slice(*np.searchsorted(self.times, [start, end]))
        return Trace(self.times[part], self.values[part])


class VerticalEog:
    """Takes a drive's samples at `rate` Hz."""

    def __init__(self, rate: float, montage: Montage) -> None:
        self._rate, self._weights = rate, np.array(montage.vertical, dtype=float)
        self._stride = round(rate * _STEP_SECONDS)
        self._rest, self._means = np.empty(0), [np.empty(0, np.float32)]

    def push(self, chunk: Chunk) -> None:
        used = self._weights != 0
        samples = np.where((np.abs(chunk.samples[used]) < MAX_UV) & ~chunk.lost, chunk.samples[used], np.nan)
        vertical = np.r_[self._rest, self._weights[used] @ samples]
        whole = len(vertical) // self._stride * self._stride
        self._means.append(vertical[:whole].reshape(-1, self._stride).mean(axis=1).astype(np.float32))
        self._rest = vertical[whole:]

    def trace(self) -> Trace:
        """In uV, less the median of the half minute around each moment, which takes out drift and keeps steps."""
        values, step = np.concatenate(self._means), self._stride / self._rate
        times, known = (np.arange(len(values)) + 0.5) * step, np.isfinite(values)
        if not known.any():
            return Trace(times, values)
        good = Trace(times[known], values[known])
        knots = good.times[:: round(_DRIFT_SECONDS / 6 / step)]
        levels = [np.median(good.between(t - _DRIFT_SECONDS / 2, t + _DRIFT_SECONDS / 2).values) for t in knots]
        return Trace(times, values - np.interp(times, knots, levels))


def probability_of(windows: Sequence[ShutTrace]) -> Trace:
    times = [window.start + window.step * np.arange(len(window.probability)) for window in windows]
    return Trace(np.concatenate([[], *times]), np.concatenate([[], *(window.probability for window in windows)]))
