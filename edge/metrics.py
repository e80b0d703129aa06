"""Metrics of agreement between predictions and a reference, both of shape (n,)."""

import numpy as np


def rmse(reference: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.sqrt(np.mean((reference - predicted) ** 2)))


def cor(reference: np.ndarray, predicted: np.ndarray) -> float | None:
    """Pearson's correlation. None for a constant reference; 0 for a constant prediction, which tracks nothing."""
    if np.ptp(reference) == 0:
        return None
    if np.ptp(predicted) == 0:
        return 0.0
    return float(np.corrcoef(reference, predicted)[0, 1])
