"""The heuristics for a model: from the convex model's answer, and from random starts."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from heuristics.arrays import Floats
from heuristics.conic import low_rank, supports
from heuristics.conic.feasible import feasible_point
from heuristics.conic.loss import ConicLoss, Values
from heuristics.conic.solvers import Answer, solve
from heuristics.iterates import Context, Heuristic, Iterate, Iterates, lowered
from heuristics.machine.threads import single_blas_thread
from heuristics.options import Count

# A restart moves the relaxed point, or with this chance the best one, by between these shares of
# its size.
FROM_BEST, NOISE_SHARES = 0.3, (0.3, 30.0)
# Under a light first penalty all starts reach one minimum, which is usually good. Restarts vary it.
PENALTIES = (3.0, 300.0)
# It gains if it takes off this share of the objective.
LEAST_GAIN = 1e-7

#: The best relaxation that has been solved for each loss. Its point is where heuristics start.
RELAXED: WeakKeyDictionary[ConicLoss, Answer] = WeakKeyDictionary()


def relaxed(loss: ConicLoss, context: Context[Values]) -> Answer:
    if loss not in RELAXED:
        RELAXED[loss] = solve(loss, context.budget.remaining)
    return RELAXED[loss]


def descend(
    loss: ConicLoss, start: Floats, context: Context[Values], penalty: float = PENALTIES[0]
) -> Iterates[Values]:
    with single_blas_thread():
        if loss.ranks:
            yield from low_rank.descend(loss, start, context, penalty)
        else:
            yield from supports.descend(loss, start, context.budget)


def _starts(loss: ConicLoss, context: Context[Values]) -> Iterator[Floats]:
    if context.start is not None:
        yield context.start.x
    yield from (each.x for each in context.take_suggestions())
    answer = relaxed(loss, context)
    yield answer.x if answer.has_point else np.zeros(loss.width)


def rounding(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    if loss.has_limits:
        for start in _starts(loss, context):
            yield from descend(loss, start, context)
    elif (x := feasible_point(loss, relaxed(loss, context), context.budget)) is not None:
        yield Iterate(Values(x))


def restarts(
    loss: ConicLoss, context: Context[Values], *, patience: Count = 100
) -> Iterates[Values]:
    """Descend from random moves of good points, until `patience` in a row gain nothing."""
    if context.best is None or not loss.has_limits:
        yield from rounding(loss, context)
    answer, rng, failures = relaxed(loss, context), context.rng, 0
    limited = (loss.cells > 0) | loss.is_counted
    while limited.any() and failures < patience and not context.budget.spent():
        centre = answer.x if answer.has_point else np.zeros(loss.width)
        if context.best is not None and rng.random() < FROM_BEST:
            centre = context.best.x
        size = np.sqrt(np.mean(centre[limited] ** 2)) or loss.size
        share, penalty = np.exp(rng.uniform(*np.log([NOISE_SHARES, PENALTIES]).T))
        start = (centre + share * size * limited * rng.standard_normal(loss.width)) / np.hypot(
            1, share
        )
        before = context.upper
        yield from descend(loss, start, context, penalty)
        failures = 0 if context.upper < lowered(before, LEAST_GAIN) else failures + 1


ROUNDING = Heuristic("rounding", "a local search from the relaxation's answer", rounding)
RESTARTS = Heuristic("restarts", "the same from random moves of that answer", restarts)
