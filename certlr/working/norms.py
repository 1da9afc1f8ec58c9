"""The working forms of max-norm, nuclear-norm and minimum-rank completion."""

import math

import numpy as np

from certlr.problems.max_norm import MaxNormCompletion
from certlr.problems.min_rank import MinimumRankCompletion
from certlr.problems.nuclear_norm import NuclearNormCompletion
from certlr.solutions import LowRank
from certlr.working.base import Solution, WorkingFactors
from certlr.working.candidates import ROUNDING, distance, is_feasible, nearest_low_rank
from heuristics.algebra.factors import Factors
from heuristics.algebra.sampled import Sampled
from heuristics.layout import MOST_WEIGHT, Layout, clamped
from heuristics.norms.loss import NormLoss


class WorkingMaxNorm(WorkingFactors[MaxNormCompletion, NormLoss]):
    def _loss(self) -> NormLoss:
        """A cell's samples become their mean and their count, and their spread a constant."""
        problem, data, matrix = self.problem, self.problem.data, self.problem.working
        cells, samples = data.per_sample(np.arange(data.count)), data.sample_values / self.unit
        counts = np.bincount(cells)
        means = np.bincount(cells, samples) / counts

        def scaled(weight: float | None) -> float | None:
            return weight and clamped(weight / self.unit)

        return NormLoss(
            Sampled(matrix.like(means[matrix.order])),
            self.layout,
            counts=counts[matrix.order].astype(np.float64),
            constant=float(np.sum((samples - means[cells]) ** 2)) / 2,
            trace_weight=clamped(problem.trace_weight / self.unit),
            max_weight=scaled(problem.max_weight),
            radius=scaled(problem.radius),
            entry_bound=scaled(problem.entry_bound),
        )

    def lift(self, point: Factors) -> LowRank:
        """Both factors take the same share of the unit, since Z is their Gram matrix."""
        left, right = (factor * self.unit**0.5 for factor in self.layout.embedded(point))
        return LowRank(left, right, self.problem.data.labels)

    def project(self, candidate: object) -> tuple[Solution, float]:
        """Factors are graded as they are, if feasible. A matrix is given balanced factors."""
        nearest, _ = nearest_low_rank(self.problem.data, None, candidate)
        pair = (candidate.left, candidate.right) if isinstance(candidate, LowRank) else candidate
        if isinstance(pair, tuple) and len(pair[1]) == self.problem.shape[1]:
            left, right = (np.array(part, dtype=np.float64) for part in pair)
            if is_feasible(self.problem, given := LowRank(left, right, nearest.labels)):
                return given, 0.0
        balanced = self.factors(nearest).svd().balanced()
        solution = self.lift(self.loss.split(self.loss.feasible(np.vstack(balanced))))
        return solution, distance(self.lift(balanced), solution)


def _within_noise(
    problem: NuclearNormCompletion | MinimumRankCompletion, layout: Layout
) -> NormLoss:
    """The nuclear norm is half the trace."""
    data, noise = Sampled(problem.working.matrix), min(problem.noise / layout.unit, MOST_WEIGHT)
    return NormLoss(data, layout, noise=noise, trace_weight=0.5, rank_hint=problem.rank_hint)


class WorkingNuclearNorm(WorkingFactors[NuclearNormCompletion, NormLoss]):
    def _loss(self) -> NormLoss:
        return _within_noise(self.problem, self.layout)

    @property
    def objective_units(self) -> tuple[float, float]:
        return self.unit, 1.0

    def project(self, candidate: object) -> tuple[LowRank, float]:
        """The checker itself charges for moving the observed entries to within the noise."""
        solution, _ = nearest_low_rank(self.problem.data, None, candidate)
        excess = self.loss.excess(self.factors(solution))
        is_rounding = excess <= ROUNDING * math.sqrt(self.problem.observed)
        return solution, 0.0 if is_rounding else excess * self.unit


class WorkingMinimumRank(WorkingFactors[MinimumRankCompletion, NormLoss]):
    def _loss(self) -> NormLoss:
        return _within_noise(self.problem, self.layout)

    @property
    def objective_units(self) -> tuple[float, float]:
        return 1.0, 1.0

    def lift(self, point: Factors) -> LowRank:
        return self.low_rank(point.svd().factors())

    def project(self, candidate: object) -> tuple[LowRank | None, float]:
        solution, _ = nearest_low_rank(self.problem.data, None, candidate)
        return (solution, 0.0) if is_feasible(self.problem, solution) else (None, math.inf)
