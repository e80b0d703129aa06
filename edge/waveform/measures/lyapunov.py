"""The largest Lyapunov exponent, by the method of Rosenstein, Collins and De Luca (1993)."""

import numpy as np

DIMENSION, DELAY, STEPS = 5, 3, 8
APART = 16
"""Theiler window in samples, about EEG's mean period. Neighbours must be further apart to lie on different orbits."""


def width(channels: int, samples: int) -> int:
    return channels


def measure(signal: np.ndarray) -> np.ndarray:
    return np.array([largest_exponent(trace, DIMENSION, DELAY, APART, STEPS) for trace in signal])


def largest_exponent(trace: np.ndarray, dimension: int, delay: int, apart: int, steps: int) -> float:
    """Largest exponent in nats a sample: the slope of nearest neighbours' mean log distance over `steps`."""
    states = np.lib.stride_tricks.sliding_window_view(trace, (dimension - 1) * delay + 1)[:, ::delay].copy()
    starts, points = states[:-steps], np.arange(len(states) - steps)
    distances = starts @ (-2 * starts).T
    distances += (starts**2).sum(axis=1)  # Squared, less a term that is the same along a row.
    distances[points[:, None], (points[:, None] + np.arange(-apart, apart + 1)).clip(0, points[-1])] = np.inf
    neighbours, ahead = distances.argmin(axis=1), np.arange(steps + 1)
    followed = np.square(states[points[:, None] + ahead] - states[neighbours[:, None] + ahead]).sum(axis=2)
    return float(np.polyfit(ahead, np.log(followed + 1e-18).mean(axis=0) / 2, 1)[0])
