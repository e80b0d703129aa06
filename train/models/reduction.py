"""Dimensionality reduction by linear maps (features, dimensions)."""

import numpy as np

from train.models.maths import squared_distances

_MIN_VARIANCE_SHARE = 1e-9


def _rank(variances: np.ndarray, max_rank: int) -> int:
    return max(1, min(max_rank, int((variances > _MIN_VARIANCE_SHARE * variances.max()).sum())))


def svd(x: np.ndarray, dimensions: int) -> np.ndarray:
    """Return the leading right singular vectors of x (n, features), leaving out any along which it does not vary."""
    _, values, vectors = np.linalg.svd(x, full_matrices=False)
    return vectors[: _rank(values**2, dimensions)].T


def mds(x: np.ndarray, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Classical scaling of x (n, features), as a map and an offset that also place windows it has not seen.

    Gower's formula puts a window at V^-1/2 U' (mean(D^2) - d^2) / 2, for its squared distances d^2 to those of x.
    The columns of U sum to 0, so |window|^2 drops out of d^2, and what is left is linear in the window.
    """
    distances = squared_distances(x, x)
    means = distances.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - means.mean() - distances) / 2)
    kept = np.argsort(-values)[: _rank(values, dimensions)]
    projection = vectors[:, kept] / np.sqrt(np.maximum(values[kept], 1e-12))
    return x.T @ projection, (means - (x**2).sum(axis=1)) @ projection / 2


def marginal_fisher(x: np.ndarray, classes: np.ndarray, dimensions: int, neighbours: int) -> np.ndarray:
    """Marginal Fisher analysis (Yan et al. 2007), scaled to give unit variance.

    It keeps each window near its `neighbours` of the same class, and the nearest pairs of unlike windows apart:
    for each class, as many pairs as it has windows.
    """
    from scipy.linalg import eigh

    distances, same_class = squared_distances(x, x), classes[:, None] == classes
    compact, apart = np.zeros((2, len(x), len(x)), dtype=bool)
    nearest = np.where(same_class & ~np.eye(len(x), dtype=bool), distances, np.inf).argsort(axis=1)[:, :neighbours]
    np.put_along_axis(compact, nearest, True, axis=1)
    for members in (classes == name for name in np.unique(classes)):
        across = members[:, None] & ~same_class
        if across.any():
            apart |= across & (distances <= np.partition(distances[across], members.sum() - 1)[members.sum() - 1])

    def scatter(adjacency: np.ndarray) -> np.ndarray:
        adjacency = adjacency | adjacency.T
        return x.T @ (np.diag(adjacency.sum(axis=1)) - adjacency) @ x

    within = scatter(compact & same_class)
    within += (0.01 * within.diagonal().mean() + 1e-9) * np.eye(len(within))
    directions = eigh(scatter(apart), within)[1][:, ::-1][:, :dimensions]
    return directions / np.maximum((x @ directions).std(axis=0), 1e-6)
