"""The double-layered neural network with subnetwork nodes (Wu et al.). docs/methods.md states each choice made here.

entrance  H_m = sigmoid(x W_m + b_m): for each modality m, subnetwork nodes of `width` hidden nodes each
fusion    H = max over m of H_m
exit      y = sum over j of scale_j sigmoid(H w_j + c_j) + offset
"""

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models._entrance.learning import MARGIN, Learning, normalised
from train.models._entrance.linear import FEEDBACK_PENALTY, INITIAL_GAIN, SHARING_PENALTY, linear_entrance
from train.models._entrance.residual import residual_entrance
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

OUTPUT_PENALTY = 1e-2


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
    learning = Learning(penalty, subnetworks, width, rounds, learning_rate, update)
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
