"""The affine-invariant geometry of symmetric positive-definite matrices."""

from collections.abc import Callable

import numpy as np


def _matrix_function(function: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * function(np.maximum(values, 1e-12)) @ vectors.T)


def tangent_vector(matrix: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Tangent vector (n (n + 1) / 2,) of `matrix` M at `reference` R, both (n, n): upper(log(R^-1/2 M R^-1/2)).

    Its length is the Riemannian distance between the two.
    """
    whitening = _matrix_function(lambda values: values**-0.5, reference)
    logarithm = _matrix_function(np.log, whitening @ matrix @ whitening)
    rows, columns = np.triu_indices(len(matrix))
    return logarithm[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def squared_distance(matrix: np.ndarray, reference: np.ndarray) -> float:
    return float(np.square(tangent_vector(matrix, reference)).sum())
