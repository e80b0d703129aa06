"""Trailing smoothers: `push` takes the vector of a good window, `skip` lets a bad one pass."""

import re
from collections import deque
from typing import Protocol

import numpy as np

from edge.errors import InputError

LDS_NOISE_RATIO = 1 / 12
"""Process over measurement variance. The gain settles at 1/4, which cuts noise as a mean of 7 windows does."""


class Smoother(Protocol):
    """A causal smoother. It takes and gives (features,) once a window, in the features' own units."""

    def push(self, values: np.ndarray) -> np.ndarray: ...

    def skip(self) -> None: ...


class MovingAverage:
    """The mean of the good windows among the last `length`."""

    def __init__(self, length: int) -> None:
        self._good: deque[bool] = deque(maxlen=length)
        self._length = length
        self._recent = np.empty((0, 0))
        """The latest windows (length, features), the newest last. A bad one is zeros."""

    def push(self, values: np.ndarray) -> np.ndarray:
        if not len(self._recent):
            self._recent = np.zeros((self._length, *np.shape(values)))
        self._add(values, True)
        return np.add.reduce(self._recent) / self._good.count(True)

    def skip(self) -> None:
        if len(self._recent):
            self._add(0.0, False)

    def _add(self, values: np.ndarray | float, good: bool) -> None:
        self._recent[:-1] = self._recent[1:]
        self._recent[-1] = values
        self._good.append(good)


class Lds:
    """The linear dynamic system x[t] = x[t-1] + w, y[t] = x[t] + v, by Kalman filter; a smoother would look ahead."""

    def __init__(self) -> None:
        self._state: np.ndarray | None = None
        self._variance = 1.0

    def push(self, values: np.ndarray) -> np.ndarray:
        if self._state is None:
            self._state, self._variance = values, 1.0
        else:
            self.skip()
            self._variance /= self._variance + 1  # With a measurement variance of 1, this is also the gain.
            self._state = self._state + self._variance * (values - self._state)
        return self._state

    def skip(self) -> None:
        self._variance += LDS_NOISE_RATIO


def make_smoother(name: str) -> Smoother:
    """Build a smoother by name: `lds`, or `meanN` for a moving average over N windows. `mean1` changes nothing."""
    if name == "lds":
        return Lds()
    if length := re.fullmatch(r"mean([1-9][0-9]{0,2})", name):
        return MovingAverage(int(length[1]))
    raise InputError(f"unknown smoothing '{name}': use lds, or mean1 to mean999")
