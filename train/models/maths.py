"""Closed-form pieces that the models share."""

import math

import numpy as np

from edge.records import AWAKE_UP_TO, TIRED_UP_TO

MAX_WINDOWS = 5000


def sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 * (1 + np.tanh(x / 2))


def logit(p: np.ndarray) -> np.ndarray:
    return np.log(p / (1 - p))


def softmax(x: np.ndarray) -> np.ndarray:
    """Over the last axis."""
    raised = np.exp(x - x.max(axis=-1, keepdims=True))
    return raised / raised.sum(axis=-1, keepdims=True)


def squared_distances(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(n, features) and (m, features) to (n, m)."""
    return (x**2).sum(axis=1, keepdims=True) - 2 * x @ others.T + (others**2).sum(axis=1)


def thinned(*tables: np.ndarray, most: int = MAX_WINDOWS) -> list[np.ndarray]:
    """Evenly spaced rows of each. Neighbouring windows are nearly the same, so little is lost."""
    return [table[:: max(1, math.ceil(len(table) / most))] for table in tables]


def states(perclos: np.ndarray) -> np.ndarray:
    """0 for awake, 1 for tired, 2 for drowsy."""
    return np.searchsorted([AWAKE_UP_TO, TIRED_UP_TO], perclos)


def is_two_class(labels: np.ndarray) -> bool:
    return bool(np.isin(labels, (0, 1)).all())


class RidgeSolver:
    """Minimises mean((x W + b - y)^2) + penalty |W|^2 for one x (n, features) and any number of targets."""

    def __init__(self, x: np.ndarray, penalty: float) -> None:
        self._mean = x.mean(axis=0)
        self._centred = x - self._mean
        self._gram = self._centred.T @ self._centred + penalty * len(x) * np.eye(x.shape[1])

    def __call__(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W (features, ...) and b (...) for y (n, ...)."""
        weights = np.linalg.solve(self._gram, self._centred.T @ y)
        return weights, y.mean(axis=0) - self._mean @ weights
