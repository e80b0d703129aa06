"""What both readings of the entrance layer share: their settings, and the steps that the paper spells out."""

from typing import NamedTuple

import numpy as np

MARGIN = 0.15
"""L maps onto [MARGIN, 1 - MARGIN], where the logit is finite and not steep."""


class Learning(NamedTuple):
    """DNNSN's settings of those names."""

    penalty: float
    subnetworks: int
    width: int
    rounds: int
    learning_rate: float
    update: str

    @property
    def shares(self) -> tuple[float, float]:
        """How much of a node's weights an update keeps, and how much of the new ones it takes."""
        return (1 - self.learning_rate, self.learning_rate) if self.update == "step" else (0, 1 + self.learning_rate)


def normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """L of each column, with the `scale` and `offset` that undo it."""
    scale = np.maximum(np.ptp(values, axis=0), 1e-9) / (1 - 2 * MARGIN)
    offset = values.min(axis=0) - MARGIN * scale
    return (values - offset) / scale, scale, offset


def orthogonal(inputs: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Random weights (inputs, width) to start from."""
    left, _, right = np.linalg.svd(rng.standard_normal((inputs, width)), full_matrices=False)
    return np.asarray(left @ right)


def pulled_back(error: np.ndarray, readout: np.ndarray) -> np.ndarray:
    """P (n, width): the least change in the nodes that would mend that `error` (n,) of their `readout` (width,)."""
    return np.outer(error, readout / max(readout @ readout, 1e-18))
