"""DNNSN's entrance layer, read so that its nodes differ: each subnetwork learns from what those before it left."""

import numpy as np

from train.models._entrance.learning import Learning, normalised, orthogonal, pulled_back
from train.models.maths import RidgeSolver, logit, sigmoid

STEP_START_GAIN = 1.5
"""Our update starts from larger weights than the paper's, so that the nodes reach the bends of the sigmoid."""
FEEDBACK_SHARE = 0.5
READOUT_PENALTY = 3e-3
RESIDUAL_SHARE = 0.3
"""How much of its own fit a subnetwork takes off the target. With all of it, the later ones would learn noise."""


def residual_entrance(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, learning: Learning
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (modalities, features, nodes) and biases (modalities, nodes), with the subnetworks side by side."""
    columns = [modality == each for each in np.unique(modality)]
    solvers = [RidgeSolver(x[:, own], learning.penalty) for own in columns]
    target, layers = logit(normalised(y)[0]), []
    is_step = learning.update == "step"
    gain, wanted_sums = (STEP_START_GAIN, _through_slope) if is_step else (1, _as_printed)
    (kept, taken), width = learning.shares, learning.width
    for _ in range(learning.subnetworks):
        weights = gain * np.array([_orthogonal_start(own, width, rng) for own in columns])
        bias = rng.standard_normal((len(columns), width))
        for _ in range(learning.rounds):
            sums = x @ weights + bias[:, None]
            readout, fitted = _read_out(sums, target)
            feedback = pulled_back(target - fitted, readout)
            for k, (own, solve) in enumerate(zip(columns, solvers, strict=True)):
                new_weights, new_bias = solve(wanted_sums(sums[k], feedback))
                weights[k, own] = kept * weights[k, own] + taken * new_weights
                bias[k] = kept * bias[k] + (1 - kept) * new_bias
        target = target - RESIDUAL_SHARE * _read_out(x @ weights + bias[:, None], target)[1]
        layers.append((weights, bias))
    all_weights, biases = zip(*layers, strict=True)
    return np.concatenate(all_weights, axis=-1), np.concatenate(biases, axis=-1)


def _as_printed(sums: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    """logit(L(H + P)): the sums (n, width) that the nodes should have had."""
    return logit(normalised(sigmoid(sums) + feedback)[0])


def _through_slope(sums: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    """The same by each node's slope. A window moves a node only where that node responds, so each goes its own way."""
    slope = (hidden := sigmoid(sums)) * (1 - hidden)
    return sums + FEEDBACK_SHARE * feedback * slope / np.maximum((slope**2).mean(axis=0), 1e-12)


def _orthogonal_start(columns: np.ndarray, width: int, rng: np.random.Generator) -> np.ndarray:
    """(features, width), and zero outside these columns. Each node's weights have a length of 1."""
    weights = np.zeros((len(columns), width))
    weights[columns] = orthogonal(columns.sum(), width, rng)
    return weights / np.linalg.norm(weights, axis=0)


def _read_out(sums: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ridge weights (width,) from the max-pooled modalities (modalities, n, width), and what they give (n,)."""
    fused = sigmoid(sums.max(axis=0))
    readout, offset = RidgeSolver(fused, READOUT_PENALTY)(target)
    return readout, fused @ readout + offset
