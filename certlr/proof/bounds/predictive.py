"""Bounds for `PredictiveCompletion`, in units of the data's unit squared.

Xα has rank at most k, so the side term is at least tail_k(YᵀY). The rest is a completion.
"""

from certlr.problems.predictive import PredictiveCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, require
from certlr.proof.arithmetic.spectrum import tail
from certlr.proof.bounds import completion, perspective
from certlr.proof.bounds.columns import ColumnBlocks, scaled_side
from certlr.proof.bounds.matrices import ResidualWitness
from certlr.proof.bounds.pattern import PatternWitness
from certlr.proof.evidence import Checker, require_floats
from certlr.solutions import PredictiveFit


def objective(problem: PredictiveCompletion, point: PredictiveFit) -> Ball:
    require(isinstance(point, PredictiveFit), "the point has no coefficients")
    value = completion.objective(problem.completion, point)
    require_floats("coefficients", point.coefficients, (problem.shape[1], problem.side.shape[1]))
    if problem.side_weight == 0 or not (problem.side.any() or point.coefficients.any()):
        return value
    side, unit, weight = scaled_side(problem)
    mixing = Ball(point.right.T) @ Ball(point.coefficients) * (problem.data.unit / unit)
    return value + weight * (side - Ball(point.left / problem.data.unit, TINY) @ mixing).squares()


class Residual(ResidualWitness[PredictiveCompletion]):
    def bound(self, problem: PredictiveCompletion) -> Ball:
        return _with_side(problem, perspective.Residual(self.residual).bound(problem.completion))


class Pattern(PatternWitness[PredictiveCompletion]):
    def bound(self, problem: PredictiveCompletion) -> Ball:
        return _with_side(problem, self.bound_on(problem.completion))


def _with_side(problem: PredictiveCompletion, bound: Ball) -> Ball:
    """A bound on the completion, plus the weighted tail_k(YᵀY). Neither part is negative."""
    side, _, weight = scaled_side(problem)
    return bound.clip(least=0) + weight * tail(side, problem.rank).clip(least=0)


CHECKER = Checker(
    objective=objective,
    point_type=PredictiveFit,
    witnesses=(Residual, Pattern, ColumnBlocks),
)
