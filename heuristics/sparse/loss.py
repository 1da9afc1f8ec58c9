"""The objective of compressed sensing, as the solvers see it.

b is divided by its unit, and the columns are scaled so that the ridge term is ‖x‖².
"""

from dataclasses import dataclass

import numpy as np

from heuristics.arrays import TINY, Floats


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
