"""The covariance of the channels and of their multi-distance level differences."""

import numpy as np

DISTANCES = 4
SHRINKAGE = 0.01
"""Shrinkage toward the mean variance, which keeps the matrix positive-definite once ICA has removed a component."""


def rows(channels: int) -> int:
    return channels * (1 + DISTANCES)


def width(channels: int, samples: int) -> int:
    return rows(channels) ** 2


def measure(signal: np.ndarray) -> np.ndarray:
    """The whole covariance matrix in uV^2, flat."""
    covariance = np.cov(np.vstack([signal[:, :-DISTANCES], *level_differences(signal)]))
    ridge = SHRINKAGE * covariance.diagonal().mean() + 1e-6
    return np.ravel((1 - SHRINKAGE) * covariance + ridge * np.eye(len(covariance)))


def level_differences(signal: np.ndarray) -> list[np.ndarray]:
    """Level differences |x[i] - x[i + d]| for d from 1 to DISTANCES, each (channels, n - DISTANCES)."""
    count = signal.shape[1] - DISTANCES
    return [np.abs(signal[:, :count] - signal[:, d : count + d]) for d in range(1, DISTANCES + 1)]
