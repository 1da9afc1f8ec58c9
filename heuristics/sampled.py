"""Products that touch only the observed entries."""

from typing import Any

import numpy as np
from scipy import sparse

from heuristics.compiling import compiled
from heuristics.factors import Floats


class Sampled:
    """A sparse matrix, with what is needed to regress its rows on a basis."""

    def __init__(self, data: sparse.csr_array) -> None:
        self.data, self.shape = data, data.shape
        self.rows = np.repeat(np.arange(data.shape[0], dtype=np.int32), np.diff(data.indptr))
        self.columns = data.indices.astype(np.int32)

    @property
    def density(self) -> float:
        return self.data.nnz / (self.shape[0] * self.shape[1])

    def like(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, self.data.indices, self.data.indptr), shape=self.shape)

    def at(self, left: Floats, right: Floats) -> Floats:
        return entries(self.rows, self.columns, *map(np.ascontiguousarray, (left, right)))

    def errors(self, left: Floats, right: Floats) -> sparse.csr_array:
        return self.like(self.data.data - self.at(left, right))

    def normals(self, basis: Floats, axis: int) -> Floats:
        """For each row (axis 0) or column, the Gram matrix of the rows of `basis` that it meets."""
        own, other = (self.rows, self.columns)[:: 1 if axis == 0 else -1]
        return _normals(own, other, np.ascontiguousarray(basis), self.shape[axis])


def solve_each(normals: Floats, extra: Any, slopes: Floats) -> Any:
    """(normalsᵢ + extra)⁻¹·slopesᵢ for each i.

    `extra` is a matrix or a ridge; `normals` is spoilt.
    """
    rank = slopes.shape[1]
    normals += extra if np.ndim(extra) else extra * np.eye(rank)
    diagonal = np.einsum("iaa->ia", normals)
    diagonal += 1e-13 * diagonal.sum(axis=1, keepdims=True) + 1e-200
    return np.linalg.solve(normals, slopes[:, :, None])[:, :, 0]


@compiled
def entries(rows: Any, columns: Any, left: Floats, right: Floats) -> Floats:
    result = np.empty(len(rows))
    for at in range(len(rows)):
        i, j, total = np.uint32(rows[at]), np.uint32(columns[at]), 0.0
        for a in range(left.shape[1]):
            total += left[i, a] * right[j, a]
        result[at] = total
    return result


@compiled
def spread(rows: Any, columns: Any, values: Floats, left: Floats, right: Floats) -> Floats:
    """G·right above Gᵀ·left, for the G with these entries."""
    result = np.zeros((len(left) + len(right), left.shape[1]))
    above, below = result[: len(left)], result[len(left) :]
    for at in range(len(rows)):
        i, j, value = np.uint32(rows[at]), np.uint32(columns[at]), values[at]
        for a in range(left.shape[1]):
            above[i, a] += value * right[j, a]
        for a in range(left.shape[1]):
            below[j, a] += value * left[i, a]
    return result


@compiled
def _normals(own: Any, other: Any, basis: Floats, count: int) -> Floats:
    rank = basis.shape[1]
    result = np.zeros((count, rank, rank))
    for at in range(len(own)):
        i, j = np.uint32(own[at]), np.uint32(other[at])
        for a in range(rank):
            value = basis[j, a]
            for b in range(rank):
                result[i, a, b] += value * basis[j, b]
    return result
