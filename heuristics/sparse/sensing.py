"""Heuristics for compressed sensing that need no relaxation: matching pursuit and local search."""

from collections.abc import Iterator

import numpy as np

from heuristics.arrays import SMALL, Floats, Integers
from heuristics.iterates import DESCENT_ENDED, Context, Heuristic, Iterates
from heuristics.options import Count
from heuristics.sparse.beam import beams
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.ridge import Ridge
from heuristics.sparse.supports import SparseFit, by_size, fit_support, greedy_columns
from heuristics.sparse.swaps import LEAST_GAIN, Moves

# Growing a support is not cut short by the clock before this many columns, since until it is
# complete there is no feasible point at all.
COLUMNS_PER_LOOK = 64
# A smaller support must first of all be feasible, so it is also sought with this share of the
# ridge.
DROPPING_RIDGE = 0.01
# Swaps start from this many of a beam's supports, at sizes from this many below the first fit's.
DESCENTS, NEAR_SIZES = 8, 4


def rounded(loss: SensingLoss, context: Context[Floats], sizes: Floats | None) -> SparseFit | None:
    """The fit on the fewest of the largest entries that are feasible; matching pursuit for None."""
    support: list[int] = []
    for column in greedy_columns(loss, None if sizes is None else by_size(sizes)):
        support.append(column)
        if (
            len(support) % COLUMNS_PER_LOOK == 0
            and (context.budget.whole or context.budget).spent()
        ):
            return None
    return fit_support(loss, np.array(support, dtype=np.int64))


def _omp(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    if (fit := rounded(loss, context, None)) is not None:
        yield fit.iterate(loss.width)


OMP = Heuristic("omp", "orthogonal matching pursuit", _omp, takes_start=False)


def local_search(loss: SensingLoss, fit: SparseFit | None) -> Iterates[Floats]:
    """Ever better feasible fits: with one column fewer, the same number, or one more."""
    while fit is not None:
        yield fit.iterate(loss.width)
        needed = fit.objective * (1 - LEAST_GAIN)
        fits = (fit_support(loss, support) for support in _neighbours(loss, fit))
        fit = next((new for new in fits if new is not None and new.objective < needed), None)
    yield DESCENT_ENDED


def _beam(loss: SensingLoss, context: Context[Floats], *, width: Count = 200) -> Iterates[Floats]:
    """Local search from the best supports of each size that could beat the best fit so far."""
    known = None if context.best is None else fit_support(loss, np.flatnonzero(context.best))
    known = known or rounded(loss, context, None)
    if known is None:
        return
    yield known.iterate(loss.width)
    lengths, best = np.linalg.norm(loss.columns, axis=1).clip(SMALL), known.objective
    for ridge in (DROPPING_RIDGE * known.ridge, known.ridge):
        # Beam search takes columns of length 1.
        sizes = np.sqrt(lengths**2 + ridge)
        fit = Ridge(loss.columns / sizes[:, None], loss.measurements, ridge / sizes**2)
        steps = beams(fit, np.zeros(0, dtype=np.int64), min(int(best), loss.width), width)
        for supports in context.budget.within(steps):
            is_near = len(known.support) - NEAR_SIZES <= len(supports[0]) < best
            for support in context.budget.within(supports[:DESCENTS] if is_near else []):
                descended = Moves(fit, np.array(support, dtype=np.int64)).descended().support
                for iterate in local_search(loss, fit_support(loss, descended)):
                    best = min(best, iterate.objective or best)
                    yield iterate


BEAM = Heuristic("beam", "beam search, then swaps and local search", _beam, takes_start=False)


def _moves(loss: SensingLoss, support: Integers, ridge: float) -> Moves:
    return Moves(Ridge(loss.columns, loss.measurements, ridge), support)


def _neighbours(loss: SensingLoss, fit: SparseFit) -> Iterator[Integers]:
    for ridge in (DROPPING_RIDGE * fit.ridge, fit.ridge):
        moves = _moves(loss, fit.support, ridge)
        yield moves.dropped()
        yield moves.at(moves.dropped()).descended().support
    same = moves.descended()
    yield same.support
    # One more column costs 1, which it can win back only from a ridge term above 1.
    if fit.values @ fit.values > 1 and len(fit.support) < loss.width:
        yield same.at(same.added()).descended().support
