"""The objective of sparse plus low rank, as the solvers see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heuristics.algebra.factors import Factors, row_products
from heuristics.arrays import Booleans, Floats, Integers
from heuristics.iterates import Iterate
from heuristics.layout import Layout

# Errors are formed in blocks of rows with about this many cells, which stay in the cache.
BLOCK_CELLS = 1 << 16
# The least outlier's size is guessed from this many cells, too low by this many deviations.
SAMPLED_CELLS, SPARE_DEVIATIONS = 2000, 4


class Parts(NamedTuple):
    """X as factors, and Y by its rising flat positions and its values there."""

    low_rank: Factors
    cells: Integers
    values: Floats

    @staticmethod
    def without_outliers(low_rank: Factors) -> "Parts":
        return Parts(low_rank, np.zeros(0, dtype=np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False)
class SplitLoss:
    """‖D − X − Y‖²_Ω + ridge·‖X‖² + sparse_ridge·‖Y‖², over rank X ≤ k and ‖Y‖₀ ≤ s."""

    #: D, with zeros where it is not observed.
    table: Floats
    #: Where D is not observed, or None if it is complete.
    missing: Booleans | None
    layout: Layout
    rank: int
    sparsity: int
    ridge: float
    sparse_ridge: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.table.shape[0], self.table.shape[1]

    @property
    def outlier_weight(self) -> float:
        """The share of an entry's squared error that is left once Y has taken its part."""
        return self.sparse_ridge / (1 + self.sparse_ridge)

    @property
    def gaps(self) -> Booleans:
        """As `missing`, but an array even if D is complete."""
        return np.zeros(self.shape, dtype=bool) if self.missing is None else self.missing

    @property
    def density(self) -> float:
        return 1.0 if self.missing is None else 1 - float(self.missing.mean())

    def observed(self, matrix: Floats) -> Floats:
        """The matrix with zeros where D is not observed."""
        return matrix if self.missing is None else np.where(self.missing, 0.0, matrix)

    def with_outliers(self, low_rank: Factors, filled: Floats | None = None) -> tuple[Parts, float]:
        """X with the best Y for it, and their objective. X is written into `filled` where D is not.

        Only the errors that may still be among the largest are kept, so no array has D's size.
        """
        floor = self._likely_floor(low_rank) if self.sparsity else np.inf
        cells, kept, squares = self._largest_errors(low_rank, filled, floor)
        if floor > 0 and len(cells) < self.sparsity:
            cells, kept, squares = self._largest_errors(low_rank, filled, 0.0)
        values, (left, right) = kept / (1 + self.sparse_ridge), low_rank
        error = max(squares - np.einsum("i,i", kept, values), 0.0)
        size = np.vdot(left.T @ left, right.T @ right)
        return Parts(low_rank, cells, values), float(error + self.ridge * size)

    @cached_property
    def _sample(self) -> tuple[Integers, Integers, Floats]:
        """The rows, columns and values of some observed entries."""
        rows, columns = np.random.default_rng(0).integers(self.shape, size=(SAMPLED_CELLS, 2)).T
        is_seen = slice(None) if self.missing is None else ~self.missing[rows, columns]
        return rows[is_seen], columns[is_seen], self.table[rows, columns][is_seen]

    def _likely_floor(self, low_rank: Factors) -> float:
        """A size that somewhat more errors exceed than the sparsity allows, going by a sample."""
        if self.table.size <= BLOCK_CELLS:
            return 0.0
        (rows, columns, values), (left, right) = self._sample, low_rank
        sizes = np.sort(np.abs(values - row_products(left[rows], right[columns])))[::-1]
        expected = SAMPLED_CELLS * self.sparsity / self.table.size
        place = int(expected + SPARE_DEVIATIONS * (np.sqrt(expected) + 1))
        return float(sizes[place]) if place < len(sizes) else 0.0

    def _largest_errors(
        self, low_rank: Factors, filled: Floats | None, floor: float
    ) -> tuple[Integers, Floats, float]:
        """The cells and values of the largest errors above `floor`, and the squares of all."""
        left, right = low_rank
        step, squares = max(1, BLOCK_CELLS // len(right)), 0.0
        cells, errors, held = [np.zeros(0, dtype=np.int64)], [np.zeros(0)], 0
        for first in range(0, len(left), step):
            rows = slice(first, first + step)
            block = left[rows] @ right.T
            if self.missing is not None:
                if filled is not None:
                    np.copyto(filled[rows], block, where=self.missing[rows])
                block[self.missing[rows]] = 0
            block = np.subtract(self.table[rows], block, out=block).reshape(-1)
            large = np.flatnonzero(np.abs(block) > floor)
            cells.append(large + first * len(right))
            errors.append(block[large])
            squares += np.einsum("i,i", block, block)
            held += len(large)
            if held > 2 * self.sparsity:
                kept_cells, kept = _largest(cells, errors, self.sparsity)
                cells, errors, held = [kept_cells], [kept], self.sparsity
                floor = np.abs(kept).min()
        return *_largest(cells, errors, self.sparsity), squares

    def scored(self, low_rank: Factors, outliers: Floats) -> Iterate[Parts]:
        """Another method's X and dense Y, with Y cut to the sparsity, on this objective."""
        cells, values = largest_entries(outliers, self.sparsity)
        fit = low_rank.dense()
        errors = self.observed(self.table - fit).reshape(-1)
        errors[cells] -= values
        ridges = self.ridge * np.vdot(fit, fit) + self.sparse_ridge * values @ values
        return Iterate(Parts(low_rank, cells, values), float(errors @ errors + ridges))


def largest_entries(matrix: Floats, count: int) -> tuple[Integers, Floats]:
    """The flat positions and values of the `count` largest entries that are not zero."""
    cells = np.flatnonzero(matrix)
    return _largest([cells], [matrix.reshape(-1)[cells]], count)


def _largest(
    cells: list[NDArray[np.int64]], values: list[Floats], count: int
) -> tuple[NDArray[np.int64], Floats]:
    all_cells, all_values = np.concatenate(cells), np.concatenate(values)
    if len(all_cells) <= count:
        return all_cells, all_values
    kept = np.sort(np.argpartition(-np.abs(all_values), count)[:count])
    return all_cells[kept], all_values[kept]
