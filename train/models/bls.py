"""The broad learning system (`bls`), and its complex-network form (`cnbls`).

Yang et al., "A complex network-based broad learning system for detecting driver fatigue from EEG signals", IEEE Trans.
SMC: Systems, doi:10.1109/TSMC.2019.2956022.

    feature nodes      Z = x W_e, in groups, each from a sparse autoencoder
    enhancement nodes  H = tanh(Z W_h + b), with W_h and b random
    output             y = [Z, H] W + c, by ridge regression

There are 10 `groups` of 10 feature `nodes`, and 500 `enhancement` nodes, fitted to up to 5,000 evenly spaced windows.
`tuning_steps` of Adam tune the enhancement nodes: 20 for `cnbls` and 0 for `bls`. `growth` adds `enhancement` nodes,
`features` too, or `inputs` in incremental updates, which give the same readout as one fit. The inputs of `cnbls` are
the link weights of the waveform's recurrence network.

Departures from the paper:

- Its size, for 900 inputs, is `nodes=50` and `enhancement=5000`.
- Its penalty tends to 0, which float32 cannot hold, so ours is picked by cross-validation.
- Its recurrence network has 30 channels as its nodes. Two channels would make a network of one link, so here each
  wavelet band of each channel is a node. One channel is split into 7 bands, up to seven channels into 5 each, and more
  are not split. `components=1` is the paper's form, which splits only a single channel, into 4.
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
"""Share of its nodes or windows that a growing network starts with, as in the paper, and steps to add the rest."""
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
    """Fit the network to x (n, features) and y (n,). `components` is unused, as it has already shaped the front end."""
    x, y, folds = subsample(x, y, folds)
    rng = np.random.default_rng(seed)
    mapping = np.hstack([sparse_autoencoder(x, rng.uniform(-1, 1, (x.shape[1], nodes))) for _ in range(groups)])
    std = (x @ mapping).std(axis=0)
    mapping /= np.where(std < 1e-9, np.inf, std)

    links = rng.standard_normal((groups * nodes, enhancement))
    if growth == "features":  # An enhancement node cannot see feature nodes that are added after it.
        for features, (start, stop) in zip(
            _growth_counts(groups)[1:] * nodes, pairwise(_growth_counts(enhancement)), strict=True
        ):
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
        weights["readout"], weights["offset"] = _fit_incrementally(outputs, y, picked, growth, groups, nodes)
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
    """Return the feature nodes and the enhancement nodes side by side, [Z, H], as (n, nodes)."""
    features = x @ weights["mapping"]
    return np.hstack([features, np.tanh(features @ weights["links"] + weights["links_bias"])])


def _growth_counts(count: int) -> np.ndarray:
    """Return 0, and then how many of `count` nodes or windows are in use at the start and after each step."""
    return np.append(0, np.linspace(FIRST_SHARE * count, count, GROWTH_STEPS + 1).round().astype(int))


def _fit_incrementally(
    outputs: np.ndarray, y: np.ndarray, penalty: float, growth: str, groups: int, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the readout and offset, reached by adding inputs, enhancement nodes, or both kinds of node."""
    from train.models.incremental import IncrementalRidge  # Late, so that listing the models needs no scipy.

    table = np.column_stack([np.full(len(y), CONSTANT), outputs])
    if growth == "inputs":
        first, *later = (slice(*bounds) for bounds in pairwise(_growth_counts(len(y))))
        ridge = IncrementalRidge(table[first], y[first], penalty * len(y))
        for rows in later:
            ridge.add_rows(table[rows], y[rows])
        solution = ridge.weights
    else:
        features = _growth_counts(groups)[1:] * nodes if growth == "features" else [groups * nodes]
        enhancement = outputs.shape[1] - groups * nodes
        feature_steps = np.searchsorted(features, np.arange(groups * nodes), side="right")
        steps = np.hstack(
            [0, feature_steps, np.searchsorted(_growth_counts(enhancement)[1:], np.arange(enhancement), "right")]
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
