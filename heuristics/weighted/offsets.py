"""The best offsets for a given X, and the moves between X and the offsets that change no fit."""

import numpy as np

from heuristics.algebra.conjugate_gradients import conjugate_gradients
from heuristics.algebra.factors import gram_svd
from heuristics.arrays import TINY, Floats
from heuristics.weighted.loss import Fit, WeightedLoss

# Offsets of both kinds are found by conjugate gradients, in at most this many steps.
MOST_STEPS = 500


def with_best_offsets(loss: WeightedLoss, fit: Fit, tolerance: float = 1e-4) -> Fit:
    if not any(loss.has_offsets):
        return fit
    by_row, by_column = offset_moves(loss, loss.errors(fit), fit, tolerance)
    return levelled(loss, Fit(fit.svd, fit.row_offsets + by_row, fit.column_offsets + by_column))


def offset_moves(
    loss: WeightedLoss, errors: Floats, fit: Fit, tolerance: float
) -> tuple[Floats, Floats]:
    """How far the best offsets are from those of the fit, which leaves these errors."""
    ridge, (row_totals, column_totals) = loss.offset_ridge, loss.totals
    by_row, by_column = loss.sums(errors if loss.weights is None else loss.weights * errors)
    by_row, by_column = by_row - ridge * fit.row_offsets, by_column - ridge * fit.column_offsets
    row_shares = loss.has_offsets[0] * (row_totals > 0) / (row_totals + ridge + TINY)
    column_shares = loss.has_offsets[1] * (column_totals > 0) / (column_totals + ridge + TINY)
    if not all(loss.has_offsets):
        return by_row * row_shares, by_column * column_shares
    links = loss.like(np.ones(loss.data.nnz) if loss.weights is None else loss.weights)
    columns = conjugate_gradients(
        lambda move: (column_totals + ridge) * move - (row_shares * (links @ move)) @ links,
        by_column - (row_shares * by_row) @ links,
        tolerance=tolerance,
        steps=MOST_STEPS,
        precondition=lambda slope: column_shares * slope,
    )
    return row_shares * (by_row - links @ columns), columns


def levelled(loss: WeightedLoss, fit: Fit) -> Fit:
    """With a constant moved between the two kinds of offsets, so that they cost least.

    Without a ridge the rows' offsets get the mean 0, which is then what an unknown row has.
    """
    if not all(loss.has_offsets):
        return fit
    rows, columns = (each > 0 for each in loss.totals)
    share = 1.0 * (loss.offset_ridge > 0)
    move = (share * fit.column_offsets.sum() - fit.row_offsets.sum()) / (
        rows.sum() + share * columns.sum()
    )
    return Fit(fit.svd, fit.row_offsets + move * rows, fit.column_offsets - move * columns)


def centring(
    loss: WeightedLoss, axis: int, scores: Floats, basis: Floats, ridges: Floats, others: Floats
) -> Floats:
    """The t for which moving tᵀ·basis from every row of X into the `others`' offsets saves most.

    With `axis` 1 the same is meant for the transpose.
    """
    squares = loss.line_weights[axis] ** 2 * (loss.totals[axis] > 0)
    ridges = ridges if loss.penalised or loss.offset_ridge else np.ones(len(ridges))
    slope = ridges * (squares @ scores) - loss.offset_ridge * (others @ basis)
    if not loss.offset_ridge:
        return np.asarray(slope / (ridges * squares.sum()))
    curvature = np.diag(ridges * squares.sum()) + loss.offset_ridge * (basis.T @ basis)
    return np.asarray(np.linalg.solve(curvature, slope))


def centred(loss: WeightedLoss, fit: Fit) -> Fit:
    """For a loss without penalties: the same fit, with the means of X in the offsets."""
    offsets, svd = [fit.row_offsets, fit.column_offsets], fit.svd
    for axis in (0, 1):
        if loss.has_offsets[1 - axis] and svd.rank:
            scores = svd.left * svd.values
            move = centring(loss, axis, scores, svd.right, 0 * svd.values, offsets[1 - axis])
            offsets[1 - axis] = offsets[1 - axis] + svd.right @ move
            svd = gram_svd(scores - np.outer(loss.totals[axis] > 0, move), svd.right)
        svd = svd.transposed()
    return levelled(loss, Fit(svd, *offsets))
