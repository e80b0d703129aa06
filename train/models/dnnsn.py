"""The double-layered neural network with subnetwork nodes (Wu et al.). docs/methods.md states each choice made here.

entrance  H_m = sigmoid(x W_m + b_m): for each modality m, subnetwork nodes of `width` hidden nodes each
fusion    H = max over m of H_m
exit      y = sum over j of scale_j sigmoid(H w_j + c_j) + offset

What both readings of the entrance layer share: their settings, and the steps that the paper spells out.

DNNSN's entrance layer, read so that its nodes differ: each subnetwork learns from what those before it left.

DNNSN's entrance layer, read so that every subnetwork fits the label. The result is nearly linear.

The shipped recipe uses it: it must carry over from SEED-VIG's tables to other signal, where no bend could be checked.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.maths import RidgeSolver, logit, sigmoid

__all__ = [
    "DNNSN",
    "FEEDBACK_PENALTY",
    "INITIAL_GAIN",
    "LINEAR_SETTINGS",
    "MARGIN",
    "OUTPUT_PENALTY",
    "SHARING_PENALTY",
    "fit",
    "graph",
    "predict",
]

MARGIN = 0.15
"""L maps onto [MARGIN, 1 - MARGIN], where the logit is finite and not steep."""

STEP_START_GAIN = 1.5
"""Our update starts from larger weights than the paper's, so that the nodes reach the bends of the sigmoid."""
FEEDBACK_SHARE = 0.5
READOUT_PENALTY = 3e-3
RESIDUAL_SHARE = 0.3
"""How much of its own fit a subnetwork takes off the target. With all of it, the later ones would learn noise."""

INITIAL_GAIN = 0.25
FEEDBACK_PENALTY = 1.0
SHARING_PENALTY = 1e-3

OUTPUT_PENALTY = 1e-2


class EntranceSettings(NamedTuple):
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


def residual_entrance(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, learning: EntranceSettings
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
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, learning: EntranceSettings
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


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    penalty: float,
    subnetworks: int,
    width: int,
    rounds: int,
    learning_rate: float,
    output_nodes: int,
    update: str,
    fusion: str,
    seed: int,
    subnetwork_target: str = "label",
) -> Weights:
    if update not in ("step", "printed") or fusion not in ("pooled", "joint"):
        raise InputError("DNNSN's update is step or printed, and its fusion is pooled or joint")
    learning = EntranceSettings(penalty, subnetworks, width, rounds, learning_rate, update)
    learn = linear_entrance if subnetwork_target == "label" else residual_entrance
    groups = modality if fusion == "pooled" else np.zeros_like(modality)
    weights, bias = learn(x, y, groups, np.random.default_rng(seed), learning)
    entrance = {"entrance": weights, "entrance_bias": bias}
    return entrance | _fit_exit(_fused(entrance, x), y, output_nodes)


def _fused(weights: Weights, x: np.ndarray) -> np.ndarray:
    return sigmoid((x @ weights["entrance"] + weights["entrance_bias"][:, None]).max(axis=0))


def _fit_exit(fused: np.ndarray, y: np.ndarray, count: int) -> Weights:
    """Each output node fits logit(L(residual)) by ridge, and takes its least-squares share of that residual."""
    solve, residual, nodes = RidgeSolver(fused, OUTPUT_PENALTY), y, []
    for _ in range(count):
        target, scale, offset = normalised(residual)
        weights, bias = solve(logit(target))
        output = scale * sigmoid(fused @ weights + bias) + offset
        share = residual @ output / max(output @ output, 1e-18)
        residual = residual - share * output
        nodes.append((weights, bias, share * scale, share * offset))
    all_weights, biases, scales, offsets = (np.array(part) for part in zip(*nodes, strict=True))
    return {"exit": all_weights.T, "exit_bias": biases, "scale": scales[:, None], "offset": offsets.sum(keepdims=True)}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    fused = _fused(weights, x)
    return (sigmoid(fused @ weights["exit"] + weights["exit_bias"]) @ weights["scale"] + weights["offset"])[:, 0]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    nodes = [
        builder.apply("Sigmoid", builder.dense(x, block, bias, "entrance"))
        for block, bias in zip(weights["entrance"], weights["entrance_bias"], strict=True)
    ]
    fused = builder.apply("Max", *nodes)
    outputs = builder.apply("Sigmoid", builder.dense(fused, weights["exit"], weights["exit_bias"], "exit"))
    return builder.dense(outputs, weights["scale"], weights["offset"], "sum")


DNNSN = Model(
    "dnnsn",
    "Double-layered neural network with subnetwork nodes",
    fit,
    predict,
    graph,
    settings={
        "subnetworks": 8,
        "width": 32,
        "rounds": 1,
        "learning_rate": 0.8,
        "output_nodes": 1,
        "update": "step",
        "fusion": "joint",
        "seed": 0,
        "subnetwork_target": "residual",
    },
    grid={"penalty": (0.03, 0.1, 0.3)},
    choices={"subnetwork_target": ("residual", "label")},
)
LINEAR_SETTINGS = {
    **DNNSN.settings,
    **{"subnetwork_target": "label", "subnetworks": 2, "width": 16, "rounds": 3, "output_nodes": 2},
}
"""The linear reading, in which every subnetwork fits the label."""
