"""Alternating minimisation for sparse plus low rank: Algorithm 1 of Johnson's thesis.

    minimise ‖D − X − Y‖²_Ω + ridge·‖X‖² + sparse_ridge·‖Y‖²,  rank X ≤ k,  ‖Y‖₀ ≤ s

Each half-step has a closed form. Gaps are filled with the last X, which majorises the loss.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from heuristics.factors import Floats, dense_svd

BLOCK_CELLS = 1 << 16


@dataclass(frozen=True, eq=False)
class Instance:
    #: D, tall, with zeros in its gaps.
    table: Floats
    #: Where D is not observed; None if it is complete.
    gaps: Any
    rank: int
    sparsity: int
    ridge: float
    sparse_ridge: float

    @property
    def outlier_weight(self) -> float:
        """What is left of a squared error once Y has taken its part."""
        return self.sparse_ridge / (1 + self.sparse_ridge)

    def observed(self, matrix: Floats) -> Floats:
        return matrix if self.gaps is None else np.where(self.gaps, 0.0, matrix)


class Parts(NamedTuple):
    """X = left·rightᵀ, and Y by its rising flat positions."""

    left: Floats
    right: Floats
    cells: Any
    values: Floats
    objective: float


def alternate(
    instance: Instance,
    rng: np.random.Generator,
    *,
    start: tuple[Floats, Floats] | None = None,
    exact: bool = False,
    tolerance: float = 1e-9,
    iterations: int = 1000,
) -> Iterator[Parts]:
    """Descend from the factors `start`, or from zero, until a step gains less than `tolerance`.

    Unless `exact`, each SVD is one step of subspace iteration from the last one. That is still a
    descent, and needs no array of D's size but a copy to hold the fills, if there are gaps.
    """
    (height, width), rank = instance.table.shape, instance.rank
    table = instance.table if instance.gaps is None else instance.table.copy()
    left, right = start or (np.zeros((height, 0)), np.zeros((width, 0)))
    basis = np.hstack([right, rng.standard_normal((width, rank + 2))])[:, : min(rank + 2, width)]
    parts = with_outliers(instance, left, right, table)
    for iteration in range(iterations):
        cleaned = _Cleaned(table, parts)
        if exact:
            left, right = dense_svd(cleaned.dense()).leading(rank).factors()
        else:
            for _ in range(3 if iteration == 0 and start is None else 1):
                span = np.linalg.qr(cleaned.times(basis))[0]
                small = dense_svd(cleaned.transposed_times(span))
                basis = small.left
            left, right = span @ (small.right * small.values)[:, :rank], basis[:, :rank]
        before = parts.objective
        parts = with_outliers(instance, left / (1 + instance.ridge), right, table)
        yield parts
        if iteration > 0 and before - parts.objective <= tolerance * parts.objective:
            return


def with_outliers(
    instance: Instance, left: Floats, right: Floats, filled: Floats | None = None
) -> Parts:
    """The best Y for X = left·rightᵀ. X is written into the gaps of `filled`."""
    width, count = instance.table.shape[1], instance.sparsity
    step, squares = max(1, BLOCK_CELLS // width), 0.0
    cells, errors, floor = [np.zeros(0, dtype=np.int64)], [np.zeros(0)], 0.0 if count else np.inf
    held = 0
    for first in range(0, len(left), step):
        rows = slice(first, first + step)
        block = left[rows] @ right.T
        if instance.gaps is not None:
            if filled is not None:
                np.copyto(filled[rows], block, where=instance.gaps[rows])
            block[instance.gaps[rows]] = 0
        block = np.subtract(instance.table[rows], block, out=block).reshape(-1)
        large = np.flatnonzero(np.abs(block) > floor)
        cells.append(large + first * width)
        errors.append(block[large])
        squares, held = squares + np.einsum("i,i", block, block), held + len(large)
        if held > 2 * count:
            kept_cells, kept = _largest(cells, errors, count)
            cells, errors, floor, held = [kept_cells], [kept], np.abs(kept).min(), count
    kept_cells, kept = _largest(cells, errors, count)
    values = kept / (1 + instance.sparse_ridge)
    size = np.vdot(left.T @ left, right.T @ right)
    objective = max(squares - np.einsum("i,i", kept, values), 0.0) + instance.ridge * size
    return Parts(left, right, kept_cells, values, float(objective))


def largest_entries(matrix: Floats, count: int) -> tuple[Any, Floats]:
    """The flat positions and values of the `count` largest non-zero entries."""
    cells = np.flatnonzero(matrix)
    return _largest([cells], [matrix.reshape(-1)[cells]], count)


def _largest(cells: list[Any], values: list[Floats], count: int) -> tuple[Any, Floats]:
    all_cells, all_values = np.concatenate(cells), np.concatenate(values)
    if len(all_cells) <= count:
        return all_cells, all_values
    kept = np.sort(np.argpartition(-np.abs(all_values), count)[:count])
    return all_cells[kept], all_values[kept]


class _Cleaned:
    """D − Y, formed only where it is small."""

    def __init__(self, table: Floats, parts: Parts) -> None:
        self._table, self._parts, self._outliers = table, parts, None
        if table.size <= BLOCK_CELLS:
            self._matrix = self.dense()
        else:
            positions = np.divmod(parts.cells, table.shape[1])
            self._matrix = table
            self._outliers = sparse.coo_array((parts.values, positions), shape=table.shape)

    def dense(self) -> Floats:
        matrix = self._table.copy()
        matrix.reshape(-1)[self._parts.cells] -= self._parts.values
        return matrix

    def times(self, block: Floats) -> Floats:
        product = self._matrix @ block
        return product if self._outliers is None else product - self._outliers @ block

    def transposed_times(self, block: Floats) -> Floats:
        product = (block.T @ self._matrix).T
        return product if self._outliers is None else product - self._outliers.T @ block
