"""The broad learning system, and the complex-network form of Yang et al., which feeds it a recurrence network.

feature nodes      Z = x W_e, in groups, each from a sparse autoencoder
enhancement nodes  H = tanh(Z W_h + b), with W_h and b random
output             y = [Z, H] W + c, by ridge regression
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.embedding import settle_embedding
from train.models.maths import subsample
from train.models.readout import pick_penalty, ridge_readouts

SPARSITY, ADMM_ROUNDS = 1e-3, 50
FIRST_SHARE, GROWTH_STEPS = 0.6, 4
"""As in the paper, a growing network starts with this share of its nodes or windows, and takes the rest in steps."""
CONSTANT = 1e3
"""The value of the column that carries the bias in an incremental fit: so large that the penalty does not touch it."""
TUNING_RATE = 1e-3


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    folds: np.ndarray,
    penalty: Sequence[float],
    groups: int,
    nodes: int,
    enhancement: int,
    growth: str,
    tuning_steps: int,
    seed: int,
    components: int = 1,
) -> Weights:
    """`components` has already shaped the front end."""
    x, y, folds = subsample(x, y, folds)
    rng = np.random.default_rng(seed)
    mapping = np.hstack([sparse_autoencoder(x, rng.uniform(-1, 1, (x.shape[1], nodes))) for _ in range(groups)])
    spread = (x @ mapping).std(axis=0)
    mapping /= np.where(spread < 1e-9, np.inf, spread)

    links = rng.standard_normal((groups * nodes, enhancement))
    if growth == "features":  # An enhancement node cannot see feature nodes that are added after it.
        for features, (start, stop) in zip(_stages(groups)[1:] * nodes, pairwise(_stages(enhancement)), strict=True):
            links[features:, start:stop] = 0
    weights = {
        "mapping": mapping,
        "links": links / np.sqrt(np.maximum(np.count_nonzero(links, axis=0), 1)),
        "links_bias": rng.uniform(-1, 1, enhancement),
    }
    outputs = node_outputs(weights, x)
    picked = pick_penalty(outputs, y, penalty, folds)
    if growth == "none":
        weights["readout"], weights["offset"] = ridge_readouts(outputs, y, [picked])
    else:
        weights["readout"], weights["offset"] = _grow(outputs, y, picked, growth, groups, nodes)
    return fine_tune(weights, x, y, picked, tuning_steps) | {"penalty": np.array(picked)}


def sparse_autoencoder(x: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Encoder weights (features, nodes): the transposed lasso decoder of the random code x @ start, by ADMM."""
    code = x @ start
    code /= np.maximum(code.std(axis=0), 1e-9)
    inverse = np.linalg.inv(code.T @ code / len(x) + np.eye(code.shape[1]))
    target = code.T @ x / len(x)
    sparse, dual = np.zeros_like(target), np.zeros_like(target)
    for _ in range(ADMM_ROUNDS):
        shifted = inverse @ (target + sparse - dual) + dual
        dual = shifted.clip(-SPARSITY, SPARSITY)
        sparse = shifted - dual
    return sparse.T


def node_outputs(weights: Weights, x: np.ndarray) -> np.ndarray:
    """[Z, H]."""
    features = x @ weights["mapping"]
    return np.hstack([features, np.tanh(features @ weights["links"] + weights["links_bias"])])


def _stages(count: int) -> np.ndarray:
    """0, then how many of `count` are there at the start and after each step."""
    return np.append(0, np.linspace(FIRST_SHARE * count, count, GROWTH_STEPS + 1).round().astype(int))


def _grow(
    outputs: np.ndarray, y: np.ndarray, penalty: float, growth: str, groups: int, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The readout and offset, reached by adding inputs, enhancement nodes, or feature and enhancement nodes."""
    from train.models.incremental import IncrementalRidge  # Late, so that listing the models needs no scipy.

    table = np.column_stack([np.full(len(y), CONSTANT), outputs])
    if growth == "inputs":
        first, *later = (slice(*bounds) for bounds in pairwise(_stages(len(y))))
        ridge = IncrementalRidge(table[first], y[first], penalty * len(y))
        for rows in later:
            ridge.add_rows(table[rows], y[rows])
        solution = ridge.weights
    else:
        features = _stages(groups)[1:] * nodes if growth == "features" else [groups * nodes]
        enhancement = outputs.shape[1] - groups * nodes
        feature_steps = np.searchsorted(features, np.arange(groups * nodes), side="right")
        steps = np.hstack(
            [0, feature_steps, np.searchsorted(_stages(enhancement)[1:], np.arange(enhancement), "right")]
        )
        ridge = IncrementalRidge(table[:, steps == 0], y, penalty * len(y))
        for step in range(1, GROWTH_STEPS + 1):
            ridge.add_columns(table[:, steps == step])
        solution = ridge.weights[np.argsort(np.argsort(steps, kind="stable"))]
    return solution[1:, None], CONSTANT * solution[:1]


def fine_tune(weights: Weights, x: np.ndarray, y: np.ndarray, penalty: float, steps: int) -> Weights:
    """Back-propagate the ridge loss into the enhancement nodes by Adam, then solve the readout for them again."""
    # Written out, because scipy has no Adam, scikit-learn's is private, and this model must train without torch.
    tuned = dict(weights)
    features = x @ weights["mapping"]
    moments = dict.fromkeys(("links", "links_bias"), (np.zeros(1), np.zeros(1)))
    for step in range(1, steps + 1):
        outputs = node_outputs(tuned, x)
        error = outputs @ tuned["readout"] + tuned["offset"] - y[:, None]
        slope = error * tuned["readout"][features.shape[1] :].T * (1 - outputs[:, features.shape[1] :] ** 2) / len(y)
        for name, gradient in (("links", features.T @ slope), ("links_bias", slope.sum(axis=0))):
            mean, square = moments[name]
            mean, square = moments[name] = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
            move = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-12)
            tuned[name] = tuned[name] - TUNING_RATE * move
    if steps:
        tuned["readout"], tuned["offset"] = ridge_readouts(node_outputs(tuned, x), y, [penalty])
    return tuned


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return (node_outputs(weights, x) @ weights["readout"] + weights["offset"])[:, 0]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    features = builder.apply("MatMul", x, weights["mapping"], name="features")
    enhanced = builder.apply("Tanh", builder.dense(features, weights["links"], weights["links_bias"], "enhancement"))
    # Two products, because the feature nodes would otherwise take up the int8 range of the smaller tanh outputs.
    direct, indirect = np.split(weights["readout"], [weights["mapping"].shape[1]])
    through = builder.dense(enhanced, indirect, weights["offset"], "readout")
    return builder.apply("Add", builder.apply("MatMul", features, direct, name="direct"), through)


BLS = Model(
    "bls",
    "Broad learning system",
    fit,
    predict,
    graph,
    settings={"groups": 10, "nodes": 10, "enhancement": 500, "growth": "none", "tuning_steps": 0, "seed": 0},
    grid={"penalty": (0.001, 0.01, 0.1, 1.0, 10.0)},
    choices={"growth": ("none", "enhancement", "features", "inputs")},
    takes=("features", "waveform"),
    searches_grid=True,
)
CNBLS = replace(
    BLS,
    name="cnbls",
    description="Broad learning system on the signal's weighted recurrence network",
    settings={**BLS.settings, "tuning_steps": 20, "components": 0},
    takes=("waveform",),
    decomposition="dwt",
    settle=settle_embedding,
)
