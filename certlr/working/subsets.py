"""The working form of `SparseRegression`. It shares the checker's own scaled columns."""

import math
from fractions import Fraction

import numpy as np

from certlr.problems.sparse_regression import SparseRegression
from certlr.proof.subsets.design import design_of
from certlr.proof.subsets.relations import MAX_EXACT_PRODUCTS, MAX_MEMBERS, NO_MEMBER, extended
from certlr.working.base import Solution, Working
from certlr.working.candidates import vector_candidate
from heuristics.arrays import Floats, Integers
from heuristics.subsets.loss import RegressionLoss
from relaxations.subsets.system import Basis

# A factor that is this close to a fraction with at most this denominator is taken to be it.
CLOSE_TO_FRACTION, LARGEST_DENOMINATOR = 1e-9, 100


class WorkingRegression(Working[SparseRegression, RegressionLoss, Floats]):
    def _loss(self) -> RegressionLoss:
        problem, design = self.problem, design_of(self.problem)
        columns, sparsity = design.columns, min(problem.sparsity - design.wasted, len(design.root))
        with np.errstate(all="ignore"):  # Only beside a target of 0 can a column overflow.
            gram, stretch = columns.gram, 1 / design.scales
        parts = design.root, design.ranges, columns.error, stretch
        memo = problem.memo.setdefault("solvers", {})
        return RegressionLoss(columns.rows, columns.ridges, gram, sparsity, *parts, memo)

    @property
    def unit(self) -> float:
        return self.problem.unit

    def zero(self) -> Floats:
        return np.zeros(self.problem.shape[1])

    def lift(self, point: Floats) -> Floats:
        solution, used = self.zero(), np.flatnonzero(point)
        solution[used] = point[used] * self.unit / design_of(self.problem).scales[used]
        return self._within_bounds(solution)

    def restrict(self, solution: Solution) -> Floats:
        assert isinstance(solution, np.ndarray)
        with np.errstate(all="ignore"):
            scaled = solution * design_of(self.problem).scales / self.unit
        return np.where((solution != 0) & (self.loss.root >= 0), scaled, 0.0)

    def project(self, candidate: object) -> tuple[Floats, float]:
        """The forced columns and the candidate's largest entries, moved into their bounds."""
        given, problem = vector_candidate(self.problem, candidate), self.problem
        sizes = np.abs(given) * (design_of(problem).scales if problem.standardize else 1.0)
        sizes[list(problem.include)] = np.inf
        solution = given.copy()
        solution[np.argsort(-sizes, kind="stable")[problem.sparsity :]] = 0.0
        solution = self._within_bounds(solution)
        return solution, float(np.linalg.norm(solution - given))

    def _within_bounds(self, solution: Floats) -> Floats:
        if self.problem.bounds is None:
            return solution
        is_used = solution != 0
        is_used[list(self.problem.include)] = True
        return np.where(is_used, solution.clip(*self.problem.bounds), 0.0)

    def basis(self, members: Integers, factors: Floats) -> Basis:
        """The columns that the checker makes of these relations. Raises `Unproven`."""
        columns = extended(self.problem, members, factors)
        parts = columns.rows, columns.ridges, columns.lengths, columns.diagonal, columns.gram
        return Basis(members, factors, *parts, design_of(self.problem).least_ridges)

    def relations(self, scaled: list[tuple[Integers, Floats]]) -> tuple[Integers, Floats]:
        """The members and factors, in the user's units, of as many as the checker will take."""
        counts = np.cumsum([len(members) for members, _ in scaled])
        most = min(MAX_MEMBERS, MAX_EXACT_PRODUCTS // self.loss.height)
        scaled = scaled[: np.searchsorted(counts, most, side="right")]
        shape = len(scaled), max((len(members) for members, _ in scaled), default=1)
        all_members, all_factors = np.full(shape, NO_MEMBER), np.zeros(shape)
        for row, (members, factors) in enumerate(scaled):
            all_members[row, : len(members)] = members
            all_factors[row, : len(members)] = self._own_factors(members, factors)
        return all_members, all_factors

    def _own_factors(self, members: Integers, scaled: Floats) -> Floats:
        """Where columns are exactly dependent, only exact factors combine them to exactly 0."""
        design = design_of(self.problem)
        factors = scaled / np.append(design.scales, self.unit)[members]
        factors /= factors[0]
        if members[0] == self.loss.width:
            return np.asarray(factors)
        if len(members) == 2:
            pair = design.matrix[:, members]
            pair = pair if design.anchor is None else pair - pair[design.anchor]
            first, second = pair[np.argmax(np.abs(pair[:, 0]))]
            if abs(first + factors[1] * second) <= CLOSE_TO_FRACTION * abs(first):
                return np.array([second, -first])
        near = [Fraction(factor).limit_denominator(LARGEST_DENOMINATOR) for factor in factors]
        if np.allclose(np.array(near, dtype=float), factors, rtol=CLOSE_TO_FRACTION, atol=0):
            multiple = math.lcm(*(fraction.denominator for fraction in near))
            return np.array([fraction * multiple for fraction in near], dtype=float)
        return np.asarray(factors)
