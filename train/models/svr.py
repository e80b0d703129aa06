"""Baseline: support vector regression with a Gaussian kernel."""

import math

import numpy as np

from train.graph import GraphBuilder
from train.models import ridge
from train.models.base import Model, Weights

MAX_WINDOWS = 2000
"""Fitting time grows with the square of the windows, so longer training sets are thinned evenly to this."""


def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, c: float, gamma: float, epsilon: float) -> Weights:
    """`gamma` is divided by the number of features."""
    from sklearn.svm import SVR  # Late, so that listing the models needs no scikit-learn.

    stride, gamma = math.ceil(len(x) / MAX_WINDOWS), gamma / x.shape[1]
    machine = SVR(C=c, gamma=gamma, epsilon=epsilon).fit(x[::stride], y[::stride])
    return {
        "support": machine.support_vectors_,
        "gamma": np.array(gamma),
        "weights": machine.dual_coef_.T,
        "bias": machine.intercept_,
    }


def _kernel(weights: Weights, x: np.ndarray) -> np.ndarray:
    support = weights["support"]
    distances = (x**2).sum(axis=1, keepdims=True) - 2 * x @ support.T + (support**2).sum(axis=1)
    return np.exp(-weights["gamma"] * distances)


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return ridge.predict(weights, _kernel(weights, x))


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    support, gamma = weights["support"], weights["gamma"]
    cross = builder.dense(x, 2 * gamma * support.T, -gamma * (support**2).sum(axis=1), "support")
    own = builder.apply("MatMul", builder.apply("Mul", x, x), np.full((support.shape[1], 1), gamma), name="norm")
    # Centred, or float32 loses the sum of a thousand large terms that nearly cancel.
    centre = _kernel(weights, support).mean(axis=0)
    kernel = builder.apply("Sub", builder.apply("Exp", builder.apply("Sub", cross, own)), centre)
    return builder.dense(kernel, weights["weights"], weights["bias"] + centre @ weights["weights"], "linear")


SVR = Model(
    "svr",
    "Baseline: support vector regression, Gaussian kernel",
    fit,
    predict,
    graph,
    settings={"epsilon": 0.05, "gamma": 0.1},
    grid={"c": (0.1, 0.3, 1.0)},
)
