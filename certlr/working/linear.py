"""The working forms of `CompressedSensing` and `SparseRegression`."""

import math

import numpy as np

from certlr.problems.sensing import CompressedSensing
from certlr.problems.sparse_regression import SparseRegression
from certlr.working.base import Solution, Working
from certlr.working.candidates import is_feasible, vector_candidate
from heuristics.arrays import Floats
from heuristics.sparse.loss import RegressionLoss, SensingLoss
from heuristics.sparse.supports import by_size, fit_support, greedy_fit


class WorkingSensing(Working[CompressedSensing, SensingLoss, Floats]):
    def _loss(self) -> SensingLoss:
        problem, unit = self.problem, self.unit
        columns = np.ascontiguousarray((problem.matrix / unit * problem.stretch).T)
        radius = math.sqrt(problem.tolerance) / unit
        return SensingLoss(
            columns, problem.measurements / unit, radius, problem.stretch, problem.gamma
        )

    @property
    def unit(self) -> float:
        return self.problem.unit

    @property
    def objective_units(self) -> tuple[float, float]:
        return 1.0, 1.0

    def zero(self) -> Floats:
        return np.zeros(self.problem.shape[1])

    def lift(self, point: Floats) -> Floats:
        solution = point * self.problem.stretch
        solution.flags.writeable = False
        return solution

    def restrict(self, solution: Solution) -> Floats:
        assert isinstance(solution, np.ndarray)
        return solution / self.loss.stretch

    def project(self, candidate: object) -> tuple[Floats | None, float]:
        """A candidate outside the tolerance is fitted again on its support, grown if need be."""
        given = vector_candidate(self.problem, candidate)
        if is_feasible(self.problem, given):
            return given, 0.0
        fit = fit_support(self.loss, np.flatnonzero(given)) or greedy_fit(self.loss, by_size(given))
        if fit is None:
            return None, math.inf
        solution = self.lift(fit.point(len(given)))
        return solution, float(np.linalg.norm(solution - given))


class WorkingRegression(Working[SparseRegression, RegressionLoss, Floats]):
    def _loss(self) -> RegressionLoss:
        problem = self.problem
        matrix, target = problem.matrix / problem.ridge**0.5, problem.target / self.unit
        return RegressionLoss(matrix, target, problem.sparsity, problem.ridge)

    @property
    def unit(self) -> float:
        return self.problem.unit

    def zero(self) -> Floats:
        return np.zeros(self.problem.shape[1])

    def lift(self, point: Floats) -> Floats:
        return point * (self.unit / math.sqrt(self.problem.ridge))

    def restrict(self, solution: Solution) -> Floats:
        assert isinstance(solution, np.ndarray)
        return solution * (math.sqrt(self.problem.ridge) / self.unit)

    def project(self, candidate: object) -> tuple[Floats, float]:
        """The candidate's largest entries."""
        solution = vector_candidate(self.problem, candidate)
        dropped = by_size(solution)[self.problem.sparsity :]
        moved = float(np.linalg.norm(solution[dropped]))
        solution[dropped] = 0.0
        return solution, moved
