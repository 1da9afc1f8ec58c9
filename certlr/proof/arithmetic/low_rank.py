"""Enclosures of the entries and norms of a factored matrix."""

from collections.abc import Iterator

import numpy as np

from certlr.problems.observations import BLOCK, Observations
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, total, up, up_sum
from certlr.solutions import LowRank


class Enclosure:
    """Balls around the entries and norms of LRᵀ/unit, for a point with the factors L and R."""

    def __init__(self, point: LowRank, unit: float) -> None:
        self.point, self.unit = point, unit
        self._left_norms = _row_norms(point.left / unit)
        self._right_norms = _row_norms(point.right)

    def at(self, rows: Integers, columns: Integers) -> Ball:
        """By Cauchy–Schwarz, an entry's rounding error is at most γ‖Lᵢ‖‖Rⱼ‖."""
        left, right = self.point.left, self.point.right
        entries = np.einsum("ij,ij->i", left.take(rows, axis=0), right.take(columns, axis=0))
        sizes = self._left_norms.take(rows) * self._right_norms.take(columns)
        return self._ball(entries, sizes)

    def blocks(self, data: Observations) -> Iterator[tuple[Ball, Ball, Integers]]:
        """The fit, the data over the unit, and the flat positions, for all observed entries."""
        height, width = data.shape
        if not data.complete:
            for rows, columns, values in data.blocks():
                cells = rows.astype(np.int64) * width + columns
                yield self.at(rows, columns), Ball(values / self.unit, TINY), cells
            return
        step = max(1, BLOCK // width)
        for first in range(0, height, step):
            start, stop = first * width, min(first + step, height) * width
            entries = self.point.left[first : first + step] @ self.point.right.T
            sizes = np.outer(self._left_norms[first : first + step], self._right_norms)
            fit = self._ball(entries.reshape(-1), sizes.reshape(-1))
            yield fit, Ball(data.values[start:stop] / self.unit, TINY), np.arange(start, stop)

    def loss(self, data: Observations) -> Ball:
        """The squared error on the observed entries."""
        if self.point.rank == 0:
            return total(Ball(part / self.unit, TINY).squares() for _, _, part in data.blocks())
        return total((fit - values).squares() for fit, values, _ in self.blocks(data))

    def _ball(self, entries: Floats, sizes: Floats) -> Ball:
        underflow = up(2 * (self.point.rank + 1) * TINY / min(self.unit, 1.0))
        return Ball(entries / self.unit, up(gamma(self.point.rank) * sizes + underflow))

    def squared_norm(self) -> Ball:
        """‖LRᵀ‖² = ⟨LᵀL, RᵀR⟩."""
        left, right = self._factors()
        return (left.T @ left).dot(right.T @ right)

    def nuclear_bound(self) -> Ball:
        """Σ‖lⱼ‖‖rⱼ‖ over columns: at least the nuclear norm, and equal to it for an SVD."""
        left, right = self._factors()
        return (left * left).sum(axis=0).sqrt().dot((right * right).sum(axis=0).sqrt())

    def _factors(self) -> tuple[Ball, Ball]:
        return Ball(self.point.left / self.unit, TINY), Ball(self.point.right)


def _row_norms(factor: Floats) -> Floats:
    """Upper bounds, which also cover an underflow in each entry of `factor`."""
    squares: Floats = up_sum(np.einsum("ij,ij->i", factor, factor), 2 * factor.shape[1] + 1)
    return up(np.sqrt(squares))
