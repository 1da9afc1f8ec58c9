"""Telling when the ridges or a column's scale, and not the data, chose the outliers."""

import math
from dataclasses import replace

import numpy as np

from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.reporting.fills import fill_warnings
from certlr.reporting.text import listing
from certlr.solutions import Decomposition
from certlr.working.sparse_low_rank import WorkingSplit
from heuristics.decomposition.alternating import alternate, converged

# Fitting again runs to this tolerance or this many steps, and is skipped beyond this many cells.
TOLERANCE, STEPS, MOST_CELLS = 1e-3, 25, 5_000_000
# Another split is far better if it leaves under this share of the squared error.
FAR_BETTER = 0.5
# Outliers under this share of the data's sum of squares are not worth a warning.
NEGLIGIBLE = 1e-8
# A column is large if its spread is this many times the lower quartile's.
LARGE_COLUMN = 20
# The outliers crowd into the large columns if this share of them, and at least so many, lie there.
CROWDED_SHARE, LEAST_OUTLIERS = 0.9, 2


def of_split(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    fills = fill_warnings(problem.data, point.low_rank, problem.rank, problem.low_rank_ridge > 0)
    return outlier_warnings(problem, point) + fills


def outlier_warnings(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    if problem.sparsity == 0 or math.prod(problem.working.shape) > MOST_CELLS:
        return []
    return _by_ridges(problem, point) + _by_scale(problem, point)


def _by_ridges(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    """Split again without ridges, and look for outliers that this answer misses or absorbs."""
    working = WorkingSplit(problem)
    plain = replace(working.loss, ridge=0.0, sparse_ridge=0.0)
    if 2 * plain.rank >= plain.table.shape[1]:  # Then almost any entry can pass for an outlier.
        return []
    _, own_error = plain.with_outliers(working.factors(point.low_rank))
    parts, error = converged(alternate(plain, np.random.default_rng(0)), TOLERANCE, STEPS)
    other, unit = working.lift(parts), problem.data.unit
    places = np.divmod(other.cells, problem.shape[1])
    absorbed = (point.low_rank.at(*places) - other.low_rank.at(*places)) / other.values > 0.5
    missed = np.where(absorbed | ~np.isin(other.cells, point.cells), other.values / unit, 0.0)
    floor = NEGLIGIBLE * np.vdot(plain.table, plain.table)
    if error >= FAR_BETTER * own_error or missed @ missed <= error + floor:
        return []
    labels, largest = problem.data.labels, np.abs(missed).argmax()
    row, column = divmod(int(other.cells[largest]), problem.shape[1])
    return [
        "The ridges, and not the data, chose these outliers. Without ridges the rest is fitted "
        "far better, with an outlier that this answer misses or absorbs at row "
        f"{labels.row(row)}, column {labels.column(column)}. Lower sparse_ridge (--sparse-ridge, "
        f"now {problem.sparse_ridge:.3g}) and low_rank_ridge (--low-rank-ridge, now "
        f"{problem.low_rank_ridge:.3g}); the proof is weaker with small ones."
    ]


def _by_scale(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    data, used = problem.data, problem.working.columns
    if len(point.cells) < LEAST_OUTLIERS:
        return []
    table = problem.working.dense()
    table = table.T if problem.working.transposed else table
    spreads = np.nanmedian(np.abs(table - np.nanmedian(table, axis=0)), axis=0)
    if not spreads.any():
        return []
    large = used[spreads > LARGE_COLUMN * np.quantile(spreads[spreads > 0], 0.25, method="lower")]
    if np.isin(point.cells % data.shape[1], large).mean() < CROWDED_SHARE:
        return []
    names = listing(map(data.labels.column, large), len(large))
    return [
        f"The columns' scales chose these outliers: nearly all lie in {names}, whose values are "
        f"spread over {LARGE_COLUMN} times as widely as others. Put the columns on one scale, "
        "with --standardize or certlr.standardize."
    ]
