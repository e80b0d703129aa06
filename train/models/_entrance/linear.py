"""DNNSN's entrance layer, read so that every subnetwork fits the label. The result is nearly linear.

The shipped recipe uses it: it must carry over from SEED-VIG's tables to other signal, where no bend could be checked.
"""

from dataclasses import dataclass

import numpy as np

from train.models._entrance.learning import Learning, normalised, orthogonal, pulled_back
from train.models.maths import RidgeSolver, logit, sigmoid

INITIAL_GAIN = 0.25
FEEDBACK_PENALTY = 1.0
SHARING_PENALTY = 1e-3


@dataclass
class _Subnetwork:
    """`columns` picks its modality's inputs; `weights` is (columns, width)."""

    modality: int
    columns: np.ndarray
    weights: np.ndarray
    bias: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return sigmoid(x[:, self.columns] @ self.weights + self.bias)


def linear_entrance(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, learning: Learning
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (subnetworks of all modalities, features, width) and their biases, to be max-pooled all together."""
    (kept, taken), width = learning.shares, learning.width
    solvers = {m: RidgeSolver(x[:, modality == m], learning.penalty) for m in np.unique(modality)}
    nodes = [_orthonormal_start(m, modality == m, width, rng) for m in solvers for _ in range(learning.subnetworks)]

    target = logit(normalised(y)[0])
    hidden = [node(x) for node in nodes]
    for round_ in range(learning.rounds):
        for k, node in enumerate(nodes):
            others = [h for h, other in zip(hidden, nodes, strict=True) if other.modality != node.modality]
            # In the first round the other modalities are still random, and explain nothing.
            share = _own_share(target, hidden[k], np.mean(others, axis=0)) if others and round_ else target
            weights, _ = solvers[node.modality](_fed_back(node, x, share))
            # Inputs are centred, so without a bias all nodes sit mid-range, where each can win the pooling.
            node.weights, node.bias = kept * node.weights + taken * weights, kept * node.bias
            hidden[k] = node(x)

    entrance = np.zeros((len(nodes), x.shape[1], width))
    for block, node in zip(entrance, nodes, strict=True):
        block[node.columns] = node.weights
    return entrance, np.array([node.bias for node in nodes])


def _orthonormal_start(modality: int, columns: np.ndarray, width: int, rng: np.random.Generator) -> _Subnetwork:
    weights, bias = orthogonal(columns.sum(), width, rng), rng.standard_normal(width)
    return _Subnetwork(modality, columns, INITIAL_GAIN * weights, INITIAL_GAIN * bias / np.linalg.norm(bias))


def _own_share(target: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The target less what the other modalities give to a readout of them all."""
    readout, _ = RidgeSolver(np.hstack([own, others]), SHARING_PENALTY)(target)
    return target - others @ readout[own.shape[1] :]


def _fed_back(node: _Subnetwork, x: np.ndarray, target: np.ndarray) -> np.ndarray:
    """logit(L(H + P)), the sums that the node should have had: P is its error, pulled back through its readout.

    First it mirrors hidden nodes, so that even ones rise with the target and odd ones fall. A maximum is only
    meaningful among nodes that point the same way, and this way it keeps both the highest and the lowest activation.
    """
    hidden = node(x)
    readout, offset = RidgeSolver(hidden, FEEDBACK_PENALTY)(target)
    error = target - hidden @ readout - offset
    mirror = np.where(readout < 0, -1, 1) * (-1) ** np.arange(len(readout))
    node.weights, node.bias = node.weights * mirror, node.bias * mirror
    return logit(normalised(0.5 + mirror * (hidden - 0.5) + pulled_back(error, mirror * readout))[0])
