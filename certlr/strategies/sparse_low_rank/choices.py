"""Telling when the ridges or a column's scale, and not the data, chose the outliers."""

from dataclasses import replace

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.solutions import Decomposition
from certlr.strategies.sparse_low_rank.fitting import instance_of, lift
from certlr.text import listing
from heuristics.alternating_minimisation import alternate, with_outliers

# Fitting again takes this many steps at most, and is skipped on more than this many cells.
STEPS, MOST_CELLS = 25, 5_000_000
# Another split is far better if it leaves under this share of the squared error.
FAR_BETTER = 0.5
# Outliers under this share of the data's sum of squares are not worth a warning.
NEGLIGIBLE = 1e-8
# A column is large if its spread is this many times the lower quartile's.
LARGE_COLUMN = 20
# The outliers crowd into the large columns if this share of them, and at least so many, lie there.
CROWDED_SHARE, LEAST_OUTLIERS = 0.9, 2


def outlier_warnings(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    if problem.sparsity == 0 or instance_of(problem).table.size > MOST_CELLS:
        return []
    return _by_ridges(problem, point) + _by_scale(problem, point)


def _by_ridges(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    """Split again without ridges, and look for outliers that this answer misses or absorbs."""
    plain = replace(instance_of(problem), ridge=0.0, sparse_ridge=0.0)
    if 2 * plain.rank >= plain.table.shape[1]:  # Then almost any entry can pass for an outlier.
        return []
    own = with_outliers(plain, *problem.working.restrict(point.low_rank))
    *_, parts = alternate(plain, np.random.default_rng(0), tolerance=1e-3, iterations=STEPS)
    other, unit = lift(problem, parts), problem.data.unit
    places = np.divmod(other.cells, problem.shape[1])
    absorbed = (point.low_rank.at(*places) - other.low_rank.at(*places)) / other.values > 0.5
    missed = np.where(absorbed | ~np.isin(other.cells, point.cells), other.values / unit, 0.0)
    floor = NEGLIGIBLE * np.vdot(plain.table, plain.table)
    if parts.objective >= FAR_BETTER * own.objective or missed @ missed <= parts.objective + floor:
        return []
    labels, largest = problem.data.labels, np.abs(missed).argmax()
    row, column = divmod(int(other.cells[largest]), problem.shape[1])
    return [
        f"The ridges, and not the data, chose these outliers. Without ridges the rest is fitted "
        "far better, with an outlier that this answer misses or absorbs at row "
        f"{labels.row(row)}, column "
        f"{labels.column(column)}. Lower sparse_ridge (--sparse-ridge, now "
        f"{problem.sparse_ridge:.3g}) and low_rank_ridge (--low-rank-ridge, now "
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
