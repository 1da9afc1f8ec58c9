"""Lower bounds on least squares, by Cholesky's elimination in plain floating point.

The computed factor is the exact one of a nearby matrix. Lowering the diagonal by a slack beforehand
makes up for that, and for the error in M. A pivot that is not positive leads to NaN, which is no
bound. Each function takes a row for each of several leaves, and gives a ball for each.
"""

import numpy as np
from scipy import linalg

from certlr.inputs.types import Booleans
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import Ball, gamma, up
from certlr.proof.subsets.columns import Columns

# The last row of a factor does not depend on the last pivot, which this keeps positive.
CORNER = 1e300
# An entry of the factor takes at most this many roundings besides those of its sum.
SPARE_TERMS = 8


def slack_for(columns: Columns, size: int) -> float:
    return up((size + 1) * (columns.error + 2 * gamma(size + SPARE_TERMS)))


def on_all(
    columns: Columns,
    kept: Integers,
    targets: Integers,
    slopes: Floats | float = 0.0,
    curvatures: Floats | float = 0.0,
) -> Ball:
    """The least of the objective plus Σ(2·slopes·x − curvatures·x²), on the columns `kept`."""
    size, order = kept.shape[1], np.column_stack([kept, targets])
    matrices, diagonal = columns.blocks(order, order), np.arange(size)
    matrices[:, diagonal, diagonal] -= curvatures + slack_for(columns, size)
    matrices[:, size, :size] -= slopes
    matrices[:, size, size] = CORNER
    return _less(columns, targets, _last_row_squares(matrices), size)


def is_dominated(columns: Columns, kept: Integers, diagonal: Floats) -> bool:
    """Whether M − diag(diagonal) is proven semidefinite on the columns `kept`."""
    assert columns.gram is not None
    matrix = columns.gram[kept][:, kept]
    matrix[np.diag_indices(len(kept))] -= diagonal + slack_for(columns, len(kept))
    factor, failed = linalg.lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
    return not failed and bool(np.isfinite(factor.diagonal()).all())


def on_any_one(
    columns: Columns, inside: Integers, shared: Integers, is_free: Booleans, targets: Integers
) -> Ball:
    """The least objective on the columns `inside` and one more. `is_free` picks from `shared`."""
    size, order = inside.shape[1] + 1, np.column_stack([inside, targets])
    slack, strips = slack_for(columns, size), columns.strips(order, shared)
    panel = np.concatenate([columns.blocks(inside, order), strips[:, :-1]], axis=2)
    factor = _eliminated(panel, slack)
    of_target, of_shared = factor[:, :, 0], factor[:, :, 1:]
    pivots = columns.diagonal[shared] - slack - np.einsum("bij,bij->bj", of_shared, of_shared)
    slopes = strips[:, -1] - np.einsum("bi,bij->bj", of_target, of_shared)
    gains = np.where(pivots > 0, slopes * slopes / pivots, np.inf)
    best = gains.max(axis=1, where=is_free, initial=0.0)
    return _less(columns, targets, (of_target * of_target).sum(axis=1) + best, size)


def on_any_two(columns: Columns, inside: Integers, free: Integers, targets: Integers) -> Ball:
    """The least objective on the columns `inside` and any two of `free`."""
    size, order = inside.shape[1] + 2, np.column_stack([free, targets])
    slack, diagonal = slack_for(columns, size), np.arange(free.shape[1])
    factor = _eliminated(columns.blocks(inside, np.column_stack([inside, order])), slack)
    rest = columns.blocks(free, order) - factor[:, :, :-1].mT @ factor
    pivots, slopes = rest[:, diagonal, diagonal] - slack, rest[:, :, -1]
    roots = np.sqrt(pivots)
    firsts = slopes / roots
    # Row j is for the pairs in which column j is eliminated first.
    overlaps = rest[:, :, :-1] / roots[:, :, None]
    second_pivots = pivots[:, None, :] - overlaps * overlaps
    second_pivots[:, diagonal, diagonal] = np.inf
    overlaps *= firsts[:, :, None]
    gains = np.subtract(slopes[:, None, :], overlaps, out=overlaps)
    gains *= gains
    gains /= second_pivots
    best = (gains.max(axis=2) + firsts * firsts).max(axis=1)
    best = np.where(second_pivots.min(axis=(1, 2)) > 0, best, np.inf)
    return _less(columns, targets, (factor[:, :, -1] ** 2).sum(axis=1) + best, size)


def _eliminated(panel: Floats, slack: float) -> Floats:
    """Takes each matrix's first rows to those of Lᵀ, and gives the part right of their square."""
    count = panel.shape[1]
    for at in range(count):
        above = panel[:, :at, at:]
        panel[:, at, at] -= slack
        row = panel[:, at, at:] - np.einsum("bi,bij->bj", above[:, :, 0], above)
        panel[:, at, at:] = row / np.sqrt(row[:, :1])
    return panel[:, :, count:]


def _last_row_squares(matrices: Floats) -> Floats:
    try:
        last = np.linalg.cholesky(matrices)[:, -1, :-1]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(1, np.nan)
        return np.concatenate([_last_row_squares(half) for half in np.array_split(matrices, 2)])
    return np.asarray((last * last).sum(axis=1))


def _less(columns: Columns, targets: Integers, gains: Floats, size: int) -> Ball:
    """The target's sum of squares less what the columns gain."""
    error = up(slack_for(columns, size) * (columns.lengths[targets] ** 2 + gains))
    return Ball(columns.diagonal[targets], error) - gains
