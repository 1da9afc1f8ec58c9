"""An approximate least squares solution, from which the checker proves a system inconsistent."""

import numpy as np
from scipy import linalg

from certlr.inputs.types import Floats


def solution_guess(matrix: Floats, vector: Floats) -> tuple[Floats, Floats] | None:
    """T that makes AT nearly orthonormal, and x₀ that nearly minimises ‖Ax − b‖; or None."""
    basis, triangle = np.linalg.qr(matrix)
    if not (np.isfinite(triangle).all() and triangle.diagonal().all()):
        return None
    change = linalg.solve_triangular(triangle, np.eye(len(triangle)))
    return change, change @ (basis.T @ vector)
