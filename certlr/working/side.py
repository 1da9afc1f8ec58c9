"""The working forms of `PredictiveCompletion` and `InductiveCompletion`."""

import math

import numpy as np

from certlr.problems.inductive import InductiveCompletion
from certlr.problems.predictive import PredictiveCompletion
from certlr.solutions import InductiveFit, LowRank, PredictiveFit
from certlr.working.base import Solution, WorkingTable
from certlr.working.candidates import distance, nearest_low_rank
from certlr.working.completion import WorkingCompletion
from heuristics.algebra.factors import Factors
from heuristics.algebra.sampled import Sampled
from heuristics.side.loss import NEGLIGIBLE, InductiveLoss, PredictiveLoss


class WorkingPredictive(WorkingTable[PredictiveCompletion, PredictiveLoss, Factors]):
    def _loss(self) -> PredictiveLoss:
        problem = self.problem
        side = problem.side / self.unit * problem.side_weight**0.5
        completion = WorkingCompletion(problem.completion).loss
        return PredictiveLoss(Sampled(problem.data.sparse() / self.unit), side, completion)

    def zero(self) -> Factors:
        return Factors.zero(self.problem.shape)

    def lift(self, point: Factors) -> PredictiveFit:
        """X with the α that fits the side information best."""
        svd, labels = point.svd(NEGLIGIBLE), self.problem.data.labels
        coefficients = (svd.right / svd.values) @ (svd.left.T @ (self.problem.side / self.unit))
        return PredictiveFit(*svd.factors().times(self.unit), labels, coefficients=coefficients)

    def restrict(self, solution: Solution) -> Factors:
        assert isinstance(solution, LowRank)
        return Factors(solution.left / self.unit, solution.right)

    def project(self, candidate: object) -> tuple[PredictiveFit, float]:
        solution, moved = nearest_low_rank(self.problem.data, self.problem.rank, candidate)
        return self.lift(self.restrict(solution)), moved


class WorkingInductive(WorkingTable[InductiveCompletion, InductiveLoss, Factors]):
    def _loss(self) -> InductiveLoss:
        problem, completion = self.problem, WorkingCompletion(self.problem.completion).loss
        data = Sampled(completion.data.T.tocsr() if self.layout.transposed else completion.data)
        return InductiveLoss(data, problem.features, problem.rank, problem.gamma, completion)

    @property
    def objective_units(self) -> tuple[float, float]:
        return self.unit / self.problem.cells, self.unit

    def zero(self) -> Factors:
        features, (height, width) = self.problem.features, self.loss.data.shape
        return Factors.zero((height, width if features is None else features.shape[1]))

    def lift(self, point: Factors) -> InductiveFit:
        """With ‖S‖ = 1."""
        (height, width), features = self.problem.shape, self.problem.features
        size = float(np.linalg.norm(point.right)) or 1.0
        left, loadings = np.zeros((height, point.rank)), point.right / size
        left[self.layout.rows] = point.left * (size * self.unit)
        if features is None:
            loadings, observed = np.zeros((width, point.rank)), loadings
            loadings[self.layout.columns] = observed
        right = loadings if features is None else features @ loadings
        return InductiveFit(left, right, self.problem.data.labels, loadings=loadings)

    def restrict(self, solution: Solution) -> Factors:
        assert isinstance(solution, InductiveFit)
        kept = self.layout.columns if self.problem.features is None else slice(None)
        return Factors(solution.left[self.layout.rows] / self.unit, solution.loadings[kept])

    def project(self, candidate: object) -> tuple[InductiveFit, float]:
        """The nearest matrix of the rank whose rows the features span."""
        if isinstance(candidate, InductiveFit) and candidate.rank <= self.problem.rank:
            return candidate, 0.0
        nearest, cut = nearest_low_rank(self.problem.data, self.problem.rank, candidate)
        solution = self.lift(self.loss.from_completion(self.factors(nearest)))
        return solution, math.hypot(cut, distance(nearest, solution))
