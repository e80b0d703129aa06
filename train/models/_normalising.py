"""DNNSN's normalisation L."""

import numpy as np

MARGIN = 0.15
"""L maps onto [MARGIN, 1 - MARGIN], where the logit is finite and not steep."""


def normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """L of each column, with the `scale` and `offset` that undo it."""
    scale = np.maximum(np.ptp(values, axis=0), 1e-9) / (1 - 2 * MARGIN)
    offset = values.min(axis=0) - MARGIN * scale
    return (values - offset) / scale, scale, offset
