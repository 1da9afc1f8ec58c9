"""The working form of `CompressedSensing`."""

import math

import numpy as np

from certlr.problems.sensing import CompressedSensing
from certlr.working.base import Solution, Working
from certlr.working.candidates import is_feasible, vector_candidate
from heuristics.arrays import Floats
from heuristics.sparse.loss import SensingLoss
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
