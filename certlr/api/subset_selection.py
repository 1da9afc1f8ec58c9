"""Choosing a regression's size and ridge by cross-validation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from certlr.inputs.labels import Labels
from certlr.inputs.types import Floats, Integers
from certlr.problems.sparse_regression import SparseRegression
from certlr.reporting.coefficients import Regression
from certlr.strategies.sparse_regression import RIDGE_SHARES, column_size
from certlr.working.subsets import WorkingRegression
from heuristics.machine.budget import Budget
from heuristics.subsets.fits import fits_by_size

# Unless sizes are given, they go up to this, and end once this many in a row have gained nothing.
LARGEST_SIZE, PATIENCE = 100, 6
# A smaller model wins unless it predicts worse than the best by this many standard errors.
STANDARD_ERRORS = 1.0
# Squared errors under this share of the target's variance are all the same.
NEGLIGIBLE = 1e-20

Split = tuple[Integers, Integers]


class Selection(NamedTuple):
    sparsity: int
    ridge: float
    sizes: list[int]
    ridges: list[float]
    #: The mean squared error on the held-out rows: a row for each size, a column for each ridge.
    errors: Floats
    is_cut_short: bool


def default_ridges(problem: SparseRegression) -> list[float]:
    """With more columns than rows no ridge is tried, since nothing could then be proven."""
    shares = RIDGE_SHARES if problem.shape[1] >= problem.shape[0] else (*RIDGE_SHARES, 0.0)
    return [float(f"{column_size(problem) * share:.2g}") for share in shares]


def select(
    problem: SparseRegression,
    splits: Sequence[Split],
    sizes: Sequence[int] | None,
    ridges: Sequence[float],
    budget: Budget,
) -> Selection:
    """Each fit is by beam search and swaps, which give all sizes in one pass."""
    first, rows = len(problem.include), min(len(training) for training, _ in splits)
    most = min(problem.shape[1], max(rows - 1 - problem.intercept, 1), first + LARGEST_SIZE)
    wanted = sorted(set(sizes or range(max(first, 1), max(most, first) + 1)))
    paths = [[_errors(problem, split, ridge, wanted) for split in splits] for ridge in ridges]
    squares: list[Floats] = []
    is_converged = False
    for _ in budget.within(wanted):
        squares.append(np.array([np.concatenate([next(path) for path in row]) for row in paths]))
        least = [each.mean(axis=1).min() for each in squares]
        if is_converged := sizes is None and len(least) > int(np.argmin(least)) + PATIENCE:
            break
    errors = np.array(squares).mean(axis=2)
    at, ridge = _simplest(np.array(squares), NEGLIGIBLE * float(np.var(problem.target)))
    is_cut_short = not is_converged and len(squares) < len(wanted)
    tried = wanted[: len(squares)]
    return Selection(wanted[at], ridges[ridge], tried, list(ridges), errors, is_cut_short)


def _simplest(squares: Floats, floor: float) -> tuple[int, int]:
    """The first size, with its best ridge, whose errors row by row are no worse than the best's."""
    ridges = squares.mean(axis=2).argmin(axis=1)
    by_size = squares[np.arange(len(squares)), ridges]
    losses = by_size - by_size[by_size.mean(axis=1).argmin()]
    allowed = STANDARD_ERRORS * losses.std(axis=1) / np.sqrt(losses.shape[1]) + floor
    at = int(np.argmax(losses.mean(axis=1) <= allowed))
    return at, int(ridges[at])


def _errors(
    problem: SparseRegression, split: Split, ridge: float, sizes: list[int]
) -> Iterator[Floats]:
    """For each size, the weighted squared errors on the held-out rows."""
    training, held = split
    weights = np.ones(problem.shape[0]) if problem.weights is None else problem.weights
    part = replace(
        problem.with_sparsity(sizes[-1]),
        matrix=problem.matrix[training],
        target=problem.target[training],
        # The ridge keeps its proportion to the squared errors.
        ridge=ridge * weights[training].sum() / weights.sum(),
        weights=None if problem.weights is None else weights[training],
        labels=Labels(),
    )
    working, shares = WorkingRegression(part), weights[held] / weights.mean()
    wasted = min(part.sparsity, part.shape[1]) - working.loss.sparsity
    for point in fits_by_size(working.loss, [size - wasted for size in sizes]):
        fitted = Regression(part, working.lift(point)).fitted(problem.matrix[held])
        yield shares * (fitted - problem.target[held]) ** 2
