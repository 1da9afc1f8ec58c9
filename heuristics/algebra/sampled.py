"""Compiled products that touch only the observed entries of a matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, row_products, summed_by
from heuristics.algebra.row_solves import frozen, size_of_rows
from heuristics.arrays import SMALL, Floats, Integers
from heuristics.machine.compiling import compiled_unless_small
from heuristics.machine.threads import over_rows

# Added to a normal matrix's diagonal, relative to its trace, so that a singular one can be solved.
JITTER = 1e-13


class Sampled:
    """A sparse matrix A, with what is needed to regress its rows or columns on a basis."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.shape: tuple[int, int] = matrix.shape
        #: The row, the column and the value of each observed entry.
        self.rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        self.columns: Integers = matrix.indices.astype(np.int32)
        self.values: Floats = matrix.data

    @property
    def density(self) -> float:
        return len(self.values) / (self.shape[0] * self.shape[1])

    def like(self, values: Floats) -> sparse.csr_array:
        """A matrix with other values at the same entries."""
        return sparse.csr_array((values, self.matrix.indices, self.matrix.indptr), shape=self.shape)

    def at(self, point: Factors) -> Floats:
        """The point's values at the observed entries."""
        return entries(self.rows, self.columns, *map(np.ascontiguousarray, point))

    def errors(self, point: Factors) -> sparse.csr_array:
        """A less the point, at the observed entries."""
        return self.like(self.values - self.at(point))

    def solve_rows(self, basis: Floats, extra: Floats | float, slopes: Floats) -> Floats:
        """(Nᵢ + extra)⁻¹·slopesᵢ, for the Gram matrix Nᵢ of the basis on row i's columns."""
        return solve_each(self.normals(basis, 0), extra, slopes)

    def solve_columns(self, basis: Floats, extra: Floats | float, slopes: Floats) -> Floats:
        """The same for each column."""
        return solve_each(self.normals(basis, 1), extra, slopes)

    def normals(self, basis: Floats, axis: int) -> Floats:
        """For each row (axis 0) or column, the Gram matrix of the rows of `basis` that it meets."""
        own, other = (self.rows, self.columns) if axis == 0 else (self.columns, self.rows)
        return _normals(own, other, np.ascontiguousarray(basis), self.shape[axis])


def solve_each(normals: Floats, extra: Floats | float, slopes: Floats) -> Floats:
    """(normalsᵢ + extra)⁻¹·slopesᵢ for each i, overwriting `normals`. A scalar is a ridge."""
    normals += extra if np.ndim(extra) else extra * np.eye(slopes.shape[1])
    diagonal = np.einsum("iaa->ia", normals)
    diagonal += JITTER * diagonal.sum(axis=1, keepdims=True) + SMALL**2
    return np.asarray(np.linalg.solve(normals, slopes[:, :, None])[:, :, 0], dtype=np.float64)


def _entries_in_numpy(rows: Integers, columns: Integers, left: Floats, right: Floats) -> Floats:
    return row_products(left[rows], right[columns]).astype(np.float64)


@compiled_unless_small(lambda rows, _, left, right: len(rows) * left.shape[1], _entries_in_numpy)
def entries(rows: Integers, columns: Integers, left: Floats, right: Floats) -> Floats:
    """The entries of left·rightᵀ at these positions. Unsigned indices spare Numba a test."""
    result, zero = np.empty(len(rows)), np.zeros(1, left.dtype)[0]
    for at in range(len(rows)):
        i, j, total = np.uint32(rows[at]), np.uint32(columns[at]), zero
        for a in range(left.shape[1]):
            total += left[i, a] * right[j, a]
        result[at] = total
    return result


def _spread_in_numpy(
    rows: Integers, columns: Integers, values: Floats, left: Floats, right: Floats
) -> Floats:
    above = summed_by(rows, values[:, None] * right[columns], len(left))
    below = summed_by(columns, values[:, None] * left[rows], len(right))
    return np.vstack([above, below]).astype(left.dtype)


@compiled_unless_small(lambda rows, *rest: len(rows) * rest[-1].shape[1], _spread_in_numpy)
def spread(
    rows: Integers, columns: Integers, values: Floats, left: Floats, right: Floats
) -> Floats:
    """G·right above Gᵀ·left, for the sparse G with these entries."""
    result = np.zeros((len(left) + len(right), left.shape[1]), left.dtype)
    above, below = result[: len(left)], result[len(left) :]
    for at in range(len(rows)):
        i, j, value = np.uint32(rows[at]), np.uint32(columns[at]), values[at]
        for a in range(left.shape[1]):
            above[i, a] += value * right[j, a]
        for a in range(left.shape[1]):
            below[j, a] += value * left[i, a]
    return result


def _normals_in_numpy(own: Integers, other: Integers, basis: Floats, count: int) -> Floats:
    return summed_by(own, (basis[:, :, None] * basis[:, None, :])[other], count)


@compiled_unless_small(
    lambda own, _, basis, count: len(own) * basis.shape[1] ** 2, _normals_in_numpy
)
def _normals(own: Integers, other: Integers, basis: Floats, count: int) -> Floats:
    """For each of `count` lines, Σ basisⱼ·basisⱼᵀ over the entries (line, j)."""
    rank = basis.shape[1]
    result = np.zeros((count, rank, rank))
    for at in range(len(own)):
        i, j = np.uint32(own[at]), np.uint32(other[at])
        for a in range(rank):
            value = basis[j, a]
            for b in range(rank):
                result[i, a, b] += value * basis[j, b]
    return result


def residuals(data: sparse.csr_array, point: Factors, by_row: Floats, by_column: Floats) -> Floats:
    """The data less the point and less offsets, at the stored entries."""
    result, starts = np.empty(data.nnz), data.indptr
    given = (starts, data.indices, data.data, *map(np.ascontiguousarray, point), by_row, by_column)
    arrays: list[Any] = [*map(frozen, given), result]
    over_rows(
        lambda first, stop: _residuals(first, stop, *arrays),
        starts,
        data.nnz * (point.rank + 4),
    )
    return result


def _residuals_in_numpy(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    left: Floats,
    right: Floats,
    by_row: Floats,
    by_column: Floats,
    result: Floats,
) -> None:
    own = slice(starts[first], starts[stop])
    i, j = np.repeat(np.arange(first, stop), np.diff(starts[first : stop + 1])), indices[own]
    result[own] = values[own] - by_row[i] - by_column[j] - row_products(left[i], right[j])


@compiled_unless_small(size_of_rows, _residuals_in_numpy)
def _residuals(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    left: Floats,
    right: Floats,
    by_row: Floats,
    by_column: Floats,
    result: Floats,
) -> None:
    for i in range(first, stop):
        for at in range(starts[i], starts[i + 1]):
            j, total = np.uint32(indices[at]), 0.0
            for a in range(left.shape[1]):
                total += left[i, a] * right[j, a]
            result[at] = values[at] - by_row[i] - by_column[j] - total
