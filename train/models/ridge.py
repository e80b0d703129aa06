"""Baseline: ridge regression."""

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.maths import RidgeSolver


def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, penalty: float) -> Weights:
    weights, bias = RidgeSolver(x, penalty)(y[:, None])
    return {"weights": weights, "bias": bias}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return (x @ weights["weights"] + weights["bias"])[:, 0]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    return builder.dense(x, weights["weights"], weights["bias"], "linear")


RIDGE = Model("ridge", "Baseline: ridge regression", fit, predict, graph, {}, {"penalty": (0.01, 0.03, 0.1, 0.3, 1.0)})
