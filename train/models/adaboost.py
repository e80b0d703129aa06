"""A cascade of AdaBoost classifiers (Viola and Jones 2001), whose weak learners ask whether a feature is in a range.

A label y counts as y of a positive and 1 - y of a negative, so sigmoid(2 score) estimates PERCLOS as well as a class.
"""

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Weights
from train.models.maths import sigmoid

BINS = 16
KEPT_POSITIVES = 0.99
STEEPNESS = 1e4
"""Slope of the ramps that stand for a range's ends, since both runtimes can compute a ramp."""
_UNBOUNDED = 1e6


def boost(x: np.ndarray, y: np.ndarray, learners: int) -> Weights:
    """Fit one AdaBoost stage to x (n, features) and y (n,).

    Return each learner's `columns`, `lower` and `upper` ends, and `votes`: its weight inside the range, negated
    outside.
    """
    inner = np.quantile(x, np.arange(1, BINS) / BINS, axis=0).astype(np.float32)
    boundaries = np.vstack([np.full(x.shape[1], -_UNBOUNDED), inner, np.full(x.shape[1], _UNBOUNDED)])
    above, scores, chosen = _ramp(x[:, None] - boundaries), np.zeros(len(x)), []
    for _ in range(learners):
        positive, negative = y * np.exp(-scores), (1 - y) * np.exp(scores)
        signed_weights = (positive - negative) / (positive + negative).sum()
        beyond = np.tensordot(signed_weights, above, 1)
        # The weight that each range gets right less what it gets wrong: (lower, upper, features).
        margins = (2 * (beyond[:, None] - beyond) - signed_weights.sum()) * np.tri(BINS + 1, k=-1).T[:, :, None]
        lower, upper, column = np.unravel_index(np.abs(margins).argmax(), margins.shape)
        vote = np.arctanh(margins[lower, upper, column].clip(-0.99, 0.99))
        scores += vote * (2 * (above[:, lower, column] - above[:, upper, column]) - 1)
        chosen.append((column, boundaries[lower, column], boundaries[upper, column], vote))
    return dict(zip(("columns", "lower", "upper", "votes"), map(np.array, zip(*chosen, strict=True)), strict=True))


def _ramp(offsets: np.ndarray) -> np.ndarray:
    return (STEEPNESS * offsets).clip(0, 1)


def _in_range(weights: Weights, x: np.ndarray) -> np.ndarray:
    values = x[:, weights["columns"]]
    return _ramp(values - weights["lower"]) - _ramp(values - weights["upper"])


def fit(x: np.ndarray, y: np.ndarray, stages: int, learners: int) -> Weights:
    """Fit the cascade, each stage on what those before it let through. All but the last pass nearly all positives."""
    from scipy.linalg import block_diag

    boosted, thresholds = [], []
    for remaining in reversed(range(stages)):
        boosted.append(stage := boost(x, y, learners))
        scores = (2 * _in_range(stage, x) - 1) @ stage["votes"]
        lowest = np.quantile(scores[y > 0.5], 1 - KEPT_POSITIVES, method="lower") if (y > 0.5).any() else 0.0
        passed = scores > min(0.0, lowest) - 1e-3
        # Once no negative is left, another stage would have nothing to learn.
        continues = remaining and (y[passed] <= 0.5).any() and not passed.all()
        thresholds.append(min(0.0, lowest) - 1e-3 if continues else 0.0)
        if not continues:
            break
        x, y = x[passed], y[passed]
    votes = block_diag(*(stage["votes"][:, None] for stage in boosted))
    ranges = {name: np.concatenate([stage[name] for stage in boosted]) for name in ("columns", "lower", "upper")}
    return ranges | {"weights": 4 * votes, "bias": -2 * (votes.sum(axis=0) + thresholds)}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Return the lowest probability (n,) of any stage, which is over 0.5 only if all let the window through."""
    return sigmoid((_in_range(weights, x.astype(float)) @ weights["weights"] + weights["bias"]).min(axis=1))


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    values = builder.columns(x, weights["columns"])
    lower, upper = (
        builder.apply("Clip", builder.apply("Mul", builder.apply("Sub", values, weights[end]), STEEPNESS), 0.0, 1.0)
        for end in ("lower", "upper")
    )
    negated_logits = builder.dense(builder.apply("Sub", lower, upper), -weights["weights"], -weights["bias"], "votes")
    return builder.apply("Sigmoid", builder.apply("Mul", builder.largest(negated_logits, len(weights["bias"])), -1.0))
