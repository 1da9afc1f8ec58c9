"""The shortest matrix on the observed entries with a given part in a tangent space."""

from typing import Any

import numpy as np

from heuristics.factors import Floats, Svd


def shortest_with_tangent(seen: Any, point: Svd, slopes: Floats, *, steps: int = 100) -> Floats:
    """The least-norm H, zero off `seen`, with HV = U·diag(slopes) and HᵀU = V·diag(slopes)."""
    from scipy.sparse.linalg import LinearOperator, cg

    left, right = point.left, point.right

    def tangent_of_observed(flat: Floats) -> Floats:
        matrix = seen * flat.reshape(seen.shape)
        within = (matrix @ right) @ right.T
        return (within + left @ (left.T @ (matrix - within))).ravel() + 1e-12 * flat

    operator = LinearOperator((seen.size, seen.size), tangent_of_observed, dtype=np.float64)
    solution, _ = cg(operator, ((left * slopes) @ right.T).ravel(), rtol=1e-9, maxiter=steps)
    return seen * solution.reshape(seen.shape)
