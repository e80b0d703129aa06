"""The two traces by which a person can judge an alert: vertical EOG, and the tracker's probability of closed eyes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.records import ShutTrace
from edge.signal.buffer import MAX_UV
from edge.signal.montage import Montage
from firmware_bridge.timeline import Chunk

_STEP_SECONDS = 0.04
"""Length of each averaged block. Blinks still show, while hum of 50 Hz cancels and little of 60 Hz is left."""
_BASELINE_SECONDS = 30.0


class Trace(NamedTuple):
    """Time series of `values` (n,) at `times` (n,) in seconds, with NaN for missing values."""

    times: np.ndarray
    values: np.ndarray

    def between(self, start: float, end: float) -> "Trace":
        part = slice(*np.searchsorted(self.times, [start, end]))
        return Trace(self.times[part], self.values[part])


class VerticalEog:
    """Accumulator of a drive's downsampled vertical EOG, from samples at `rate` Hz."""

    def __init__(self, rate: float, montage: Montage) -> None:
        self._rate, self._weights = rate, np.array(montage.vertical, dtype=float)
        self._stride = round(rate * _STEP_SECONDS)
        self._remainder, self._means = np.empty(0), [np.empty(0, np.float32)]

    def push(self, chunk: Chunk) -> None:
        used = self._weights != 0
        samples = np.where((np.abs(chunk.samples[used]) < MAX_UV) & ~chunk.lost, chunk.samples[used], np.nan)
        vertical = np.r_[self._remainder, self._weights[used] @ samples]
        whole = len(vertical) // self._stride * self._stride
        self._means.append(vertical[:whole].reshape(-1, self._stride).mean(axis=1).astype(np.float32))
        self._remainder = vertical[whole:]

    def trace(self) -> Trace:
        """Return the vertical EOG in uV, minus its running median over 30 s.

        That removes baseline wander and keeps steps, though a very long closure sinks back to 0.
        """
        values, step = np.concatenate(self._means), self._stride / self._rate
        times, known = (np.arange(len(values)) + 0.5) * step, np.isfinite(values)
        if not known.any():
            return Trace(times, values)
        good = Trace(times[known], values[known])
        knots = good.times[:: round(_BASELINE_SECONDS / 6 / step)]
        baseline = [np.median(good.between(t - _BASELINE_SECONDS / 2, t + _BASELINE_SECONDS / 2).values) for t in knots]
        return Trace(times, values - np.interp(times, knots, baseline))


def closed_prob_trace(windows: Sequence[ShutTrace]) -> Trace:
    """Join the windows' probabilities of closed eyes into one trace."""
    times = [window.start + window.step * np.arange(len(window.probability)) for window in windows]
    return Trace(np.concatenate([[], *times]), np.concatenate([[], *(window.probability for window in windows)]))
