"""Ridge regression that takes more columns or more rows without starting again."""

import numpy as np
from scipy import linalg


class IncrementalRidge:
    """Solver that minimises |A W - y|^2 + penalty |W|^2, and factorises only what is added.

    It keeps the triangle R with R'R = A'A + penalty I. Updating an inverse instead loses every digit in a few steps,
    because feature nodes are nearly collinear.
    """

    def __init__(self, a: np.ndarray, y: np.ndarray, penalty: float) -> None:
        self._a, self._y, self._penalty = a, y, penalty
        self._triangle = linalg.cholesky(self._gram(a))

    @property
    def weights(self) -> np.ndarray:
        """The solution W (columns,), in the order in which the columns were added."""
        return linalg.cho_solve((self._triangle, False), self._a.T @ self._y)

    def add_columns(self, new: np.ndarray) -> None:
        """Append the columns `new` (rows, more) to A."""
        if new.size:
            side = linalg.solve_triangular(self._triangle, self._a.T @ new, trans="T")
            corner = linalg.cholesky(self._gram(new) - side.T @ side)
            self._triangle = np.block([[self._triangle, side], [np.zeros_like(side.T), corner]])
            self._a = np.hstack([self._a, new])

    def add_rows(self, new: np.ndarray, y: np.ndarray) -> None:
        """Append the rows `new` (more, columns) to A, with their targets `y` (more,)."""
        if new.size:
            # The QR factorisation of a triangle on top of a block.
            self._triangle = linalg.lapack.dtpqrt(0, min(32, new.shape[1]), self._triangle, new)[0]
            self._a, self._y = np.vstack([self._a, new]), np.concatenate([self._y, y])

    def _gram(self, a: np.ndarray) -> np.ndarray:
        return a.T @ a + self._penalty * np.eye(a.shape[1])
