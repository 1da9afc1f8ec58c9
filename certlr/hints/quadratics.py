"""Completing the square in many small quadratics at once."""

import numpy as np

from certlr.inputs.types import Floats

# Each matrix gives up this share of its diagonal's scale, times its side squared and a hundred, and
# twice its own error. That is what lets the checker prove the rest positive despite rounding.
SPARE_SHARE = 2.0**-49


def completed_squares(
    hessians: Floats, errors: Floats, slopes: Floats, scales: Floats
) -> tuple[Floats, Floats, float]:
    """L and y with LLᵀ a little below E and Ly near b, and how far ‖y‖² varies between machines.

    `scales` holds upper estimates of the roots of the diagonals. L is 0 if an E is not convex.
    """
    side = scales.shape[1]
    spare = SPARE_SHARE * (side * side + 100) * scales**2
    spare += 2 * scales * (errors @ (1 / scales[:, :, None]))[:, :, 0]
    lowered = hessians - spare[:, :, None] * np.eye(side)
    try:
        factors = np.linalg.cholesky(lowered)
        # Scaling the equations keeps the pivots from depending on how uneven the diagonal is.
        points = np.linalg.solve(lowered / scales[:, :, None], (slopes / scales)[:, :, None])
    except np.linalg.LinAlgError:
        return np.zeros(hessians.shape), np.zeros(slopes.shape), 0.0
    return factors, (factors.mT @ points)[:, :, 0], float(np.sum(spare * points[:, :, 0] ** 2))
