"""The double-layered neural network with subnetwork nodes (Wu et al.). docs/methods.md states each choice made here.

entrance  H_k = sigmoid(x W_k + b_k), a subnetwork node of `width` hidden nodes, for k in each modality
fusion    H = max over k of H_k
exit      y = sum over j of scale_j sigmoid(H w_j + c_j) + offset
"""

from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.maths import RidgeSolver, logit, sigmoid

MARGIN = 0.15
"""The normalisation L maps onto [MARGIN, 1 - MARGIN], where the logit is finite and not steep."""
INITIAL_GAIN = 0.25
FEEDBACK_PENALTY = 1.0
SHARING_PENALTY = 1e-3
OUTPUT_PENALTY = 1e-2


@dataclass
class _Subnetwork:
    """`columns` picks its modality's inputs; `weights` is (columns, width)."""

    modality: int
    columns: np.ndarray
    weights: np.ndarray
    bias: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return sigmoid(x[:, self.columns] @ self.weights + self.bias)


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
) -> Weights:
    if update not in ("step", "printed") or fusion not in ("pooled", "joint"):
        raise InputError("DNNSN's update is step or printed, and its fusion is pooled or joint")
    rng = np.random.default_rng(seed)
    modality = modality if fusion == "pooled" else np.zeros_like(modality)
    solvers = {m: RidgeSolver(x[:, modality == m], penalty) for m in np.unique(modality)}
    nodes = [_orthonormal_start(m, modality == m, width, rng) for m in solvers for _ in range(subnetworks)]

    target = logit(_normalise(y)[0])
    hidden = [node(x) for node in nodes]
    for round_ in range(rounds):
        for k, node in enumerate(nodes):
            others = [h for h, other in zip(hidden, nodes, strict=True) if other.modality != node.modality]
            # In the first round the other modalities are still random, and explain nothing.
            share = _own_share(target, hidden[k], np.mean(others, axis=0)) if others and round_ else target
            weights, _ = solvers[node.modality](_fed_back(node, x, share))
            # Inputs are centred, so without a bias all nodes sit mid-range, where each can win the pooling.
            kept, taken = (1 - learning_rate, learning_rate) if update == "step" else (0, 1 + learning_rate)
            node.weights, node.bias = kept * node.weights + taken * weights, kept * node.bias
            hidden[k] = node(x)

    entrance = np.zeros((len(nodes), x.shape[1], width))
    for block, node in zip(entrance, nodes, strict=True):
        block[node.columns] = node.weights
    bias = np.array([node.bias for node in nodes])
    return {"entrance": entrance, "entrance_bias": bias} | _fit_exit(np.max(hidden, axis=0), y, output_nodes)


def _normalise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """L of each column, with the `scale` and `offset` that undo it."""
    scale = np.maximum(np.ptp(values, axis=0), 1e-9) / (1 - 2 * MARGIN)
    offset = values.min(axis=0) - MARGIN * scale
    return (values - offset) / scale, scale, offset


def _orthonormal_start(modality: int, columns: np.ndarray, width: int, rng: np.random.Generator) -> _Subnetwork:
    left, _, right = np.linalg.svd(rng.standard_normal((columns.sum(), width)), full_matrices=False)
    bias = rng.standard_normal(width)
    return _Subnetwork(modality, columns, INITIAL_GAIN * left @ right, INITIAL_GAIN * bias / np.linalg.norm(bias))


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
    pulled_back = np.outer(error, mirror * readout / max(readout @ readout, 1e-18))
    return logit(_normalise(0.5 + mirror * (hidden - 0.5) + pulled_back)[0])


def _fit_exit(fused: np.ndarray, y: np.ndarray, count: int) -> Weights:
    """Each output node fits logit(L(residual)) by ridge, and takes its least-squares share of that residual."""
    solve, residual, nodes = RidgeSolver(fused, OUTPUT_PENALTY), y, []
    for _ in range(count):
        normalised, scale, offset = _normalise(residual)
        weights, bias = solve(logit(normalised))
        output = scale * sigmoid(fused @ weights + bias) + offset
        share = residual @ output / max(output @ output, 1e-18)
        residual = residual - share * output
        nodes.append((weights, bias, share * scale, share * offset))
    all_weights, biases, scales, offsets = (np.array(part) for part in zip(*nodes, strict=True))
    return {"exit": all_weights.T, "exit_bias": biases, "scale": scales[:, None], "offset": offsets.sum(keepdims=True)}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    fused = sigmoid(x @ weights["entrance"] + weights["entrance_bias"][:, None]).max(axis=0)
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
        "subnetworks": 2,
        "width": 16,
        "rounds": 3,
        "learning_rate": 0.8,
        "output_nodes": 2,
        "update": "step",
        "fusion": "joint",
        "seed": 0,
    },
    grid={"penalty": (0.03, 0.1, 0.3)},
)
