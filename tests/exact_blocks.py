"""The block bound of the manual in rational arithmetic, sharing no code with certlr.

Tables have NaN in their gaps, and are already divided by their unit.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from oracles import exact


class Block(NamedTuple):
    rows: list
    columns: list
    multiplier: np.ndarray
    row_weights: np.ndarray
    level: float


def random_blocks(rng, places, size=0.25):
    """A block at each pair of rows and columns. A small `size` leaves every row convex."""

    def singles(*shape):
        return rng.uniform(-1, 1, shape).astype(np.float32)

    return [
        Block(rows, columns, size * singles(len(rows), len(columns)), singles(len(rows)), singles())
        for rows, columns in places
    ]


def fields_of(blocks):
    def joined(part, dtype):
        return np.concatenate([[], *(np.ravel(getattr(b, part)) for b in blocks)]).astype(dtype)

    shapes = [(len(block.rows), len(block.columns)) for block in blocks]
    return {
        "shapes": np.array(shapes, dtype=int).reshape(-1, 2),
        "rows": joined("rows", int),
        "columns": joined("columns", int),
        "multipliers": joined("multiplier", np.float32),
        "row_weights": joined("row_weights", np.float32),
        "levels": joined("level", np.float32),
    }


def least_value(hessian, slope):
    """The least xᵀEx − 2⟨b,x⟩, by eliminating one variable at a time."""
    value = Fraction(0)
    while len(slope):
        pivot, column = hessian[0, 0], hessian[1:, 0]
        assert pivot > 0
        value -= slope[0] ** 2 / pivot
        hessian = hessian[1:, 1:] - np.outer(column, column) / pivot
        slope = slope[1:] - column * slope[0] / pivot
    return value


def block_bound(blocks, rank, curvatures, targets):
    hessians, slopes = [np.diag(row) for row in curvatures], targets.copy()
    value = Fraction(0)
    for rows, columns, multiplier, weights, level in blocks:
        multiplier, level = exact(multiplier), Fraction(float(level))
        value -= rank * level**2
        for row, own, weight in zip(rows, multiplier, exact(weights), strict=True):
            hessians[row][np.ix_(columns, columns)] -= weight**2 * (multiplier.T @ multiplier)
            slopes[row, columns] -= level * weight * own
    for hessian, slope, kept in zip(hessians, slopes, curvatures > 0, strict=True):
        value += least_value(hessian[np.ix_(kept, kept)], slope[kept])
    return value


def summarised(table, groups, summary_groups, summaries):
    """The summarised table, and what is given up for it."""
    summaries, slack = summaries.copy(), Fraction(0)
    for group in {*groups, *summary_groups} - {-1}:
        rows, own = table[groups == group], summary_groups == group
        shared = ~np.isnan(rows).any(axis=0)
        before, after = exact(rows[:, shared]), exact(summaries[own][:, shared])
        slack += np.abs(before.T @ before - after.T @ after).sum()
        summaries[np.ix_(own, ~shared)] = np.nan
    return np.vstack([table[groups == -1], summaries]), slack


def completion_bound(table, blocks, rank, ridge=0.0, shift=0.0, box=(0, 0, 0)):
    """Without c(H). `ridge` is what joins w, and `box` is the lows, highs and √μ as tables."""
    data, (low, high, roots) = exact(np.nan_to_num(table)), map(exact, box)
    curvatures = exact(~np.isnan(table)) + Fraction(ridge) + roots**2
    targets = data - exact(shift) + roots**2 * (low + high) / 2
    constant = np.sum(data**2 + roots**2 * low * high)
    return constant + block_bound(blocks, rank, curvatures, targets)


def split_bound(table, blocks, problem, curvatures, pulls):
    seen, ridge = ~np.isnan(table), Fraction(problem.low_rank_ridge)
    data, curvatures, pulls = exact(table[seen]), exact(curvatures), exact(pulls)

    def least(weight):
        """Of weight·(D − x)² + (λ − a)x² + 2Λx."""
        return weight * data**2 - (weight * data - pulls) ** 2 / (weight + ridge - curvatures)

    value, sparse_ridge = least(1).sum(), Fraction(problem.sparse_ridge)
    if problem.sparsity:
        gains = least(1) - least(sparse_ridge / (1 + sparse_ridge))
        value -= sum(sorted(gains, reverse=True)[: problem.sparsity])
    weights, targets = np.full(table.shape, ridge), exact(np.zeros(table.shape))
    weights[seen], targets[seen] = curvatures, pulls
    return value + block_bound(blocks, problem.rank, weights, targets)
