"""The working form of a `MatrixCompletion` with weights, offsets or a weighted nuclear norm."""

import numpy as np
from scipy import sparse

from certlr.problems.completion import MatrixCompletion
from certlr.solutions import LowRank, OffsetFit
from certlr.working.base import Solution, Working
from certlr.working.candidates import NOISE, nearest_low_rank
from heuristics.algebra.factors import Factors
from heuristics.layout import clamped
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import levelled


class WorkingWeighted(Working[MatrixCompletion, WeightedLoss, Fit]):
    def _loss(self) -> WeightedLoss:
        problem, data = self.problem, self.problem.data
        values = data.values - problem.mean
        values /= self.unit
        return WeightedLoss(
            data=sparse.csr_array((values, data.columns, data.starts), shape=data.shape),
            weights=problem.weights,
            rank_limit=problem.rank,
            ridge=clamped(problem.ridge),
            nuclear=clamped(problem.nuclear / self.unit),
            has_offsets=problem.fits_offsets,
            offset_ridge=clamped(problem.offset_ridge),
            line_weights=problem.line_weights,
            metric=problem.metric,
        )

    @property
    def unit(self) -> float:
        return self.problem.unit

    def zero(self) -> Fit:
        return self.loss.zero()

    def lift(self, point: Fit) -> LowRank:
        (left, right), labels = self.loss.factors(point.svd), self.problem.data.labels
        if self.problem.offsets is None:
            return LowRank(left * self.unit, right, labels)
        offsets = {
            "row_offsets": point.row_offsets * self.unit,
            "column_offsets": point.column_offsets * self.unit,
        }
        return OffsetFit(left * self.unit, right, labels, mean=self.problem.mean, **offsets)

    def restrict(self, solution: Solution) -> Fit:
        assert isinstance(solution, LowRank)
        fit = self.zero()._replace(
            svd=self.loss.weighted(Factors(solution.left / self.unit, solution.right))
        )
        if not isinstance(solution, OffsetFit):
            return fit
        return Fit(fit.svd, solution.row_offsets / self.unit, solution.column_offsets / self.unit)

    def project(self, candidate: object) -> tuple[LowRank, float]:
        """A candidate is the whole fit. Its means become offsets; the rest is cut to the rank."""
        problem, loss = self.problem, self.loss
        if self._is_own(candidate):
            assert isinstance(candidate, LowRank)
            return self.lift(self.restrict(candidate)), 0.0
        whole, _ = nearest_low_rank(problem.data, None, candidate)
        fit, moved = self.split(
            Factors(whole.left / self.unit, whole.right), problem.mean / self.unit
        )
        return self.lift(levelled(loss, fit)), moved * self.unit

    def split(self, whole: Factors, mean: float) -> tuple[Fit, float]:
        """A fit near the matrix less `mean`, and its distance."""
        (left, right), (by_row, by_column) = whole, self.zero()[1:]
        size = float(np.linalg.norm(left) * np.linalg.norm(right))
        if self.loss.has_offsets[1]:
            by_column, left, mean = right @ left.mean(axis=0) - mean, left - left.mean(axis=0), 0.0
        if self.loss.has_offsets[0]:
            by_row, right = left @ right.mean(axis=0) - mean, right - right.mean(axis=0)
        svd = Factors(left, right).svd().above(NOISE * size)
        kept = svd if self.problem.rank is None else svd.leading(self.problem.rank)
        return Fit(self.loss.weighted(kept.factors()), by_row, by_column), float(
            np.linalg.norm(svd.values[kept.rank :])
        )

    def _is_own(self, candidate: object) -> bool:
        """Whether it is a solution of this problem already, whose offsets are to be kept."""
        problem = self.problem
        if not isinstance(candidate, OffsetFit) or candidate.shape != problem.shape:
            return False
        used = candidate.row_offsets.any(), candidate.column_offsets.any()
        has_room = all(
            has or not is_used for has, is_used in zip(problem.fits_offsets, used, strict=True)
        )
        return (
            has_room
            and candidate.mean == problem.mean
            and candidate.rank <= (candidate.rank if problem.rank is None else problem.rank)
        )
