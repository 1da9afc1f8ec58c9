"""Alternating least squares with weights and offsets, on the observed entries alone."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import gram_svd
from heuristics.algebra.row_solves import NOTHING, Extras, solve_rows
from heuristics.arrays import Floats
from heuristics.completion.als import OverRelaxation
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import centring, levelled

# Up to this rank a row is solved exactly.
# Otherwise it takes this many steps of conjugate gradients, or more if no nuclear weight evens it.
EXACT_RANK, GRADIENT_STEPS, UNEVEN_STEPS = 10, 2, 4
# With a nuclear weight the first sweeps are over-relaxed by this factor, which is seldom too much.
FIRST_RELAXATION = 1.4
# With more entries, the transposed data are made anew in each stage.
MOST_KEPT_ENTRIES = 30_000_000


class Alternation:
    """Each half-sweep fits one factor and that side's offsets. It cannot have a metric."""

    def __init__(self, loss: WeightedLoss) -> None:
        self._by_column: tuple[sparse.csr_array, Floats] | None = None
        self._relaxation = OverRelaxation(FIRST_RELAXATION if loss.nuclear else 1.0)

    def rest(self, loss: WeightedLoss) -> None:
        """Give up a large transposed copy until the next sweep, to leave the checker room."""
        if loss.data.nnz > MOST_KEPT_ENTRIES:
            self._by_column = None

    def _side(self, loss: WeightedLoss, axis: int) -> tuple[sparse.csr_array, Floats]:
        """The data and their weights, with the lines of this axis as rows."""
        weights = loss.weights
        if axis == 0:
            return loss.data, NOTHING if weights is None else weights
        if self._by_column is None:
            turned = NOTHING if weights is None else loss.like(weights).T.tocsr().data
            self._by_column = loss.data.T.tocsr(), turned
        return self._by_column

    def sweep(
        self, loss: WeightedLoss, fit: Fit, ridges_for: Callable[[Floats], Floats]
    ) -> tuple[Fit, float, float]:
        """The next fit, its weighted squared error, and the gain. The loss's penalties may change.

        `ridges_for` takes the singular values to the ridge on each singular direction.
        """
        svd, offsets, gain = fit.svd, [fit.row_offsets, fit.column_offsets], 0.0
        for axis in (0, 1):
            own, other = (loss.line_weights[each][:, None] for each in (axis, 1 - axis))
            ridges, basis, scores = (
                ridges_for(svd.values),
                svd.right / other,
                svd.left * svd.values / own,
            )
            scores, offsets[axis], error, decrease = self._solved(
                loss, axis, scores, basis, ridges, offsets
            )
            if loss.has_offsets[1 - axis] and svd.rank and ridges.all():
                move = centring(loss, axis, scores, basis, ridges, offsets[1 - axis])
                offsets[1 - axis] = offsets[1 - axis] + basis @ move
                scores = scores - np.outer(loss.totals[axis] > 0, move)
            # This small SVD rebalances the factors, which plain alternation does very slowly.
            svd, gain = gram_svd(scores * own, svd.right).transposed(), gain + decrease
        self._relaxation.adapt(gain)
        return levelled(loss, Fit(svd, *offsets)), max(error, 0.0), gain

    def _solved(
        self,
        loss: WeightedLoss,
        axis: int,
        scores: Floats,
        basis: Floats,
        ridges: Floats,
        offsets: list[Floats],
    ) -> tuple[Floats, Floats, float, float]:
        """One side's new scores and offsets, their weighted squared error, and the decrease."""
        rank, has_own, squares = len(ridges), loss.has_offsets[axis], loss.line_weights[axis] ** 2
        if has_own:
            # The constant is as long as the other columns, which suits the solver's jitter.
            size = len(basis) ** -0.5
            scores = np.column_stack([scores, offsets[axis] / size])
            basis = np.column_stack([basis, np.full(len(basis), size)])
            ridges = np.append(ridges, loss.offset_ridge * size * size)
        shifts = offsets[1 - axis] if loss.has_offsets[1 - axis] else NOTHING
        data, weights = self._side(loss, axis)
        extras = Extras(weights, shifts, squares, int(has_own))
        steps = 0 if rank <= EXACT_RANK else GRADIENT_STEPS if loss.nuclear else UNEVEN_STEPS
        rows, factor = scores.copy(order="C"), self._relaxation.factor
        error, decrease = solve_rows(data, basis, ridges, rows, extras, steps)

        def ridge_term(rows: Floats) -> float:
            terms = squares @ rows**2
            return float(terms[:rank] @ ridges[:rank] + np.sum(rows[:, rank:] ** 2 * ridges[rank:]))

        if factor > 1:
            error += (factor - 1) ** 2 * decrease + ridge_term(rows)
            rows = scores + factor * (rows - scores)
            error -= ridge_term(rows)
        return rows[:, :rank], rows[:, rank] * size if has_own else offsets[axis], error, decrease
