"""Fuzzy c-means (Bezdek)."""

import numpy as np

from train.graph import GraphBuilder
from train.models.maths import softmax, squared_distances

MAX_ITERATIONS, TOLERANCE = 300, 1e-6
_EPSILON = 1e-6


def memberships(x: np.ndarray, centres: np.ndarray, fuzziness: float) -> np.ndarray:
    """Return the memberships (n, clusters) of x (n, features).

    Each row sums to 1, and falls as distance^(-2 / (fuzziness - 1)).
    """
    return softmax(-np.log(np.maximum(squared_distances(x, centres), 0) + _EPSILON) / (fuzziness - 1))


def memberships_graph(builder: GraphBuilder, x: str, centres: np.ndarray, fuzziness: float) -> str:
    offsets = builder.apply("Sub", builder.repeated(x, *centres.shape), centres.ravel())
    distances = builder.sums(builder.apply("Mul", offsets, offsets), *centres.shape)
    logs = builder.apply("Log", builder.apply("Add", distances, _EPSILON))
    return builder.softmax(builder.apply("Mul", logs, -1 / (fuzziness - 1)), len(centres))


def c_means(x: np.ndarray, clusters: int, fuzziness: float, seed: int) -> np.ndarray:
    """The centres (clusters, features), started from windows picked at random."""
    centres = x[np.random.default_rng(seed).choice(len(x), min(clusters, len(x)), replace=False)]
    membership = memberships(x, centres, fuzziness)
    for _ in range(MAX_ITERATIONS):
        weights = membership**fuzziness + 1e-300
        centres = weights.T @ x / weights.sum(axis=0)[:, None]
        membership, previous = memberships(x, centres, fuzziness), membership
        if np.abs(membership - previous).max() < TOLERANCE:
            break
    return centres
