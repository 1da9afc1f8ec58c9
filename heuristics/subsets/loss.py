"""The objective of sparse regression, as the solvers see it.

The intercept and the weights are worked into the data. Each column, with its ridge, has length 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from heuristics.arrays import Bytes, Floats, Integers
from heuristics.sparse.ridge import Ridge

# Directions in which a support's columns are shorter than this are taken for rounding.
LEAST_SINGULAR_VALUE = 1e-13


@dataclass(frozen=True, eq=False)
class RegressionLoss:
    """‖Ax − b‖² + Σ ridgesⱼ·xⱼ², over x with at most `sparsity` entries."""

    #: Aᵀ, with b as a last row.
    rows: Floats
    #: One for each row, and so 0 for b.
    ridges: Floats
    #: The rows' inner products plus the ridges, unless that matrix would be too large.
    gram: Floats | None
    sparsity: int
    #: For each column, −1 if it is useless, 1 if it is forced in, and otherwise 0.
    root: Bytes
    #: Two rows: the range of each coefficient that is in the support.
    ranges: Floats | None
    #: The error that the checker allows for in an inner product of two columns.
    error: float
    #: The user's x is this one multiplied by it, entry by entry, and by b's unit.
    stretch: Floats
    #: Where solvers keep what is the same for every sparsity.
    memo: dict[str, Any]

    @property
    def width(self) -> int:
        return len(self.root)

    @property
    def height(self) -> int:
        return int(self.rows.shape[1])

    @property
    def forced(self) -> Integers:
        return np.flatnonzero(self.root > 0)

    @property
    def is_ridged(self) -> bool:
        return bool(self.ridges.any())

    @property
    def as_ridge(self) -> Ridge:
        if "ridge fit" not in self.memo:
            signs = None
            if self.ranges is not None:
                signs = 1.0 * (self.ranges[0] >= 0) - (self.ranges[1] <= 0)
            gram = None if self.gram is None else self.gram[:-1, :-1]
            parts = self.rows[:-1], self.rows[-1], self.ridges[:-1]
            self.memo["ridge fit"] = Ridge(*parts, gram, signs)
        fit: Ridge = self.memo["ridge fit"]
        return fit

    def value(self, point: Floats) -> float:
        residual = self.residual(point)
        return float(residual @ residual + self.ridges[:-1] @ point**2)

    def residual(self, point: Floats) -> Floats:
        used = np.flatnonzero(point)
        return np.asarray(self.rows[-1] - point[used] @ self.rows[used])

    def fit(self, support: Integers) -> Floats:
        """The best x on these columns."""
        point = np.zeros(self.width)
        if not len(support):
            return point
        matrix = np.vstack([self.rows[support].T, np.diag(np.sqrt(self.ridges[support]))])
        target = np.append(self.rows[-1], np.zeros(len(support)))
        values = self._least_squares(support, matrix, target)
        if self.ranges is not None:
            low, high = self.ranges[:, support]
            if ((values < low) | (values > high)).any():
                values = _bounded_least_squares(matrix, target, low, high)
        point[support] = values
        return point

    def _least_squares(self, support: Integers, matrix: Floats, target: Floats) -> Floats:
        """The normal equations, refined once, will do unless the columns are nearly dependent."""
        normal = matrix.T @ matrix if self.gram is None else self.gram[support][:, support]
        factor, failed = linalg.lapack.dpotrf(normal)
        if failed or linalg.lapack.dpocon(factor, 1.0)[0] < np.sqrt(LEAST_SINGULAR_VALUE):
            return np.asarray(np.linalg.lstsq(matrix, target, rcond=LEAST_SINGULAR_VALUE)[0], float)
        values: Floats = np.zeros(len(support))
        for _ in range(2):
            values += linalg.lapack.dpotrs(factor, matrix.T @ (target - matrix @ values))[0]
        return values


def _bounded_least_squares(matrix: Floats, target: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.optimize import lsq_linear

    size = float(np.linalg.norm(target)) or 1.0  # The solver's tolerance is absolute.
    ranges = low / size, np.maximum(high / size, np.nextafter(low / size, np.inf))
    found = lsq_linear(matrix, target / size, ranges, method="bvls", tol=LEAST_SINGULAR_VALUE)
    return np.asarray(found.x * size).clip(low, high)
