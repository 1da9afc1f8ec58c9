"""Forward selection, beam search and swaps."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.options import Count
from heuristics.sparse.beam import beams
from heuristics.sparse.swaps import Moves
from heuristics.subsets.loss import RegressionLoss

# Swaps start from one in this many of the beam's last supports.
SUPPORTS_PER_DESCENT = 5
# The width of a beam that serves every size.
PATH_BEAM = 10


def grown(
    loss: RegressionLoss, context: Context[Floats], start: Integers, width: int
) -> Iterates[Floats]:
    """The best fit that beam search from the columns `start`, and then swaps, lead to."""
    start = np.union1d(loss.forced, start).astype(np.int64)
    supports: Sequence[Sequence[int]] = [start.tolist()]
    best = np.inf
    if loss.ranges is not None:  # One more column may then do harm.
        best = loss.value(point := loss.fit(start))
        yield Iterate(point, best)
    if len(start) == loss.sparsity - 1:  # As along a path. A beam would first retrace the start.
        supports = [Moves(loss.as_ridge, start).added().tolist()]
    elif len(start) < loss.sparsity:
        *_, supports = context.budget.within(beams(loss.as_ridge, start, loss.sparsity, width))
    for first in context.budget.within(supports[: 1 + (width - 1) // SUPPORTS_PER_DESCENT]):
        support = np.array(first, dtype=np.int64)
        descended = Moves(loss.as_ridge, support, loss.forced).descended().support
        # With bounds or nearly dependent columns, a swap may only seem to gain.
        for point in map(loss.fit, [support] if descended is support else [descended, support]):
            if (value := loss.value(point)) < best:
                best = value
                yield Iterate(point, value)


def fits_by_size(loss: RegressionLoss, sizes: Iterable[int]) -> Iterator[Floats]:
    """A good fit of each of these rising sizes, all from one beam search."""
    steps = beams(loss.as_ridge, loss.forced, loss.sparsity, PATH_BEAM)
    supports, point = next(steps), np.zeros(loss.width)
    for size in sizes:
        while len(supports[0]) < size and (following := next(steps, None)) is not None:
            supports = following
        support = np.array(supports[0], dtype=np.int64)
        descended = Moves(loss.as_ridge, support, loss.forced).descended().support
        rivals = [loss.fit(descended)]
        if loss.ranges is not None:
            rivals += [loss.fit(support), point if point.any() else loss.fit(loss.forced)]
        yield (point := min(rivals, key=loss.value))


def _from_start(loss: RegressionLoss, context: Context[Floats], width: int) -> Iterates[Floats]:
    """Keeps the start's support, or else starts from nothing."""
    start = np.zeros(0, np.int64) if context.start is None else np.flatnonzero(context.start)
    return grown(loss, context, start, width)


def _greedy(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    if context.start is not None:
        yield from _from_start(loss, context, 1)
    yield from grown(loss, context, loss.forced, 1)


def _beam(loss: RegressionLoss, context: Context[Floats], *, width: Count = 50) -> Iterates[Floats]:
    yield from _greedy(loss, context)
    yield from grown(loss, context, loss.forced, width)


def _first_fit(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    """One descent, which is enough before a search that soon finds better points itself."""
    return _from_start(loss, context, 1)


FIRST_FIT = Heuristic("greedy", "swaps from the start, or from forward selection", _first_fit)
GREEDY = Heuristic("greedy", "forward selection, then swaps", _greedy)
BEAM = Heuristic("beam", "beam search, then swaps from its best supports", _beam)
