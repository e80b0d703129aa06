"""Numerical helpers that the models share."""

import math

import numpy as np

from edge.forwarding import to_older
from edge.records import AWAKE_UP_TO, TIRED_UP_TO

__all__ = [
    "MAX_WINDOWS",
    "RidgeSolver",
    "is_two_class",
    "logit",
    "sigmoid",
    "softmax",
    "squared_distances",
    "states",
]

MAX_WINDOWS = 5000


def sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 * (1 + np.tanh(x / 2))


def logit(p: np.ndarray) -> np.ndarray:
    return np.log(p / (1 - p))


def softmax(x: np.ndarray) -> np.ndarray:
    """Return the softmax over the last axis."""
    exponentials = np.exp(x - x.max(axis=-1, keepdims=True))
    return exponentials / exponentials.sum(axis=-1, keepdims=True)


def squared_distances(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the squared Euclidean distances (n, m) between x (n, features) and `others` (m, features)."""
    return (x**2).sum(axis=1, keepdims=True) - 2 * x @ others.T + (others**2).sum(axis=1)


def subsample(*tables: np.ndarray, most: int = MAX_WINDOWS) -> list[np.ndarray]:
    """Keep up to `most` evenly spaced rows of each table. Neighbouring windows are nearly alike, so little is lost."""
    return [table[:: max(1, math.ceil(len(table) / most))] for table in tables]


def states(perclos: np.ndarray) -> np.ndarray:
    """Return the state of each PERCLOS value: 0 for awake, 1 for tired, 2 for drowsy."""
    return np.searchsorted([AWAKE_UP_TO, TIRED_UP_TO], perclos)


def is_two_class(labels: np.ndarray) -> bool:
    return bool(np.isin(labels, (0, 1)).all())


class RidgeSolver:
    """Ridge regression on one x (n, features), for any number of targets.

    It minimises mean(weight (x W + b - y)^2) + penalty |W|^2, where `sample_weights` is (n,). It is in numpy, not
    scikit-learn, because `calibrate --data` runs on a device.
    """

    def __init__(self, x: np.ndarray, penalty: float, sample_weights: np.ndarray | None = None) -> None:
        self._penalty, self._sample_weights = penalty, sample_weights
        self._root = np.ones(len(x)) if sample_weights is None else np.sqrt(sample_weights)
        self._mean = np.average(x, axis=0, weights=sample_weights)
        self._centred = centred = (x - self._mean) * self._root[:, None]
        # With more features than rows, the dual form solves the smaller system.
        self._is_dual = x.shape[1] > len(x)
        self._gram = centred @ centred.T if self._is_dual else centred.T @ centred

    def __call__(self, y: np.ndarray, penalty: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return W (features, ...) and b (...) for y (n, ...). Another `penalty` reuses the work done on x."""
        mean = np.average(y, axis=0, weights=self._sample_weights)
        target = ((y - mean).T * self._root).T
        system = self._gram + (self._penalty if penalty is None else penalty) * len(y) * np.eye(len(self._gram))
        if self._is_dual:
            weights = self._centred.T @ np.linalg.solve(system, target)
        else:
            weights = np.linalg.solve(system, self._centred.T @ target)
        return weights, mean - self._mean @ weights


__getattr__ = to_older(__name__, "thinned")
