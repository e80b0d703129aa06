"""Baseline: the extreme learning machine, a random layer of 256 sigmoid nodes (`width`) under a ridge readout.

It is one of the baselines of Wu et al., whose paper train/models/dnnsn.py cites.
"""

import numpy as np

from train.graph import GraphBuilder
from train.models import ridge
from train.models.base import Model, Weights
from train.models.maths import sigmoid


def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, penalty: float, width: int, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    layer = {
        "hidden": rng.standard_normal((x.shape[1], width)) / np.sqrt(x.shape[1]),
        "hidden_bias": rng.uniform(-1, 1, width),
    }
    return layer | ridge.fit(_hidden(layer, x), y, modality, penalty=penalty)


def _hidden(weights: Weights, x: np.ndarray) -> np.ndarray:
    return sigmoid(x @ weights["hidden"] + weights["hidden_bias"])


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return ridge.predict(weights, _hidden(weights, x))


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    hidden = builder.apply("Sigmoid", builder.dense(x, weights["hidden"], weights["hidden_bias"], "hidden"))
    return ridge.graph(builder, weights, hidden)


ELM = Model(
    "elm",
    "Baseline: extreme learning machine",
    fit,
    predict,
    graph,
    settings={"width": 256, "seed": 0},
    grid={"penalty": (0.003, 0.01, 0.03, 0.1)},
)
