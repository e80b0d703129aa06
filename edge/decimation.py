"""Bringing a fast source down to a rate that the signal path takes, from past samples alone."""

import numpy as np

from edge.errors import InputError
from edge.signal.buffer import MAX_UV
from edge.signal.path import MAX_RATE, MIN_RATE
from edge.signal.sliding import Fir
from firmware_bridge.timeline import Chunk

__all__ = ["MAX_SOURCE_RATE", "Decimator", "decimation_factor"]

MAX_SOURCE_RATE = 32_768.0
DELAY_SAMPLES = 4
"""At the lower rate: 8 ms at most."""
_LOWEST_RATE = 500.0
"""A whole rate is preferred down to this one, at which the filter is flat to 90 Hz."""
_KAISER_BETA = 8.0
_MOST_MISSING_WEIGHT = 0.05
"""An output that owes more than this share to missing samples is missing too."""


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
    least = int(np.ceil(rate / MAX_RATE))
    whole = (factor for factor in range(least, int(rate / _LOWEST_RATE) + 1) if rate % factor == 0)
    return next(whole, least)


class Decimator:
    """Gives one sample for each `factor`, whatever the chunks. What would fold onto the EEG is 75 dB down."""

    def __init__(self, factor: int) -> None:
        half = DELAY_SAMPLES * factor
        taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, _KAISER_BETA)
        self._factor, self._length = factor, len(taps)
        self._filter, self._weigh = Fir(taps / taps.sum(), factor), Fir(np.abs(taps) / taps.sum(), factor)
        self._values = self._missing = np.empty((0, 0))
        """What the next output needs. `_missing` has a row for each channel, and one for lost samples."""
        self._given = 0

    def __call__(self, chunk: Chunk) -> Chunk:
        """For samples in uV."""
        if self._factor == 1 or not len(chunk.lost):
            return chunk
        missing = np.vstack([~(np.abs(chunk.samples) < MAX_UV) | chunk.lost, chunk.lost])
        if not self._values.size:  # As if the first sample had always been there.
            before = self._length - self._factor
            self._values = np.where(missing[:-1, :1], 0.0, chunk.samples[:, :1]).repeat(before, axis=1)
            self._missing = missing[:, :1].repeat(before, axis=1)
        values = np.hstack([self._values, _held(chunk.samples, missing[:-1], self._values[:, -1:])])
        missing = np.hstack([self._missing, missing])
        count = max(0, (values.shape[1] - self._length) // self._factor + 1)
        self._values, self._missing = values[:, count * self._factor :], missing[:, count * self._factor :]

        samples, spoilt = np.empty((len(values), 0)), np.zeros((len(missing), count), dtype=bool)
        if count:
            samples = self._filter(values, self._given)
            if missing.any():
                spoilt = self._weigh(missing, self._given) > _MOST_MISSING_WEIGHT
        self._given += count
        return Chunk(np.where(spoilt[:-1], np.nan, samples), spoilt[-1])


def _held(samples: np.ndarray, missing: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Each missing sample takes the last value that there was, which at first is `before` (channels, 1)."""
    if not missing.any():
        return samples
    last_known = np.maximum.accumulate(np.where(missing, 0, np.arange(1, samples.shape[1] + 1)), axis=1)
    return np.take_along_axis(np.hstack([before, samples]), last_known, axis=1)
