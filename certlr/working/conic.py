"""The working form of a model. It is in the model's own units."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from certlr.inputs.arrays import finite_array
from certlr.problems.conic import MATRICES, VECTORS, ConicProblem
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.conic.contained import contained_in
from certlr.proof.conic.ranges import implied_ranges, ranges_of
from certlr.solutions import Assignment, LowRank
from certlr.working.base import Solution, Working
from certlr.working.candidates import is_feasible
from heuristics.algebra.factors import dense_svd
from heuristics.arrays import SMALL, Booleans, Floats
from heuristics.conic import fits
from heuristics.conic.cones import Cones
from heuristics.conic.feasible import best_with
from heuristics.conic.loss import ConicLoss, Limit, Values
from heuristics.iterates import Context
from heuristics.machine.budget import Budget

# Making a candidate feasible may take this long.
PROJECTION_SECONDS = 30.0
# An end of a range within this share of the data's size is 0 but for rounding.
ROUNDING = 1e-12


def convex_fields(problem: ConicProblem) -> dict[str, Any]:
    fields = {
        name: getattr(problem, name) for name in (*VECTORS, *MATRICES, "constant", "tolerances")
    }
    return fields | {"cones": Cones(**asdict(problem.cones))}


def _is_built_in(problem: ConicProblem) -> bool:
    cones = problem.cones
    if cones.linear or cones.lengths or problem.minimums.any():
        return False
    try:
        found = contained_in(problem)
    except Unproven:
        return False
    is_even = np.ptp(problem.weights) == 0 == np.ptp(problem.quadratic.diagonal()[found.low_rank])
    has_constant_squares = problem.offsets[np.diff(problem.squares.indptr) == 0].any()
    counts = len(cones.sides), len(problem.cardinalities)
    return bool(
        is_even
        and not has_constant_squares
        and counts == (found.nuclear > 0, found.outliers is not None)
    )


class WorkingModel(Working[ConicProblem, ConicLoss, Values]):
    def _loss(self) -> ConicLoss:
        problem = self.problem
        low, high = implied_ranges(problem, np.zeros(problem.shape[0]))
        widths = np.nan_to_num(high - low, posinf=0.0)
        low, high = (
            np.where(abs(end) <= ROUNDING * widths + SMALL, 0.0, end) for end in (low, high)
        )
        return ConicLoss(
            **convex_fields(problem),
            cardinalities=tuple(Limit(*limit) for limit in problem.cardinalities),
            ranks=tuple(Limit(*limit) for limit in problem.ranks),
            counts=problem.counts,
            minimums=problem.minimums,
            ranges=ranges_of(problem),
            exact_ranges=(low, high),
            is_built_in=_is_built_in(problem),
        )

    @property
    def unit(self) -> float:
        return 1.0

    def zero(self) -> Values:
        """NaN unless 0 is exactly feasible, since it must not win by using up the tolerance."""
        is_inside = (self.loss.cones.depths(self.loss.shift) >= 0).all()
        return Values(np.full(self.loss.width, 0.0 if is_inside else np.nan))

    def lift(self, point: Values) -> Assignment:
        finite = np.nan_to_num(point.x, posinf=0.0, neginf=0.0)
        parts = (dense_svd(finite[limit.places]).leading(limit.most) for limit in self.loss.ranks)
        factors = tuple(LowRank(part.left * part.values, part.right.copy()) for part in parts)
        return Assignment(point.x + 0.0, self.problem.variables, factors, point.ray)

    def restrict(self, solution: Solution) -> Values:
        assert isinstance(solution, Assignment)
        return Values(solution.x.copy())

    def project(self, candidate: object) -> tuple[Assignment | None, float]:
        """The variables that CVXPY added get their best values, as do any that are left out."""
        arrays = self._arrays_of(candidate)
        solution = self._nearest(*self._entries_of(arrays))
        if solution is None:
            return None, math.inf
        moves = [np.ravel(solution[name] - array) for name, array in arrays.items()]
        return solution, float(np.linalg.norm(np.concatenate(moves)))

    def _nearest(self, given: Booleans, values: Floats) -> Assignment | None:
        budget, loss = Budget(PROJECTION_SECONDS), self.loss
        if (solution := self._completed(given, values, budget)) is not None:
            return solution
        distance = loss.with_objective(-2 * values, given.astype(np.float64))
        context = Context[Values](budget, np.random.default_rng(0), 0.0)
        points = [each.point.x for each in fits.rounding(distance, context) if each.point]
        if not points:
            return None
        x = min(points, key=distance.objective)
        kept = given | loss.is_counted | (loss.cells > 0)
        return self._completed(kept, x, budget) or self.lift(Values(x))

    def _completed(self, given: Booleans, values: Floats, budget: Budget) -> Assignment | None:
        x = values if given.all() else best_with(self.loss, given, values, budget)
        if x is None:
            return None
        # An entry that stands for an expression with a limit is zero only to the solver's accuracy.
        noise = self.problem.feasibility * np.abs(x).max() / 10
        is_noise = ~given & self.loss.is_counted & (np.abs(x) < noise)
        solution = self.lift(Values(np.where(is_noise, 0.0, x)))
        return solution if is_feasible(self.problem, solution) else None

    def _entries_of(self, arrays: Mapping[str, Floats]) -> tuple[Booleans, Floats]:
        """Which entries of x are given, and their values. One that is given twice has the mean."""
        sums, counts = np.zeros((2, self.loss.width))
        for name, array in arrays.items():
            places = self.problem.variables[name]
            np.add.at(sums, places[places >= 0], array[places >= 0])
            np.add.at(counts, places[places >= 0], 1)
        return counts > 0, sums / np.maximum(counts, 1)

    def _arrays_of(self, candidate: object) -> dict[str, Floats]:
        variables = self.problem.variables
        if not isinstance(candidate, Mapping):
            if len(variables) > 1:
                raise InputError(
                    f"give the candidate as a dictionary, by variable: {', '.join(variables)}"
                )
            candidate = dict.fromkeys(variables, candidate)
        if not candidate:
            raise InputError("the candidate has no values")
        arrays = {}
        for name, value in candidate.items():
            if name not in variables:
                raise InputError(
                    f"the candidate has {name}, but the variables are {', '.join(variables)}"
                )
            places = variables[name]
            value = value.dense() if isinstance(value, LowRank) else value
            value = (
                value.toarray() if isinstance(value, sparse.sparray | sparse.spmatrix) else value
            )
            array = finite_array(f"the candidate's {name}", value, dimensions=places.ndim)
            if array.shape != places.shape:
                raise InputError(
                    f"the candidate's {name} is {array.shape}, but the variable is {places.shape}"
                )
            arrays[name] = array
        return arrays
