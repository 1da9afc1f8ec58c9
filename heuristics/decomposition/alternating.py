"""Alternating minimisation for sparse plus low rank: Algorithm 1 of Johnson's thesis.

Each half-step has a closed form. Missing entries are filled with the last X, which majorises the
loss.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, dense_svd, sketched_svd
from heuristics.arrays import Floats
from heuristics.decomposition.loss import Parts, SplitLoss
from heuristics.iterates import Context, Heuristic, Iterate, Iterates, Stall, descent
from heuristics.options import Count, NonNegative, PositiveCount

# D − Y is formed if it has at most this many cells.
DENSE_CELLS = 1 << 19
# Subspace iteration tracks this many directions beyond the rank, and from a cold start takes
# this many steps. Later SVDs start from the last one, and need a single step.
SPARE_DIRECTIONS, COLD_STEPS = 2, 3
# This many steps clip the errors, which is a descent on Huber's loss.
CLIPPED_STEPS = 3
# A restart runs to this tolerance, or this many steps.
RESTART_TOLERANCE, RESTART_STEPS = 1e-9, 1000
# Restarts end after this many in a row gain nothing: fewer, the more cells the table has.
MOST_FRUITLESS, FRUITLESS_CELLS = 40, 400_000
# A restart has gained something if it removes this share of the gap.
WORTHWHILE_SHARE = 0.002
# A restart scales each error at random, with this mean and one of these deviations.
ERROR_MEAN, ERROR_SPREADS = 0.5, (1.0, 2.0, 4.0)


def alternate(
    loss: SplitLoss,
    rng: np.random.Generator,
    start: Factors | None = None,
    *,
    exact: bool = False,
    clip: bool = False,
) -> Iterator[tuple[Parts, float]]:
    """The best X for Y and the best Y for X in turn, for ever, each with its objective.

    Unless `exact`, each SVD is one step of subspace iteration from the last one. That is still a
    descent, and needs no array of D's size but a copy to hold the fills. With `clip`, the
    largest errors are only cut down to the size of the least of them.
    """
    width, rank = loss.shape[1], loss.rank
    table = loss.table if loss.missing is None else loss.table.copy()
    point = start or Factors.zero(loss.shape)
    basis = np.hstack([point.right, rng.standard_normal((width, rank + SPARE_DIRECTIONS))])
    basis = basis[:, : min(rank + SPARE_DIRECTIONS, width)]
    parts, _ = loss.with_outliers(point, table)
    for iteration in count():
        if clip and len(parts.values):
            errors = parts.values * (1 + loss.sparse_ridge)
            parts = parts._replace(values=errors - np.sign(errors) * np.abs(errors).min())
        cleaned = _Cleaned(table, parts)
        if exact:
            point = dense_svd(cleaned.dense()).leading(rank).factors()
        else:
            for _ in range(COLD_STEPS if iteration == 0 and start is None else 1):
                span = np.linalg.qr(cleaned.times(basis))[0]
                small = dense_svd(cleaned.transposed_times(span))
                basis = small.left
            point = Factors(span @ (small.right * small.values)[:, :rank], basis[:, :rank])
        parts, objective = loss.with_outliers(point.times(1 / (1 + loss.ridge)), table)
        yield parts, objective


def converged(
    steps: Iterator[tuple[Parts, float]], tolerance: float, most: int = RESTART_STEPS
) -> tuple[Parts, float]:
    """The last of at most `most` steps, which end once one gains less than `tolerance`."""
    stalled = Stall(1, tolerance)
    return next(step for done, step in enumerate(steps, 1) if stalled(step[1]) or done >= most)


def _alternating(
    exact: bool,
    loss: SplitLoss,
    context: Context[Parts],
    *,
    tolerance: NonNegative = 1e-8,
    iterations: PositiveCount = 1000,
    restarts: Count = 0,
) -> Iterates[Parts]:
    steps = alternate(loss, context.rng, context.start and context.start.low_rank, exact=exact)
    yield from descent((Iterate(*step) for step in islice(steps, iterations)), tolerance=tolerance)
    for _ in range(restarts):
        yield from _perturb(loss, context)


ALTERNATING: Heuristic[SplitLoss, Parts] = Heuristic(
    "alternating", "alternating minimisation with exact SVDs", partial(_alternating, True)
)
ACCELERATED: Heuristic[SplitLoss, Parts] = Heuristic(
    "accelerated", "the same with warm-started partial SVDs", partial(_alternating, False)
)


def _clipped(
    loss: SplitLoss,
    context: Context[Parts],
    *,
    tolerance: NonNegative = 1e-8,
    iterations: PositiveCount = 1000,
) -> Iterates[Parts]:
    """From X = 0, Algorithm 1 may take a whole row of large entries for outliers for good."""
    start = context.start and context.start.low_rank
    if start is None:
        # With one outlier more, the least of them is the largest of the ordinary errors.
        clipping = alternate(replace(loss, sparsity=loss.sparsity + 1), context.rng, clip=True)
        *_, (parts, _) = islice(context.budget.within(clipping), CLIPPED_STEPS)
        start = parts.low_rank
    steps = islice(alternate(loss, context.rng, start), iterations)
    yield from descent((Iterate(*step) for step in steps), tolerance=tolerance)


CLIPPED: Heuristic[SplitLoss, Parts] = Heuristic(
    "clipped", "the same, after some steps that only clip the largest errors", _clipped
)


def descend(
    loss: SplitLoss, context: Context[Parts], start: Factors | None = None
) -> Iterates[Parts]:
    """One descent, from X = 0 by default. It is given up once it cannot beat the best point."""
    steps = islice(alternate(loss, context.rng, start), RESTART_STEPS)
    iterates = (Iterate(*step) for step in steps)
    return descent(iterates, tolerance=RESTART_TOLERANCE, rival=context.upper)


def rounding(loss: SplitLoss, context: Context[Parts]) -> Iterates[Parts]:
    """Descend from each point that the relaxation suggests."""
    for start in context.take_suggestions():
        yield from descend(loss, context, start.low_rank)


def restarts(loss: SplitLoss, context: Context[Parts]) -> Iterates[Parts]:
    """Descend from perturbations of the best point, for as long as that gains."""
    patience, fruitless = min(MOST_FRUITLESS, 1 + FRUITLESS_CELLS // loss.table.size), 0
    while fruitless < patience:
        before = context.upper
        yield from _perturb(loss, context)
        gained = context.upper < before - WORTHWHILE_SHARE * (before - context.lower)
        fruitless = 0 if gained else fruitless + 1


def _perturb(loss: SplitLoss, context: Context[Parts]) -> Iterates[Parts]:
    """Start from the best X plus its errors, each scaled at random."""
    point = np.zeros(loss.shape) if context.best is None else context.best.low_rank.dense()
    scales = context.rng.normal(ERROR_MEAN, context.rng.choice(ERROR_SPREADS), point.shape)
    shaken = point + loss.observed(loss.table - point) * scales
    return descend(loss, context, sketched_svd(shaken, loss.rank, context.rng).factors())


class _Cleaned:
    """D − Y, which is formed only where it is small."""

    def __init__(self, table: Floats, parts: Parts) -> None:
        self._table, self._parts, self._outliers = table, parts, None
        if table.size <= DENSE_CELLS:
            self._matrix = self.dense()
        else:
            positions = np.divmod(parts.cells, table.shape[1])
            self._matrix = table
            self._outliers = sparse.coo_array((parts.values, positions), shape=table.shape)

    def dense(self) -> Floats:
        matrix = self._table.copy()
        matrix.reshape(-1)[self._parts.cells] -= self._parts.values
        return matrix

    def times(self, block: Floats) -> Floats:
        product = self._matrix @ block
        return product if self._outliers is None else product - self._outliers @ block

    def transposed_times(self, block: Floats) -> Floats:
        product = (block.T @ self._matrix).T
        return product if self._outliers is None else product - self._outliers.T @ block
