"""Operations on a matrix held as `left @ right.T`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


class Fit(NamedTuple):
    left: Floats
    right: Floats
    objective: float


class Svd(NamedTuple):
    """`left @ diag(values) @ right.T`, with orthonormal columns and falling values."""

    left: Floats
    values: Floats
    right: Floats

    def leading(self, count: int) -> "Svd":
        return Svd(self.left[:, :count], self.values[:count], self.right[:, :count])

    def above(self, floor: float) -> "Svd":
        return self.leading(int(np.count_nonzero(self.values > floor)))

    def factors(self) -> tuple[Floats, Floats]:
        return self.left * self.values, self.right

    def dense(self) -> Floats:
        return (self.left * self.values) @ self.right.T

    def transposed(self) -> "Svd":
        return Svd(self.right, self.values, self.left)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view


def dense_svd(matrix: Floats) -> Svd:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return Svd(left, values, right.T)


def product_svd(left: Floats, right: Floats) -> Svd:
    """The SVD of `left @ right.T`, without forming it."""
    basis, triangle = np.linalg.qr(right)
    small = dense_svd(left @ triangle.T)
    return Svd(small.left, small.values, basis @ small.right)


def gram_svd(matrix: Floats, right: Floats | None = None) -> Svd:
    """The SVD of a tall `matrix`, or of `matrix @ right.T` for an orthonormal `right`.

    Several times faster than `dense_svd`, but it drops values below 1e-7 of the largest.
    """
    squares, rotation = np.linalg.eigh(matrix.T @ matrix)
    kept = np.flatnonzero(squares > 1e-14 * squares.max(initial=0.0))[::-1]
    values, rotation = np.sqrt(squares[kept]), rotation[:, kept]
    return Svd(
        matrix @ (rotation / values), values, rotation if right is None else right @ rotation
    )


def sketched_svd(matrix: Any, rank: int, rng: np.random.Generator, *, passes: int = 2) -> Svd:
    """Approximate leading singular triples of a tall matrix, by randomised subspace iteration."""
    width = matrix.shape[1]
    basis = rng.standard_normal((width, min(rank + 5, width)))
    for _ in range(passes):
        basis = np.linalg.qr(matrix.T @ (matrix @ basis))[0]
    return gram_svd(matrix @ basis, basis).leading(rank)


def krylov_svd(matrix: Any, start: Floats, outside: Floats, *, steps: int) -> Svd:
    """Leading singular triples off the orthonormal row space `outside`, by block Krylov.

    It finds as many as `start` has columns, and resolves a cluster far sooner than `sketched_svd`.
    """
    basis, images, block = outside, [], start
    for _ in range(steps):
        for floor in (0.0, 0.5):  # What the second pass shrinks was rounding noise.
            block = gram_svd(block - basis @ (basis.T @ block)).above(floor).left
        block = block[:, : len(basis) - basis.shape[1]]
        basis, block = np.hstack([basis, block]), matrix.T @ (matrix @ block)
        images.append(block)
    space = basis[:, outside.shape[1] :]
    leading = space @ np.linalg.eigh(space.T @ np.hstack(images))[1][:, ::-1][:, : start.shape[1]]
    return gram_svd(matrix @ leading, leading)


def residual(data: sparse.csr_array, left: Floats, right: Floats) -> Floats:
    """Data less fit at the stored entries, in their order."""
    result, counts = data.data.copy(), np.diff(data.indptr)
    step = max(1, (data.shape[0] << 18) // (data.nnz * max(left.shape[1], 1)))
    for start in range(0, data.shape[0], step):
        stop = min(start + step, data.shape[0])
        entries = slice(data.indptr[start], data.indptr[stop])
        rows = np.repeat(left[start:stop], counts[start:stop], axis=0)
        result[entries] -= np.einsum("ij,ij->i", rows, right.take(data.indices[entries], axis=0))
    return result


def masked_least_squares(
    table: Floats, basis: Floats, ridge: Any = 0.0, weights: Any = 1.0
) -> Floats:
    """For each row, the shortest b that minimises Σ weights·(row − basis·b)² + Σ ridge·b².

    NaN is skipped.
    """
    seen, rank = ~np.isnan(table), basis.shape[1]
    weights = np.where(seen, weights, 0.0)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    normal = (weights @ products).reshape(len(table), rank, rank) + ridge * np.eye(rank)
    inverse = np.linalg.pinv(normal, 1e-12, hermitian=True)
    return np.einsum("iab,ib->ia", inverse, np.where(seen, weights * table, 0.0) @ basis)


def penalty(values: Floats, ridge: float, nuclear: float) -> float:
    """ridge·‖X‖² + nuclear·‖X‖_*, from X's singular values."""
    return float(ridge * (values @ values) + nuclear * values.sum())
