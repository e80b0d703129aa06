"""Feature selection by the black hole algorithm (Hatamlou 2013)."""

from collections.abc import Callable

import numpy as np

PENALTY = 0.1

Cost = Callable[[np.ndarray], float]


def minimise(cost: Cost, dimensions: int, stars: int, iterations: int, seed: int) -> np.ndarray:
    """Search the unit cube for the point (dimensions,) of least `cost`, which must be above 0.

    Stars fall toward the best so far, and one that crosses its event horizon starts anew somewhere else.
    """
    rng = np.random.default_rng(seed)
    positions = rng.random((stars, dimensions))
    hole, best_cost = positions[0].copy(), np.inf
    for _ in range(iterations):
        costs = np.array([cost(position) for position in positions])
        if costs.min() < best_cost:
            hole, best_cost = positions[costs.argmin()].copy(), costs.min()
        positions += rng.random(positions.shape) * (hole - positions)
        swallowed = np.sqrt(np.square(positions - hole).mean(axis=1)) <= best_cost / (costs.sum() + 1e-300)
        positions[swallowed] = rng.random((swallowed.sum(), dimensions))
    return hole


def select(x: np.ndarray, y: np.ndarray, folds: np.ndarray, stars: int, iterations: int, seed: int) -> np.ndarray:
    """The columns of x (n, features) with which ridge regression errs least on the held-out `folds` (n,)."""
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-6)
    splits = []
    for held in (folds == fold for fold in np.unique(folds) if (folds != fold).any()):
        centred, targets = x - x[~held].mean(axis=0), y - y[~held].mean()
        gram = centred[~held].T @ centred[~held] + PENALTY * (~held).sum() * np.eye(x.shape[1])
        splits.append((gram, centred[~held].T @ targets[~held], centred[held], targets[held]))

    def columns(position: np.ndarray) -> np.ndarray:
        return np.flatnonzero(position >= min(0.5, position.max()))

    def cost(position: np.ndarray) -> float:
        kept = columns(position)
        return sum(
            np.square(held_x[:, kept] @ np.linalg.solve(gram[kept][:, kept], moments[kept]) - held_y).sum()
            for gram, moments, held_x, held_y in splits
        )

    return columns(minimise(cost, x.shape[1], stars, iterations, seed)) if splits else np.arange(x.shape[1])
