"""Recursive filters over a stream of frames. A frame's result is exactly the same in any chunks."""

from collections.abc import Sequence

import numpy as np

from edge._eyelids.frames import FRAME_SECONDS

_RESCALE_FRAMES = 512
"""Frames after which the weights start again from 1, before they could overflow."""


class LeakyIntegrator:
    """Leaky integrator: each row's sum, in which a value decays to 1/e in that row's `seconds`.

    Giving later values larger weights makes this a cumulative sum, which needs no loop over the frames.
    """

    def __init__(self, seconds: Sequence[float]) -> None:
        self._weights = np.exp(np.outer(FRAME_SECONDS / np.array(seconds), np.arange(1, _RESCALE_FRAMES + 1)))
        self._sums, self._position = np.zeros((len(seconds), 1)), 0

    def push(self, values: np.ndarray) -> np.ndarray:
        """Return the running sums (rows, n) of `values` (rows, n), for n of 1 or more."""
        parts = []
        while values.shape[1]:
            weights = self._weights[:, self._position : self._position + values.shape[1]]
            weighted, values = values[:, : weights.shape[1]] * weights, values[:, weights.shape[1] :]
            weighted[:, :1] += self._sums
            sums = weighted.cumsum(axis=1)
            parts.append(sums / weights)
            self._position = (self._position + weights.shape[1]) % _RESCALE_FRAMES
            self._sums = (sums if self._position else parts[-1])[:, -1:]
        return np.concatenate(parts, axis=1)


class ExponentialMovingAverage:
    """Weighted exponential moving average of each row, with that row's time constant in `seconds`."""

    def __init__(self, seconds: Sequence[float]) -> None:
        self._sums = LeakyIntegrator([*seconds, *seconds])

    def push(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the running averages (rows, n) of `values` (rows, n), with positive `weights` (n,)."""
        sums = self._sums.push(np.concatenate([values * weights, np.ones_like(values) * weights]))
        return np.asarray(sums[: len(values)] / sums[len(values) :])


class PeakHold:
    """Peak hold: each row's largest value so far, less 1 for each of that row's `seconds` since."""

    def __init__(self, seconds: Sequence[float]) -> None:
        self._slopes = FRAME_SECONDS / np.array(seconds)[:, None]
        self._peaks, self._count = np.zeros_like(self._slopes), 0

    def push(self, values: np.ndarray) -> np.ndarray:
        """Return the decaying peaks (rows, n) of `values` (rows, n), for n of 1 or more."""
        ramp = self._slopes * np.arange(self._count, self._count + values.shape[1])
        peaks = np.maximum(np.maximum.accumulate(values + ramp, axis=1), self._peaks)
        self._peaks, self._count = peaks[:, -1:], self._count + values.shape[1]
        return np.asarray(peaks - ramp)
