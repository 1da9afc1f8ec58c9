"""Symmetric matrices with a bound on their error, and Gram matrices as such."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from certlr.hints.threads import thread_count
from certlr.inputs.types import Booleans, Floats
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, gamma, inner, require, up, up_sum

# A matrix of this side takes 1.2 GB.
MAX_GRAM_SIDE = 12_000
# A sparse matrix is made dense 32 MB at a time, and is multiplied this many entries at a time.
DENSE_BLOCK_CELLS, SPARSE_BLOCK_ENTRIES = 1 << 22, 1 << 23
# A sparse product skips the upper triangle by going in this many strips, if they are this high.
STRIPS, LEAST_STRIP = 6, 100
# How many multiply-adds of a dense product cost as much as one of a sparse product.
SPARSE_COST = 150


@dataclass(frozen=True)
class Symmetric:
    """A symmetric matrix within `error`, in spectral norm, of the lower triangle of `matrix`."""

    matrix: Floats
    error: float

    def plus(self, other: "Symmetric", weight: Ball | None = None) -> "Symmetric":
        """self + weight·other."""
        weight = Ball(1.0) if weight is None else weight
        matrix = self.matrix + weight.centre * other.matrix
        each_entry = up(
            UNIT * largest_entry(matrix)
            + up(UNIT * abs(weight.centre) + weight.radius) * largest_entry(other.matrix)
        )
        error = self.error + weight.magnitude * other.error + len(matrix) * each_entry
        return Symmetric(matrix, float(up(error)))


def largest_entry(matrix: Floats) -> float:
    return float(np.maximum(matrix.max(initial=0.0), -matrix.min(initial=0.0)))


def gram(rows: Ball) -> Symmetric:
    """ZᵀZ. An error E in Z moves it by at most ‖E‖(2‖Z‖ + ‖E‖)."""
    height, width = rows.centre.shape
    require(width <= MAX_GRAM_SIDE, f"a Gram matrix is wider than {MAX_GRAM_SIDE}")
    centre = np.ascontiguousarray(rows.centre)
    squares = _sum_of_squares(centre)
    drift = np.sqrt(_sum_of_squares(rows.radius))
    error = _product_error(height, width, squares) + drift * (2 * np.sqrt(squares) + drift)
    return Symmetric(centre.T @ centre, up(error))


def sparse_gram(rows: sparse.csr_array, most_width: int | None = None) -> Symmetric:
    """ZᵀZ for an exact sparse Z. Long rows go through dense products, and short ones sparse."""
    width, most_width = rows.shape[1], most_width or MAX_GRAM_SIDE
    require(width <= most_width, f"a Gram matrix is wider than {most_width}")
    matrix, counts = np.zeros((width, width)), np.diff(rows.indptr).astype(np.float64)
    is_long = SPARSE_COST * counts**2 >= width**2
    for block in _row_blocks(rows, is_long, np.full(len(counts), width), DENSE_BLOCK_CELLS):
        matrix = linalg.blas.dsyrk(1.0, block.toarray().T, 1.0, matrix.T, overwrite_c=True).T
    for block in _row_blocks(rows, ~is_long, counts, SPARSE_BLOCK_ENTRIES):
        _add_sparse_product(matrix, block)
    # Only the stored entries of a column are summed: adding a zero makes no error.
    terms = np.zeros(width, dtype=np.int64)
    np.add.at(terms, rows.indices, 1)
    return Symmetric(matrix, _product_error(int(terms.max()), width, _sum_of_squares(rows.data)))


def _row_blocks(
    rows: sparse.csr_array, chosen: Booleans, sizes: Floats, most: int
) -> Iterator[sparse.csr_array]:
    """Each chosen row once, in blocks whose sizes add up to about `most`."""
    ends = np.flatnonzero(np.diff(np.cumsum(sizes[chosen]) // most)) + 1
    return (rows[part] for part in np.split(np.flatnonzero(chosen), ends) if len(part))


def _add_sparse_product(matrix: Floats, block: sparse.csr_array) -> None:
    """Add blockᵀ·block to the lower triangle, in strips of rows that threads share out."""
    width, columns = len(matrix), block.T.tocsr()
    step = max(LEAST_STRIP, min(width // STRIPS, DENSE_BLOCK_CELLS // width))

    def add_strip(start: int) -> None:
        stop = min(start + step, width)
        matrix[start:stop, :stop] += (columns[start:stop] @ block[:, :stop]).toarray()

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(add_strip, reversed(range(0, width, step))))


def _product_error(terms: int, width: int, squares: float) -> float:
    """Entrywise the error is at most γ·|Z|ᵀ|Z|, whose norm is at most γ‖Z‖²."""
    return up(gamma(terms) * squares + 2 * terms * width * TINY)


def _sum_of_squares(array: Floats) -> float:
    flat = array.reshape(-1)
    return up_sum(inner(flat, flat), flat.size)
