"""Heuristics for compressed sensing that need no relaxation: matching pursuit and local search."""

from collections.abc import Iterator

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.iterates import DESCENT_ENDED, Context, Heuristic, Iterates
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.supports import SparseFit, by_size, fit_support, greedy_columns
from heuristics.sparse.swaps import LEAST_GAIN, Moves

# Growing a support is not cut short by the clock before this many columns, since until it is
# complete there is no feasible point at all.
COLUMNS_PER_LOOK = 64
# A smaller support must first of all be feasible, so it is also sought with this share of the
# ridge. Swaps repair a shaken support with the second share.
DROPPING_RIDGE, REPAIRING_RIDGE = 0.01, 0.1
# Shaking ends after width³ over this many failures in a row, and at most the second figure. With
# few columns the search would find the best support sooner.
SHAKES_DIVISOR, MOST_FRUITLESS = 100_000, 1500
# A shake has succeeded if it gains this share of the objective.
WORTHWHILE_SHARE = 1e-6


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


def shaking(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    """Replace part of the best support at random and repair it, until that has failed often."""
    patience = min(loss.width**3 // SHAKES_DIVISOR, MOST_FRUITLESS)
    rng, fruitless, best = context.rng, 0, None
    while fruitless < patience and context.best is not None:
        if (best := best or fit_support(loss, np.flatnonzero(context.best))) is None:
            return
        others = np.setdiff1d(np.arange(loss.width), best.support)
        count = min(int(rng.integers(1, len(best.support) + 1)), len(others))
        kept, new = rng.permutation(best.support)[count:], rng.choice(others, count, replace=False)
        moves = _moves(loss, np.append(kept, new), REPAIRING_RIDGE * best.ridge).descended()
        before = context.upper
        yield from local_search(loss, fit_support(loss, moves.support))
        improved = context.upper < before * (1 - WORTHWHILE_SHARE)
        fruitless, best = (0, None) if improved else (fruitless + 1, best)


def _moves(loss: SensingLoss, support: Integers, ridge: float) -> Moves:
    return Moves(loss.columns, loss.measurements, support, ridge)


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
