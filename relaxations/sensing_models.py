"""CVXPY models of the relaxations of compressed sensing. Numbers refer to Johnson's thesis.

Each relaxes: minimise ‖x‖₀ + Σ ridgesᵢ·xᵢ² subject to ‖Ax − b‖ ≤ radius.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from heuristics.factors import Floats
from relaxations.conic import Model
from relaxations.penalty_models import named_variables, rotated_cones


def perspective_model(
    matrix: Floats,
    measurements: Floats,
    radius: float,
    ridges: Floats,
    limits: Floats | None = None,
) -> Model:
    """(3.13): Σz + Σ ridgesᵢθᵢ with xᵢ² ≤ zᵢθᵢ and z ≤ 1. `limits` adds |xᵢ| ≤ limitsᵢzᵢ: (3.17).

    Its multipliers are ν.
    """
    point, used, squares = (cp.Variable(len(ridges), name=name) for name in ("x", "z", "theta"))
    residual = cp.Variable(len(measurements), name="residual")
    link = measurements - matrix @ point == residual
    constraints = [
        link,
        cp.norm(residual) <= radius,
        rotated_cones(point, squares, used),
        used <= 1,
    ]
    if limits is not None:
        constraints.append(cp.abs(point) <= cp.multiply(limits, used))
    problem = cp.Problem(cp.Minimize(cp.sum(used) + ridges @ squares), constraints)
    return Model(problem, named_variables(problem), lambda: link.dual_value)


def semidefinite_model(
    matrix: Floats, measurements: Floats, radius: float, ridges: Floats
) -> Model:
    """The moment form of (3.21) at degree 1, in which X ⪰ xxᵀ stands for xxᵀ and xᵢ² ≤ zᵢXᵢᵢ.

    Its multipliers are s, d and x₀.
    """
    moments = cp.Variable((len(ridges) + 1,) * 2, symmetric=True, name="moments")
    used, squares = cp.Variable(len(ridges), name="z"), cp.Variable(len(ridges), name="theta")
    point, diagonal = moments[1:, 0], cp.diag(moments)[1:]
    joined = np.column_stack([-measurements, matrix])
    fit = cp.sum(cp.multiply(joined.T @ joined, moments)) <= radius**2
    link = squares == diagonal
    cones = [moments >> 0, rotated_cones(point, squares, used)]
    constraints = [fit, link, moments[0, 0] == 1, used <= 1, *cones]
    problem = cp.Problem(cp.Minimize(cp.sum(used) + ridges @ diagonal), constraints)

    def multipliers() -> tuple[float, Any, Any]:
        return max(float(fit.dual_value), 0.0), link.dual_value, point.value

    return Model(problem, named_variables(problem), multipliers)
