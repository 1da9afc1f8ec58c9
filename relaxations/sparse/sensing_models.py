"""CVXPY models of the relaxations of compressed sensing, with x in the user's own units.

Each relaxes: minimise ‖x‖₀ + Σ (xᵢ/stretchᵢ)² subject to ‖Ax − b‖ ≤ radius.
"""

import cvxpy as cp
import numpy as np

from heuristics.arrays import Floats
from heuristics.sparse.loss import SensingLoss
from relaxations.bounds import Model
from relaxations.conic.pieces import rotated_cones


def perspective_model(loss: SensingLoss, limits: Floats | None = None) -> Model[Floats]:
    """(3.13): Σz + Σ θᵢ/stretchᵢ² with xᵢ² ≤ zᵢθᵢ and z ≤ 1. It reads ν.

    `limits` adds |xᵢ| ≤ limitsᵢ·zᵢ, which gives (3.17).
    """
    point, used, squares = (cp.Variable(loss.width, name=name) for name in ("x", "z", "theta"))
    residual = cp.Variable(len(loss.measurements), name="residual")
    link = loss.measurements - (loss.columns.T / loss.stretch) @ point == residual
    constraints = [link, cp.norm(residual) <= loss.radius]
    constraints += [rotated_cones(point, squares, used), used <= 1]
    if limits is not None:
        constraints.append(cp.abs(point) <= cp.multiply(limits, used))
    problem = cp.Problem(cp.Minimize(cp.sum(used) + loss.stretch**-2 @ squares), constraints)
    return Model(problem, lambda: 1.0 * link.dual_value)


def semidefinite_model(loss: SensingLoss) -> Model[tuple[float, Floats, Floats]]:
    """The moment form of (3.21) at degree 1, in which X ⪰ xxᵀ stands for xxᵀ and xᵢ² ≤ zᵢXᵢᵢ.

    It reads s, d and x₀.
    """
    moments = cp.Variable((loss.width + 1,) * 2, symmetric=True, name="moments")
    used, squares = cp.Variable(loss.width, name="z"), cp.Variable(loss.width, name="theta")
    point, diagonal = moments[1:, 0], cp.diag(moments)[1:]
    joined = np.column_stack([-loss.measurements, loss.columns.T / loss.stretch])
    fit = cp.sum(cp.multiply(joined.T @ joined, moments)) <= loss.radius**2
    link = squares == diagonal
    cones = [moments >> 0, rotated_cones(point, squares, used)]
    constraints = [fit, link, moments[0, 0] == 1, used <= 1, *cones]
    problem = cp.Problem(cp.Minimize(cp.sum(used) + loss.stretch**-2 @ diagonal), constraints)
    return Model(problem, lambda: (max(float(fit.dual_value), 0.0), link.dual_value, point.value))
