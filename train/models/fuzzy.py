"""Fuzzy c-means (Bezdek)."""

import numpy as np

from train.graph import GraphBuilder
from train.models.maths import softmax, squared_distances

MAX_ITERATIONS, TOLERANCE = 300, 1e-6
_NEAR = 1e-6


def memberships(x: np.ndarray, centres: np.ndarray, fuzziness: float) -> np.ndarray:
    """(n, features) to (n, clusters). Each row sums to 1, and falls as distance^(-2 / (fuzziness - 1))."""
    return softmax(-np.log(np.maximum(squared_distances(x, centres), 0) + _NEAR) / (fuzziness - 1))


def memberships_graph(builder: GraphBuilder, x: str, centres: np.ndarray, fuzziness: float) -> str:
    offsets = builder.apply("Sub", builder.repeated(x, *centres.shape), centres.ravel())
    distances = builder.sums(builder.apply("Mul", offsets, offsets), *centres.shape)
    logs = builder.apply("Log", builder.apply("Add", distances, _NEAR))
    return builder.softmax(builder.apply("Mul", logs, -1 / (fuzziness - 1)), len(centres))


def c_means(x: np.ndarray, clusters: int, fuzziness: float, seed: int) -> np.ndarray:
    """The centres (clusters, features), started from windows picked at random."""
    centres = x[np.random.default_rng(seed).choice(len(x), min(clusters, len(x)), replace=False)]
    shares = memberships(x, centres, fuzziness)
    for _ in range(MAX_ITERATIONS):
        pull = shares**fuzziness + 1e-300
        centres = pull.T @ x / pull.sum(axis=0)[:, None]
        shares, previous = memberships(x, centres, fuzziness), shares
        if np.abs(shares - previous).max() < TOLERANCE:
            break
    return centres
