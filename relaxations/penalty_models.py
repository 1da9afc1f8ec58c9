"""Semidefinite forms of the penalties on a low-rank matrix, shared by the CVXPY models."""

from typing import Any

import cvxpy as cp
import numpy as np


def relaxed_projector(side: int, rank: int, name: str = "P") -> tuple[Any, list[Any]]:
    """P ⪯ I with tr P ≤ k. The caller's constraints must make it positive semidefinite."""
    projector = cp.Variable((side, side), symmetric=True, name=name)
    return projector, [np.eye(side) - projector >> 0, cp.trace(projector) <= rank]


def perspective_squares(matrix: Any, projector: Any) -> tuple[Any, list[Any]]:
    """tr Θ with [[Θ, X], [Xᵀ, P]] ⪰ 0: it equals ‖X‖² when P projects on X's row space."""
    theta = cp.Variable((matrix.shape[0],) * 2, symmetric=True, name="Theta")
    return cp.trace(theta), [cp.bmat([[theta, matrix], [matrix.T, projector]]) >> 0]


def perspective_ridge(matrix: Any, rank: int) -> tuple[Any, list[Any]]:
    """The convex envelope of ‖X‖² on rank X ≤ k, with P on the smaller side."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    projector, constraints = relaxed_projector(tall.shape[1], rank)
    squares, cone = perspective_squares(tall, projector)
    return squares, constraints + cone


def nuclear_norm(matrix: Any) -> tuple[Any, list[Any]]:
    """(tr W₁ + tr W₂)/2 with [[W₁, X], [Xᵀ, W₂]] ⪰ 0."""
    first = cp.Variable((matrix.shape[0],) * 2, symmetric=True, name="W1")
    second = cp.Variable((matrix.shape[1],) * 2, symmetric=True, name="W2")
    cone = cp.bmat([[first, matrix], [matrix.T, second]]) >> 0
    return (cp.trace(first) + cp.trace(second)) / 2, [cone]


def penalties(matrix: Any, rank: int | None, ridge: float, nuclear: float) -> tuple[Any, list[Any]]:
    """ridge·‖X‖² + nuclear·‖X‖_*, with the ridge in perspective form if there is a rank."""
    cost, constraints = cp.Constant(0.0), list[Any]()
    if ridge > 0 and rank is None:
        cost += ridge * cp.sum_squares(matrix)
    elif ridge > 0 and rank is not None:
        squares, constraints = perspective_ridge(matrix, rank)
        cost += ridge * squares
    if nuclear > 0:
        norm, cone = nuclear_norm(matrix)
        cost, constraints = cost + nuclear * norm, constraints + cone
    return cost, constraints


def rotated_cones(values: Any, sizes: Any, shares: Any) -> Any:
    """values² ≤ sizes·shares entry by entry, with both factors non-negative."""
    value, size, share = (cp.vec(part, order="C") for part in (values, sizes, shares))
    return cp.SOC(size + share, cp.vstack([2 * value, size - share]))


def named_variables(problem: Any) -> dict[str, Any]:
    return {variable.name(): variable for variable in problem.variables()}
