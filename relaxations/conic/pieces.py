"""Pieces of CVXPY models: a squared error, and semidefinite forms of norms and of the rank."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss


@dataclass(frozen=True)
class Term:
    """A part of an objective, with the constraints that give it its meaning."""

    value: cp.Expression
    constraints: tuple[cp.Constraint, ...] = ()

    def __add__(self, other: "Term") -> "Term":
        return Term(self.value + other.value, self.constraints + other.constraints)

    def __mul__(self, weight: float) -> "Term":
        return Term(weight * self.value, self.constraints)

    def minimised(self, *constraints: cp.Constraint) -> cp.Problem:
        return cp.Problem(cp.Minimize(self.value), [*self.constraints, *constraints])

    def residual(self) -> Floats:
        """Half the first constraint's multiplier, which for a squared error is the residual."""
        return np.asarray(self.constraints[0].dual_value / 2)


def squared_errors(loss: CompletionLoss, matrix: cp.Expression) -> Term:
    """‖X − A‖²_Ω for an X of the user's shape. The errors are a variable, in the working order."""
    errors = cp.Variable(loss.data.nnz, name="errors")
    link = loss.data.data - matrix[loss.layout.positions(loss.data)] == errors
    return Term(cp.sum_squares(errors), (link,))


def relaxed_projector(side: int, rank: int, name: str = "P") -> Term:
    """P ⪯ I with tr P ≤ k. The caller's constraints must make it positive semidefinite."""
    projector = cp.Variable((side, side), symmetric=True, name=name)
    return Term(projector, (np.eye(side) - projector >> 0, cp.trace(projector) <= rank))


def perspective_squares(matrix: cp.Expression, projector: Term) -> Term:
    """tr Θ with [[Θ, X], [Xᵀ, P]] ⪰ 0: it equals ‖X‖² when P projects on X's row space."""
    theta = cp.Variable((matrix.shape[0],) * 2, symmetric=True, name="Theta")
    cone = cp.bmat([[theta, matrix], [matrix.T, projector.value]]) >> 0
    return Term(cp.trace(theta), (*projector.constraints, cone))


def perspective_ridge(matrix: cp.Expression, rank: int) -> Term:
    """The convex envelope of ‖X‖² on rank X ≤ k, with P on the smaller side."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    return perspective_squares(tall, relaxed_projector(tall.shape[1], rank))


def nuclear_norm(matrix: cp.Expression) -> Term:
    """(tr W₁ + tr W₂)/2 with [[W₁, X], [Xᵀ, W₂]] ⪰ 0."""
    first = cp.Variable((matrix.shape[0],) * 2, symmetric=True, name="W1")
    second = cp.Variable((matrix.shape[1],) * 2, symmetric=True, name="W2")
    cone = cp.bmat([[first, matrix], [matrix.T, second]]) >> 0
    return Term((cp.trace(first) + cp.trace(second)) / 2, (cone,))


def rotated_cones(
    values: cp.Expression, sizes: cp.Expression, shares: cp.Expression
) -> cp.Constraint:
    """values² ≤ sizes·shares entry by entry, with both factors non-negative."""
    value, size, share = (cp.vec(part, order="C") for part in (values, sizes, shares))
    return cp.SOC(size + share, cp.vstack([2 * value, size - share]))
