"""Baseline: support vector regression with a Gaussian kernel.

It is one of the baselines of Wu et al., whose paper train/models/dnnsn.py cites.
"""

from typing import Any

import numpy as np

from train.graph import GraphBuilder
from train.models import kernels
from train.models.base import Model, Weights
from train.models.maths import is_two_class, subsample

MAX_WINDOWS = 2000
"""Limit on the training windows, which are subsampled evenly, since fitting time grows with their square."""
EPSILON = 0.05


def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, c: float, gamma: float, epsilon: float) -> Weights:
    """Fit scikit-learn's SVR to x (n, features) and y (n,). `gamma` is divided by the number of features."""
    from sklearn.svm import SVR  # Late, so that listing the models needs no scikit-learn.

    return _extract_weights(SVR(C=c, gamma=gamma / x.shape[1], epsilon=epsilon).fit(*subsample(x, y, most=MAX_WINDOWS)))


def fit_machine(x: np.ndarray, y: np.ndarray, *, c: float, gamma: float) -> Weights:
    """Fit an SVM whose margins lie at 0 and 1 if the labels are two classes, and otherwise an SVR."""
    from sklearn.svm import SVC

    x, y = subsample(x, y, most=MAX_WINDOWS)
    if not (is_two_class(y) and np.ptp(y)):
        return fit(x, y, np.empty(0), c=c, gamma=gamma, epsilon=EPSILON)
    weights = _extract_weights(SVC(C=c, gamma=gamma / x.shape[1]).fit(x, y))
    return weights | {"weights": weights["weights"] / 2, "bias": (weights["bias"] + 1) / 2}


def _extract_weights(machine: Any) -> Weights:
    support, alphas = machine.support_vectors_, machine.dual_coef_.T
    if not len(support):  # All labels lie within epsilon of the bias, but a graph needs something to multiply.
        support, alphas = np.zeros((1, machine.n_features_in_)), np.zeros((1, 1))
    return {"support": support, "gamma": np.array(machine.gamma), "weights": alphas, "bias": machine.intercept_}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return kernels.outputs(weights, x)[:, 0]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    return kernels.graph(builder, weights, x)


SVR = Model(
    "svr",
    "Baseline: support vector regression, Gaussian kernel",
    fit,
    predict,
    graph,
    settings={"epsilon": EPSILON, "gamma": 0.1},
    grid={"c": (0.1, 0.3, 1.0)},
)
