"""Causal decimation of a fast source to a rate that the signal path takes.

A source above 1000 Hz is decimated by a whole factor to between 500 and 1000 Hz. The filter is flat to at least 64 Hz.
"""

import numpy as np

from edge.errors import InputError
from edge.signal.buffer import MAX_UV
from edge.signal.path import MAX_RATE, MIN_RATE
from edge.signal.sliding import Fir
from firmware_bridge.timeline import Chunk

__all__ = ["MAX_SOURCE_RATE", "Decimator", "decimation_factor"]

MAX_SOURCE_RATE = 32_768.0
DELAY_SAMPLES = 4
"""The filter's delay in samples of the lower rate, which is 8 ms at most."""
_LOWEST_RATE = 500.0
"""Lowest rate in Hz to which a source is decimated to get a whole rate. The filter is then flat to 90 Hz."""
_KAISER_BETA = 8.0
_MAX_MISSING_WEIGHT = 0.05
"""Share of an output's weight that may lie on missing samples before it is missing too."""


def check_source_rate(rate: float) -> None:
    """Raise InputError unless a source of `rate` Hz can be used, as it is or decimated."""
    if not MIN_RATE <= rate <= MAX_SOURCE_RATE:
        raise InputError(
            f"the sampling rate is {rate:g} Hz, but must be from {MIN_RATE:g} to {MAX_SOURCE_RATE:g}: "
            "record at such a rate, or pass --rate if this one is wrong"
        )


def decimation_factor(rate: float) -> int:
    """How many samples of a source of `rate` Hz make one for the signal path."""
    check_source_rate(rate)
    min_factor = int(np.ceil(rate / MAX_RATE))
    exact = (factor for factor in range(min_factor, int(rate / _LOWEST_RATE) + 1) if rate % factor == 0)
    return next(exact, min_factor)


class Decimator:
    """Streaming decimator by a whole `factor`, the same in any chunks. What would alias onto the EEG is 75 dB down."""

    def __init__(self, factor: int) -> None:
        half = DELAY_SAMPLES * factor
        taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, _KAISER_BETA)
        self._factor, self._length = factor, len(taps)
        self._filter, self._missing_filter = Fir(taps / taps.sum(), factor), Fir(np.abs(taps) / taps.sum(), factor)
        self._values = self._missing = np.empty((0, 0))
        """The samples that the next output needs. `_missing` has a row for each channel, and one for lost samples."""
        self._output_count = 0

    def __call__(self, chunk: Chunk) -> Chunk:
        """Decimate the next chunk of samples in uV."""
        if self._factor == 1 or not len(chunk.lost):
            return chunk
        missing = np.vstack([~(np.abs(chunk.samples) < MAX_UV) | chunk.lost, chunk.lost])
        if not self._values.size:  # As if the first sample had always been there.
            before = self._length - self._factor
            self._values = np.where(missing[:-1, :1], 0.0, chunk.samples[:, :1]).repeat(before, axis=1)
            self._missing = missing[:, :1].repeat(before, axis=1)
        values = np.hstack([self._values, _forward_fill(chunk.samples, missing[:-1], self._values[:, -1:])])
        missing = np.hstack([self._missing, missing])
        count = max(0, (values.shape[1] - self._length) // self._factor + 1)
        self._values, self._missing = values[:, count * self._factor :], missing[:, count * self._factor :]

        samples, is_missing = np.empty((len(values), 0)), np.zeros((len(missing), count), dtype=bool)
        if count:
            samples = self._filter(values, self._output_count)
            if missing.any():
                is_missing = self._missing_filter(missing, self._output_count) > _MAX_MISSING_WEIGHT
        self._output_count += count
        return Chunk(np.where(is_missing[:-1], np.nan, samples), is_missing[-1])


def _forward_fill(samples: np.ndarray, missing: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Replace each missing sample with the last valid one, which at first is `before` (channels, 1)."""
    if not missing.any():
        return samples
    last_known = np.maximum.accumulate(np.where(missing, 0, np.arange(1, samples.shape[1] + 1)), axis=1)
    return np.take_along_axis(np.hstack([before, samples]), last_known, axis=1)
