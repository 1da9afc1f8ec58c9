"""Completion's heuristics, used on a problem that contains a completion."""

from functools import partial, wraps
from typing import TypeVar

from heuristics.algebra.factors import Factors
from heuristics.completion.fits import unchecked
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.side.loss import InductiveLoss, PredictiveLoss

SideLoss = TypeVar("SideLoss", bound=PredictiveLoss | InductiveLoss)


def borrowed(heuristic: Heuristic[CompletionLoss, Factors]) -> Heuristic[SideLoss, Factors]:
    @wraps(heuristic.solve)
    def solve(loss: SideLoss, context: Context[Factors], **options: object) -> Iterates[Factors]:
        start = context.start and loss.to_completion(context.start)
        inner = Context(context.budget, context.rng, context.gap, start=start)
        unchecked(partial(heuristic.solve, **options), loss.completion, inner)
        if inner.best is not None:
            yield Iterate(loss.from_completion(inner.best))

    return Heuristic(heuristic.name, f"{heuristic.summary}; sees only the data", solve)
