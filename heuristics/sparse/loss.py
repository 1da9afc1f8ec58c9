"""The objectives of compressed sensing and sparse regression, as the solvers see them.

In both, b is divided by its unit, and the columns are scaled so that the ridge term is ‖x‖².
"""

from dataclasses import dataclass

import numpy as np

from heuristics.arrays import TINY, Floats, Integers


@dataclass(frozen=True, eq=False)
class SensingLoss:
    """‖x‖₀ + ‖x‖², subject to ‖Ax − b‖ ≤ radius."""

    #: Aᵀ, so that each column is contiguous.
    columns: Floats
    measurements: Floats
    radius: float
    #: √gamma/w. The user's x is this one multiplied by it, entry by entry.
    stretch: Floats
    gamma: float

    @property
    def width(self) -> int:
        return len(self.columns)

    def least_residual(self) -> Floats:
        """b − Ax for the x of least squares."""
        matrix = self.columns.T / np.maximum(np.abs(self.columns).max(axis=1), TINY)
        fitted: Floats = matrix @ np.linalg.lstsq(matrix, self.measurements)[0]
        return self.measurements - fitted


@dataclass(frozen=True, eq=False)
class RegressionLoss:
    """‖Ax − b‖² + ‖x‖², over x with at most `sparsity` entries."""

    matrix: Floats
    target: Floats
    sparsity: int
    #: The user's ridge, by whose root the matrix was divided.
    ridge: float

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    def fit(self, support: Integers) -> Floats:
        """The best x on these columns."""
        stacked = np.vstack([self.matrix[:, support], np.eye(len(support))])
        basis, triangle = np.linalg.qr(stacked)
        point = np.zeros(self.width)
        point[support] = np.linalg.solve(triangle, basis[: len(self.target)].T @ self.target)
        return point
