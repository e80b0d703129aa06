"""EOG traces on a 125 Hz grid, and the Mexican-hat wavelet."""

import math
from typing import NamedTuple

import numpy as np

from edge.signal.buffer import SampleBuffer
from edge.signal.sliding import Fir

GRID_RATE = 125.0
"""Rate of the grid in Hz. It is SEED-VIG's, and gives eye events the same measures at any sampling rate."""
SCALE = 8
"""The wavelet's sigma in grid points (64 ms), as in SEED-VIG."""
WAVELET_HALF = 4 * SCALE

LOW_PASS_HZ = 22.0
LOW_PASS_HALF_SECONDS = 0.1
_KAISER_BETA = 8.0
"""Cut-off, half length and Kaiser beta of the low-pass, which give the response that `low_pass_taps` describes."""
MAX_MISSING_SHARE = 0.1
"""Share of the samples under an event that may be missing: a lost packet or two, which leave its shape."""


def mexican_hat() -> np.ndarray:
    """Taps of the wavelet (1 - (t/s)^2) exp(-t^2 / 2 s^2), scaled so that a Gaussian of width s gives its height."""
    t = np.arange(-WAVELET_HALF, WAVELET_HALF + 1) / SCALE
    bump = np.exp(-(t**2) / 2)
    hat = (1 - t**2) * bump
    hat -= hat.mean()  # Cutting the tails leaves a sum that a 75 mV offset would show through.
    return hat / (hat @ bump)


def low_pass_taps(rate: float) -> np.ndarray:
    """A Kaiser-windowed sinc of 0.2 s: flat to 10 Hz, and 80 dB down from 40 Hz, below any mains or its alias."""
    half = round(LOW_PASS_HALF_SECONDS * rate)
    taps = np.sinc(2 * LOW_PASS_HZ / rate * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, _KAISER_BETA)
    return taps / taps.sum()


class _Cached(NamedTuple):
    key: tuple[object, ...]
    start: int
    traces: np.ndarray


class Grid:
    """Low-passed view of a buffer at 125 Hz. The filter is finite, so a point is the same whenever it is read."""

    def __init__(self, buffer: SampleBuffer, rate: float) -> None:
        self._buffer = buffer
        self._step = rate / GRID_RATE
        taps = low_pass_taps(rate)
        self._on_samples = self._step.is_integer()
        self._low_pass = Fir(taps, int(self._step) if self._on_samples else 1)
        self._half = len(taps) // 2
        self._cache = _Cached((), 0, np.empty((0, 0)))
        self.horizon = math.inf
        """Samples of the stream from this one on are not read yet, because they will be mixed with other weights."""
        self.unused: list[int] = []
        """Channels that have no weight, so that their gaps do not matter."""

    @property
    def known(self) -> int:
        """How many points can be read so far."""
        return self.known_at(int(min(self._buffer.count, self.horizon)))

    def known_at(self, count: int) -> int:
        """How many points rest on the stream's first `count` samples."""
        return math.floor((count - self._half - 3) / self._step)

    def traces(self, weights: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Low-passed mixes (rows, points) in uV at points [start, stop), for `weights` (rows, channels)."""
        columns = self._columns(start, stop)
        mixes = np.zeros((len(weights), columns.stop - columns.start))
        # Not a matrix product, whose rounding may depend on the length of the chunk.
        for mix, row in zip(mixes, weights.tolist(), strict=True):
            for channel, weight in enumerate(row):
                if weight:
                    mix += weight * self._buffer.values[channel, columns]
        if self._on_samples:
            return self._low_pass(mixes, start)[:, : stop - start]
        first = columns.start + self._half + self._buffer.first
        filtered, positions = self._low_pass(mixes, first), np.arange(start, stop) * self._step
        before = np.floor(positions)
        places = before.astype(int) - first
        low, high = filtered.take(places, axis=1), filtered.take(places + 1, axis=1)
        return (high - low) * (positions - before) + low

    def latest(self, weights: np.ndarray, start: int) -> np.ndarray:
        """Return the traces from `start` to the last known point. Only points that are not cached are filtered."""
        cache, key, stop = self._cache, (weights.tobytes(), self._buffer.version), self.known
        end = cache.start + cache.traces.shape[1]
        if key != cache.key or start > end:
            cache = _Cached(key, start, self.traces(weights, start, stop))
        elif end < stop:
            cache = _Cached(key, cache.start, np.hstack([cache.traces, self.traces(weights, end, stop)]))
        if start < cache.start:
            cache = _Cached(key, start, np.hstack([self.traces(weights, start, cache.start), cache.traces]))
        self._cache = cache
        return cache.traces[:, start - cache.start :]

    def is_whole(self, start: int, stop: int) -> bool:
        """Whether the points [start, stop) rest on real samples, but for a few, and on no bad window."""
        buffer, columns = self._buffer, self._columns(start, stop)
        if columns.start + buffer.first < buffer.suspect_until:
            return False
        if columns.start + buffer.first >= buffer.missing_until:
            return True
        missing = np.delete(buffer.missing[:, columns], self.unused, axis=0).any(axis=0)
        return bool(np.count_nonzero(missing) / missing.size <= MAX_MISSING_SHARE)

    def missing_at(self, points: np.ndarray) -> np.ndarray:
        """Whether a channel in use lacks its sample at each of those grid points, of any shape."""
        columns = (points * self._step).astype(int) - self._buffer.first
        return np.asarray(np.delete(self._buffer.missing[:, columns], self.unused, axis=0).any(axis=0))

    def _columns(self, start: int, stop: int) -> slice:
        first, last = math.floor(start * self._step) - self._half, math.floor((stop - 1) * self._step) + self._half + 2
        return slice(first - self._buffer.first, last - self._buffer.first)
