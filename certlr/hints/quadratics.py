"""Completing the square in many small quadratics at once."""

import numpy as np

from certlr.inputs.types import Floats

# Each matrix gives up this share of its diagonal's scale, times its side squared and a hundred, and
# twice its own error. That is what lets the checker prove the rest positive despite rounding.
SPARE_SHARE = 2.0**-49
LEAST_SCALE = 1e-140


def completed_squares(
    hessians: Floats, errors: Floats, slopes: Floats, scales: Floats
) -> tuple[Floats, Floats, float]:
    """L and y with LLᵀ a little below E and Ly near b, and how far ‖y‖² varies between machines.

    `scales` holds upper estimates of the roots of the diagonals. L is 0 if an E is not convex.
    """
    spare = _spare(errors, scales)
    lowered = hessians - spare[:, :, None] * np.eye(scales.shape[1])
    try:
        factors = np.linalg.cholesky(lowered)
        # Scaling the equations keeps the pivots from depending on how uneven the diagonal is.
        points = np.linalg.solve(lowered / scales[:, :, None], (slopes / scales)[:, :, None])
    except np.linalg.LinAlgError:
        return np.zeros(hessians.shape), np.zeros(slopes.shape), 0.0
    factors = np.asarray(factors, dtype=np.float64)
    return factors, (factors.mT @ points)[:, :, 0], float(np.sum(spare * points[:, :, 0] ** 2))


def least_levels(grams: Floats, errors: Floats) -> tuple[Floats, float]:
    """For each matrix, a level under its eigenvalues; and how far their sum varies by machine."""
    diagonals = np.abs(grams.diagonal(axis1=1, axis2=2))
    scales = np.sqrt(diagonals) + LEAST_SCALE
    spare = 3 * _spare(errors, scales) + SPARE_SHARE * np.sum(scales**2, axis=1, keepdims=True)
    lowered = grams - spare[:, :, None] * np.eye(scales.shape[1])
    if not np.isfinite(lowered).all():
        return np.zeros(len(grams)), 0.0
    values, vectors = np.linalg.eigh(lowered)
    # On any machine, a level that counts lies between 0 and each diagonal entry.
    most = np.min(diagonals + errors.diagonal(axis1=1, axis2=2), axis=1)
    leeways = np.sum(spare * vectors[:, :, 0] ** 2, axis=1)
    return values[:, 0], float(np.minimum(leeways, most).sum())


def _spare(errors: Floats, scales: Floats) -> Floats:
    side = scales.shape[1]
    spare = SPARE_SHARE * (side * side + 100) * scales**2
    return np.asarray(spare + 2 * scales * (errors @ (1 / scales[:, :, None]))[:, :, 0])
