"""Choosing features by the black hole algorithm (Hatamlou 2013)."""

from collections.abc import Callable

import numpy as np

PENALTY = 0.1

Cost = Callable[[np.ndarray], float]


def minimise(cost: Cost, dimensions: int, stars: int, iterations: int, seed: int) -> np.ndarray:
    """The best place (dimensions,) found in the unit cube, for a `cost` above 0.

    Stars fall toward the best so far, and one that crosses its event horizon starts anew somewhere else.
    """
    rng = np.random.default_rng(seed)
    places = rng.random((stars, dimensions))
    hole, least = places[0].copy(), np.inf
    for _ in range(iterations):
        costs = np.array([cost(place) for place in places])
        if costs.min() < least:
            hole, least = places[costs.argmin()].copy(), costs.min()
        places += rng.random(places.shape) * (hole - places)
        swallowed = np.sqrt(np.square(places - hole).mean(axis=1)) <= least / (costs.sum() + 1e-300)
        places[swallowed] = rng.random((swallowed.sum(), dimensions))
    return hole


def select(x: np.ndarray, y: np.ndarray, folds: np.ndarray, stars: int, iterations: int, seed: int) -> np.ndarray:
    """The columns of x (n, features) with which ridge regression errs least on the held-out `folds` (n,)."""
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-6)
    splits = []
    for held in (folds == fold for fold in np.unique(folds) if (folds != fold).any()):
        centred, targets = x - x[~held].mean(axis=0), y - y[~held].mean()
        gram = centred[~held].T @ centred[~held] + PENALTY * (~held).sum() * np.eye(x.shape[1])
        splits.append((gram, centred[~held].T @ targets[~held], centred[held], targets[held]))

    def columns(place: np.ndarray) -> np.ndarray:
        return np.flatnonzero(place >= min(0.5, place.max()))

    def cost(place: np.ndarray) -> float:
        kept = columns(place)
        return sum(
            np.square(unseen[:, kept] @ np.linalg.solve(gram[kept][:, kept], moments[kept]) - wanted).sum()
            for gram, moments, unseen, wanted in splits
        )

    return columns(minimise(cost, x.shape[1], stars, iterations, seed)) if splits else np.arange(x.shape[1])
