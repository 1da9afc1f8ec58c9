"""The working form of `MatrixCompletion`."""

from certlr.problems.completion import MatrixCompletion
from certlr.solutions import LowRank
from certlr.working.base import WorkingFactors
from certlr.working.candidates import nearest_low_rank
from heuristics.algebra.factors import Factors
from heuristics.completion.loss import CompletionLoss
from heuristics.layout import clamped


class WorkingCompletion(WorkingFactors[MatrixCompletion, CompletionLoss]):
    def _loss(self) -> CompletionLoss:
        problem = self.problem
        weights = clamped(problem.ridge), clamped(problem.nuclear / self.unit)
        return CompletionLoss(problem.working.matrix, self.layout, problem.rank, *weights)

    def lift(self, point: Factors) -> LowRank:
        """As an SVD, for which the checker's nuclear norm is exact. A full-rank fit may stay."""
        stays = point.rank == self.loss.shape[1] and self.loss.nuclear == 0
        return self.low_rank(point if stays else point.svd().factors())

    def project(self, candidate: object) -> tuple[LowRank, float]:
        return nearest_low_rank(self.problem.data, self.problem.rank, candidate)
