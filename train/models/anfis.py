"""ANFIS (Jang 1993): first-order Sugeno rules with bell-shaped memberships, learnt by least squares and descent."""

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Weights
from train.models.fuzzy import c_means
from train.models.maths import RidgeSolver, sigmoid, softmax

STEP = 0.05
"""The length of each step of descent, over all premise parameters, as in Jang's rule."""
WIDTHS, SLOPES = (0.3, 30.0), (0.5, 4.0)
_EPSILON = 1e-6


def fit(x: np.ndarray, y: np.ndarray, *, rules: int, rounds: int, penalty: float, seed: int) -> Weights:
    """Fit the rules to x (n, inputs) of about unit variance. A rule starts at each fuzzy cluster."""
    centres = c_means(x, rules, 1.3, seed)
    weights = {"centres": centres, "widths": np.full(centres.shape, 2.0), "slopes": np.ones(centres.shape)}
    for _ in range(rounds):
        weights |= _solve_consequents(weights, x, y, penalty)
        gradients = premise_gradients(weights, x, y)
        length = np.sqrt(sum(np.square(gradient).sum() for gradient in gradients.values())) + 1e-12
        weights |= {name: weights[name] - STEP * gradient / length for name, gradient in gradients.items()}
        weights |= {"widths": weights["widths"].clip(*WIDTHS), "slopes": weights["slopes"].clip(*SLOPES)}
    return weights | _solve_consequents(weights, x, y, penalty)


def _bells(weights: Weights, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return z = (x - c) / a and log(z^2), both (n, rules, inputs). A membership is 1 / (1 + exp(b log(z^2)))."""
    z = (x[:, None] - weights["centres"]) / weights["widths"]
    return z, np.log(z**2 + _EPSILON)


def firing(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Return the normalised firing strengths (n, rules): each rule's product of memberships, over their sum."""
    return softmax(-np.logaddexp(0, weights["slopes"] * _bells(weights, x)[1]).sum(axis=2))


def _solve_consequents(weights: Weights, x: np.ndarray, y: np.ndarray, penalty: float) -> Weights:
    terms = firing(weights, x)[:, :, None] * np.c_[x, np.ones(len(x))][:, None]
    solved, shared = RidgeSolver(terms.reshape(len(x), -1), penalty)(y)
    solved = solved.reshape(terms.shape[1:]).T
    return {"weights": solved[:-1], "bias": solved[-1] + shared}


def premise_gradients(weights: Weights, x: np.ndarray, y: np.ndarray) -> Weights:
    """Return the gradients of half the mean squared error by the bells' centres, widths and slopes."""
    (z, logs), strengths, outputs = _bells(weights, x), firing(weights, x), x @ weights["weights"] + weights["bias"]
    mixed = (strengths * outputs).sum(axis=1, keepdims=True)
    by_rule = (mixed - y[:, None]) * strengths * (outputs - mixed) / len(x)
    by_power = -by_rule[:, :, None] * sigmoid(weights["slopes"] * logs)
    by_centre = -by_power * weights["slopes"] * 2 * z / (z**2 + _EPSILON) / weights["widths"]
    parts = {"centres": by_centre, "widths": by_centre * z, "slopes": by_power * logs}
    return {name: part.sum(axis=0) for name, part in parts.items()}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return (firing(weights, x) * (x @ weights["weights"] + weights["bias"])).sum(axis=1)


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    rules, inputs = weights["centres"].shape
    z = builder.apply("Sub", builder.repeated(x, rules, inputs), weights["centres"].ravel())
    z = builder.apply("Mul", z, 1 / weights["widths"].ravel())
    logs = builder.apply("Log", builder.apply("Add", builder.apply("Mul", z, z), _EPSILON))
    powers = builder.apply("Exp", builder.apply("Mul", logs, weights["slopes"].ravel()))
    negative_log_firing = builder.sums(builder.apply("Log", builder.apply("Add", powers, 1.0)), rules, inputs)
    strengths = builder.softmax(builder.apply("Mul", negative_log_firing, -1.0), rules)
    outputs = builder.dense(x, weights["weights"], weights["bias"], "consequents")
    return builder.sums(builder.apply("Mul", strengths, outputs), 1, rules)
