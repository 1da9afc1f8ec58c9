"""Bounds for `CompressedSensing`.

A, b and √ε are divided by b's unit, and column i is multiplied by √γ/wᵢ, so that the objective is
‖x‖₀ + ‖x‖². The manual proves each formula.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certlr.problems.sensing import CompressedSensing
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, require
from certlr.proof.arithmetic.gram import Symmetric, gram
from certlr.proof.arithmetic.least_squares import exact_squared_residual, misses_by_more_than
from certlr.proof.arithmetic.spectrum import top
from certlr.proof.bounds.linear import squared_residual, system
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports, Tree, split_support
from certlr.proof.evidence import Checker, Witness, finite_double, require_floats, require_indices


def objective(problem: CompressedSensing, point: Floats) -> Ball:
    if not squared_residual(problem, point).high <= _tolerance(problem).low:
        missed = exact_squared_residual(problem.matrix, problem.measurements, point)
        require(missed <= Fraction(problem.tolerance), "the point is not within the tolerance")
    if not point.any():
        return Ball(0.0)
    scaled = Ball(point) * problem.weights / Ball(problem.gamma).sqrt()
    return scaled.squares() + np.count_nonzero(point)


class SupportTree(Tree[CompressedSensing, np.int8]):
    """At each node, ⟨ν,b⟩ − √ε‖ν‖ + Σ_in cᵢ + Σ_free min(0, cᵢ), with cᵢ = 1 − (Aᵢᵀν)²/4."""

    def rules(self, problem: CompressedSensing) -> "_Rules":
        return _Rules(problem, self.level)


class _Rules:
    def __init__(self, problem: CompressedSensing, level: float | None) -> None:
        self._matrix, self._measurements = _stretched(problem)
        self._allowed_error, self._level = _tolerance(problem).sqrt(), level
        self.root = np.full(problem.shape[1], FREE, dtype=np.int8)
        self.witness_size = problem.shape[0]

    def bound(self, regions: Supports, witnesses: Floats) -> tuple[Ball, Supports]:
        duals, columns = Ball(witnesses), np.flatnonzero((regions != OUT).any(axis=0))
        known, halves = regions[:, columns], duals @ self._matrix[:, columns] * 0.5
        costs = 1 - halves * halves
        # A cost that is not proven positive has a ball that contains min(0, cost).
        counted = (known == IN) | ((known == FREE) & ~(costs.low >= 0))
        paid = costs.only(counted)
        bounds = (
            duals @ self._measurements - self._allowed_error * (duals * duals).sum(axis=1).sqrt()
        )
        bounds += paid.sum(axis=1)
        if self._level is not None:
            # Deciding a free column against the sign of its cost would add that cost's size.
            room, free = np.maximum((self._level - bounds).high, 0)[:, None], known == FREE
            known[free & (costs.low > room)] = OUT
            known[free & (costs.high < -room)] = IN
            regions[:, columns] = known
        return bounds, regions

    def split(self, regions: Supports, codes: Integers) -> tuple[Supports, Supports]:
        return split_support(regions, codes, len(self.root))


@dataclass(frozen=True, eq=False)
class Semidefinite(Witness[CompressedSensing]):
    """s(‖b‖² − ε) − x₀ᵀHx₀ + Σ min(0, 1 − (sAᵀb − Hx₀)ᵢ²/dᵢ), for H = sAᵀA + I − diag(d) ⪰ 0.

    d is lowered until H is proven semidefinite.
    """

    kind = "semidefinite"

    #: s.
    multiplier: float
    #: d.
    diagonal: Floats
    #: x₀.
    centre: Floats

    def bound(self, problem: CompressedSensing) -> Ball:
        require(finite_double("s", self.multiplier) >= 0, "s must be 0 or more")
        require_floats("diagonal", self.diagonal, problem.shape[1:])
        require_floats("centre", self.centre, problem.shape[1:])
        (matrix, measurements), weight = _stretched(problem), Ball(self.multiplier)
        excess = top(Symmetric(np.diag(self.diagonal), 0.0).plus(gram(matrix), -weight), 1) - 1
        diagonal, centre = Ball(self.diagonal) - excess, Ball(self.centre)
        image, own = matrix @ centre, (1 - diagonal) * centre
        slopes = weight * (matrix.T @ (measurements - image)) - own
        value = weight * (measurements.squares() - image.squares() - _tolerance(problem))
        return value + (1 - slopes * slopes / diagonal).clip(most=0).sum() - own.dot(centre)


@dataclass(frozen=True, eq=False)
class Inconsistent(Witness[CompressedSensing]):
    """No x at all fits these rows to within the tolerance."""

    kind = "inconsistent"
    infeasible = True

    #: Rising. Leaving rows out can only lower the residual.
    rows: Integers

    def bound(self, problem: CompressedSensing) -> Ball:
        require_indices("rows", self.rows, (None,), 0, problem.shape[0])
        require(len(self.rows) and (self.rows[1:] > self.rows[:-1]).all(), "rows must rise")
        part = problem.matrix[self.rows], problem.measurements[self.rows]
        require(misses_by_more_than(*part, problem.tolerance), "some x may meet the tolerance")
        return Ball(np.inf)


def _tolerance(problem: CompressedSensing) -> Ball:
    return Ball(problem.tolerance / problem.unit / problem.unit, TINY)


def _stretched(problem: CompressedSensing) -> tuple[Ball, Ball]:
    matrix, measurements = system(problem)
    return matrix * (Ball(problem.gamma).sqrt() / problem.weights), measurements


CHECKER = Checker(
    objective=objective,
    point_type=np.ndarray,
    witnesses=(SupportTree, Semidefinite, Inconsistent),
    scaled=False,
)
