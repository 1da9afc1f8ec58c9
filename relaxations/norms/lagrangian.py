"""The augmented Lagrangian of the max-norm and nuclear-norm programs, as a function of F."""

import numpy as np

from heuristics.algebra.factors import row_products
from heuristics.algebra.sampled import entries, spread
from heuristics.arrays import SMALL, TINY, Floats
from heuristics.norms.loss import NormLoss
from relaxations.norms.dual import Multipliers, level_for

# The penalties on the rows' lengths and on the entries, as multiples of the data term's curvature.
# Like the rest of these, they are empirical.
ROW_PENALTY, ENTRY_PENALTY = 1.0, 10.0
# A row's curvature is its load over the rank, counted up to this. Later directions are small.
COUNTED_RANK = 5
# With a radius and no multiplier yet, the max-norm's weight is guessed as this share of the loads.
GUESSED_WEIGHT = 1e-3
# Every row's curvature is taken to include this share of the typical multiplier.
LEAST_CURVATURE = 0.2
# A factor may be in single precision. Adding this takes what follows from it to double.
ZERO = np.float64(0)


class Lagrangian:
    """Its value at a factor, with every multiplier set to its proximal best response.

    `centre` holds the last multipliers. `stiffness` is the data term's curvature, as a multiple of
    that of the norms' weights.
    """

    def __init__(
        self, loss: NormLoss, centre: Multipliers, stiffness: float, factor: Floats
    ) -> None:
        self._loss, self._centre, self.responses = loss, centre, centre
        data, squares = loss.data, row_products(factor, factor) + ZERO
        rows, columns = (part.astype(np.int32) for part in np.divmod(centre.cells, data.shape[1]))
        self._cells = np.append(data.rows, rows), np.append(data.columns, columns)
        own, other = data.rows, data.shape[0] + data.columns
        totals = np.bincount(np.append(own, other), squares[np.append(other, own)], len(factor))
        loads = totals / min(factor.shape[1], COUNTED_RANK) + SMALL
        max_weight = loss.max_weight or centre.diagonal.sum() or loads.sum() * GUESSED_WEIGHT
        typical = loss.trace_weight + max_weight / len(factor)

        self._data_penalty = curvature = stiffness * typical / np.median(loads)
        if loss.noise is None:
            curvature = 1 / (1 / curvature + 1 / np.mean(loss.counts))
        longest = loss.radius or squares.max() + SMALL
        self._row_penalty = ROW_PENALTY * curvature * np.median(loads) / longest
        self._entry_penalty = ENTRY_PENALTY * curvature

        ones = np.ones(len(own), factor.dtype)
        by_data = spread(data.rows, data.columns, ones, *loss.split(factor**2))
        by_rows = 4 * self._row_penalty * (centre.diagonal > 0)[:, None] * factor**2
        by_norms = 2 * (centre.diagonal + LEAST_CURVATURE * typical)[:, None]
        #: The inverse of the Hessian's diagonal. Without it small directions would hardly move.
        self.scales = (1 / (curvature * by_data + by_rows + by_norms)).astype(factor.dtype)

    def __call__(self, factor: Floats) -> tuple[float, Floats]:
        """The value and its gradient. The multipliers are left in `responses`."""
        loss, centre, count = self._loss, self._centre, len(self._loss.data.values)
        left, right = loss.split(factor)
        fit, squares = entries(*self._cells, left, right), row_products(factor, factor) + ZERO

        penalty = self._data_penalty
        shifted = centre.residual + penalty * (loss.data.values - fit[:count])
        if loss.noise is None:
            residual = shifted / (1 + penalty / loss.counts)
            value = residual @ shifted / (2 * penalty)
        else:
            residual = shifted * max(1 - penalty * loss.noise / (np.linalg.norm(shifted) + TINY), 0)
            value = residual @ residual / (2 * penalty)

        penalty = self._entry_penalty
        shifted, limit = centre.on_cells + penalty * fit[count:], penalty * (loss.entry_bound or 0)
        on_cells = shifted - np.clip(shifted, -limit, limit)
        value += on_cells @ on_cells / (2 * penalty)

        penalty = self._row_penalty
        shifted = centre.diagonal + penalty * squares
        if loss.max_weight is None:
            level = penalty * (loss.radius or 0.0)
        else:
            level = level_for(shifted, loss.max_weight)
            value += loss.max_weight * level / penalty
        diagonal = np.maximum(shifted - level, 0)
        value += diagonal @ diagonal / (2 * penalty) + loss.trace_weight * squares.sum()

        self.responses = Multipliers(residual, diagonal, centre.cells, on_cells)
        slope = spread(*self._cells, np.append(-residual, on_cells).astype(left.dtype), left, right)
        slope += (2 * (diagonal + loss.trace_weight)).astype(left.dtype)[:, None] * factor
        return float(value), slope
