"""Machines with a Gaussian kernel. Their weights hold `support`, `gamma`, and a readout's `weights` and `bias`."""

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Weights
from train.models.maths import squared_distances

MAX_SUPPORT = 1000
"""Limit on the training windows of the least-squares machines, in which every window is a support vector."""


def kernel(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Return the Gaussian kernel (n, support) between x (n, features) and the support vectors."""
    return np.exp(-weights["gamma"] * squared_distances(x, weights["support"]))


def outputs(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Return the machine's outputs (n, outputs) for x (n, features)."""
    return kernel(weights, x) @ weights["weights"] + weights["bias"]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    """Add the nodes that give the machine's outputs (windows, outputs)."""
    support, gamma = weights["support"], weights["gamma"]
    cross = builder.dense(x, 2 * gamma * support.T, -gamma * (support**2).sum(axis=1), "support")
    norms = builder.apply("MatMul", builder.apply("Mul", x, x), np.full((support.shape[1], 1), gamma), name="norm")
    # Centred, or float32 loses the sum of a thousand large terms that nearly cancel.
    centre = kernel(weights, support).mean(axis=0)
    centred = builder.apply("Sub", builder.apply("Exp", builder.apply("Sub", cross, norms)), centre)
    return builder.dense(centred, weights["weights"], weights["bias"] + centre @ weights["weights"], "linear")


def least_squares_svr(x: np.ndarray, y: np.ndarray, gamma: float, costs: np.ndarray) -> Weights:
    """Fit Suykens' least-squares SVR. Each column of `costs` (n, outputs) weighs the squared errors of one output."""
    machine = {"support": x, "gamma": np.array(gamma)}
    gram, alphas, biases = kernel(machine, x), [], []
    for cost in costs.T:
        for_y, for_one = np.linalg.solve(gram + np.diag(1 / np.maximum(cost, 1e-9)), np.c_[y, np.ones(len(y))]).T
        biases.append(for_y.sum() / for_one.sum())  # So that the alphas sum to 0.
        alphas.append(for_y - biases[-1] * for_one)
    return machine | {"weights": np.column_stack(alphas), "bias": np.array(biases)}


def kernel_elm(x: np.ndarray, y: np.ndarray, gamma: float, c: float) -> Weights:
    """Fit a kernel ELM, whose weights are (I / c + K)^-1 (y - mean).

    Far from all training windows it gives their mean, rather than 0, which is awake.
    """
    machine = {"support": x, "gamma": np.array(gamma)}
    alphas = np.linalg.solve(kernel(machine, x) + np.eye(len(x)) / c, y - y.mean())
    return machine | {"weights": alphas[:, None], "bias": np.array([y.mean()])}
