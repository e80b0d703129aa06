"""Ridge readouts whose penalty is picked on held-out folds, for models that are too slow to refit for each value."""

from collections.abc import Sequence

import numpy as np

from train.models.maths import RidgeSolver, thinned

__all__ = ["pick_penalty", "ridge_readouts", "thinned"]


def ridge_readouts(
    x: np.ndarray, y: np.ndarray, penalties: Sequence[float], sample_weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (features, penalties) and biases (penalties,) that minimise the mean squared error + penalty |W|^2."""
    solve = RidgeSolver(x, penalties[0], sample_weights)
    weights, biases = zip(*(solve(y, penalty) for penalty in penalties), strict=True)
    return np.column_stack(weights), np.array(biases)


def pick_penalty(x: np.ndarray, y: np.ndarray, penalties: Sequence[float], folds: np.ndarray) -> float:
    """Return the penalty with the least cross-validated squared error. `folds` (n,) numbers each window's fold."""
    errors = np.zeros(len(penalties))
    for held in (folds == fold for fold in np.unique(folds)):
        if len(penalties) > 1 and not held.all():
            weights, biases = ridge_readouts(x[~held], y[~held], penalties)
            errors += (((x[held] @ weights + biases).clip(0, 1) - y[held, None]) ** 2).sum(axis=0)
    return penalties[int(np.argmin(errors))]
