"""Matrices that are held as a product of thin factors, and ways to find their SVD."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats, Integers

Matrix: TypeAlias = "Floats | sparse.csr_array"

# An SVD through the Gram matrix cannot resolve squared values below this share of the largest.
GRAM_RESOLUTION = 1e-14
# A sketch has this many columns beyond the rank, which makes a poor draw very unlikely.
OVERSAMPLING = 5
# Residuals are formed about this many products at a time, which keeps them in the cache.
BLOCK_PRODUCTS = 1 << 18


class Factors(NamedTuple):
    """The matrix `left @ right.T`."""

    left: Floats
    right: Floats

    @staticmethod
    def zero(shape: tuple[int, int]) -> "Factors":
        return Factors(np.zeros((shape[0], 0)), np.zeros((shape[1], 0)))

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    def dense(self) -> Floats:
        return self.left @ self.right.T

    def transposed(self) -> "Factors":
        return Factors(self.right, self.left)

    def times(self, factor: float) -> "Factors":
        return Factors(self.left * factor, self.right)

    def plus(self, other: "Factors") -> "Factors":
        return Factors(np.hstack([self.left, other.left]), np.hstack([self.right, other.right]))

    def svd(self, negligible: float | None = 0.0) -> "Svd":
        """The product's SVD, less any values up to the share `negligible` of the largest."""
        basis, triangle = np.linalg.qr(self.right)
        small = dense_svd(self.left @ triangle.T)
        whole = Svd(small.left, small.values, basis @ small.right)
        return whole if negligible is None else whole.above(negligible * whole.largest)


class Svd(NamedTuple):
    """`left @ diag(values) @ right.T`, with orthonormal columns and falling values."""

    left: Floats
    values: Floats
    right: Floats

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def largest(self) -> float:
        return float(self.values.max(initial=0.0))

    def leading(self, count: int) -> "Svd":
        return Svd(self.left[:, :count], self.values[:count], self.right[:, :count])

    def above(self, floor: float) -> "Svd":
        return self.leading(int(np.count_nonzero(self.values > floor)))

    def with_values(self, values: Floats) -> "Svd":
        """The same directions with other values, less those that are not positive."""
        return Svd(self.left, values, self.right).above(0.0)

    def factors(self) -> Factors:
        """With an orthonormal right factor."""
        return Factors(self.left * self.values, self.right)

    def balanced(self) -> Factors:
        """Two factors of equal size. Half the sum of their squares is the nuclear norm."""
        roots = np.sqrt(self.values)
        return Factors(self.left * roots, self.right * roots)

    def dense(self) -> Floats:
        return self.factors().dense()

    def transposed(self) -> "Svd":
        return Svd(self.right, self.values, self.left)


def dense_svd(matrix: Floats) -> Svd:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return Svd(left, np.asarray(values, dtype=np.float64), right.T)


def gram_svd(matrix: Floats, right: Floats | None = None) -> Svd:
    """The SVD of a tall `matrix`, or of `matrix @ right.T` for an orthonormal `right`.

    It is several times faster than `dense_svd`, but drops values below 1e-7 of the largest.
    """
    squares, rotation = np.linalg.eigh(matrix.T @ matrix)
    kept = np.flatnonzero(squares > GRAM_RESOLUTION * squares.max(initial=0.0))[::-1]
    values, rotation = np.sqrt(squares[kept]), rotation[:, kept]
    left = matrix @ (rotation / values)
    return Svd(left, values, rotation if right is None else right @ rotation)


def sketched_svd(matrix: Matrix, rank: int, rng: np.random.Generator, *, passes: int = 2) -> Svd:
    """Approximate leading singular triples of a tall matrix, by randomised subspace iteration."""
    width = matrix.shape[1]
    basis = rng.standard_normal((width, min(rank + OVERSAMPLING, width)))
    for _ in range(passes):
        basis = np.linalg.qr(matrix.T @ (matrix @ basis))[0]
    return gram_svd(matrix @ basis, basis).leading(rank)


def krylov_svd(matrix: Matrix, start: Floats, outside: Floats, *, steps: int) -> Svd:
    """Leading singular triples off the orthonormal row space `outside`, by block Krylov.

    It finds as many as `start` has columns, and resolves a cluster far sooner than `sketched_svd`.
    """
    basis, block, images = outside, start, []
    for _ in range(steps):
        for floor in (0.0, 0.5):  # Whatever the second pass shrinks by half was rounding noise.
            block = gram_svd(block - basis @ (basis.T @ block)).above(floor).left
        block = block[:, : len(basis) - basis.shape[1]]
        basis = np.hstack([basis, block])
        block = matrix.T @ (matrix @ block)
        images.append(block)
    space = basis[:, outside.shape[1] :]
    rotation = np.linalg.eigh(space.T @ np.hstack(images))[1][:, ::-1]
    leading = space @ rotation[:, : start.shape[1]]
    return gram_svd(matrix @ leading, leading)


def residual(data: sparse.csr_array, point: Factors) -> sparse.csr_array:
    """The data less the point, at the stored entries. Unlike `Sampled`, it needs no compiling."""
    result, counts = data.data.copy(), np.diff(data.indptr)
    step = max(1, data.shape[0] * BLOCK_PRODUCTS // (data.nnz * max(point.rank, 1)))
    for start in range(0, data.shape[0], step):
        stop = min(start + step, data.shape[0])
        entries = slice(data.indptr[start], data.indptr[stop])
        rows = np.repeat(point.left[start:stop], counts[start:stop], axis=0)
        result[entries] -= row_products(rows, point.right.take(data.indices[entries], axis=0))
    return sparse.csr_array((result, data.indices, data.indptr), shape=data.shape)


def summed_by(owners: Integers, terms: Floats, count: int) -> Floats:
    """For each of `count` owners, the sum of the terms that it owns."""
    width = math.prod(terms.shape[1:])
    places = owners.astype(np.int64)[:, None] * width + np.arange(width)
    sums = np.bincount(places.ravel(), terms.ravel(), count * width)
    return sums.astype(np.float64).reshape(count, *terms.shape[1:])


def row_products(first: Floats, second: Floats) -> Floats:
    """The inner product of each row of one matrix with the same row of the other."""
    return np.asarray(np.einsum("ij,ij->i", first, second))
