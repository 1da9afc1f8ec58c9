"""Symmetric matrices with a bound on their error, and Gram matrices as such."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from certlr.problems.validation import Floats
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, gamma, inner, require, up, up_sum

# A matrix of this side takes 1.2 GB.
MAX_GRAM_SIDE = 12_000
# A sparse matrix is made dense 16 MB at a time.
DENSE_BLOCK_CELLS = 1 << 21
# How many multiply-adds of a dense product cost as much as one of a sparse product.
SPARSE_COST = 400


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


def sparse_gram(rows: sparse.csr_array) -> Symmetric:
    """ZᵀZ for an exact sparse Z, by whichever of a sparse and a dense product is cheaper."""
    height, width = rows.shape
    require(width <= MAX_GRAM_SIDE, f"a Gram matrix is wider than {MAX_GRAM_SIDE}")
    counts = np.diff(rows.indptr).astype(np.float64)
    if SPARSE_COST * inner(counts, counts) < height * width * width:
        matrix = (rows.T.tocsr() @ rows).toarray()
    else:
        matrix, step = np.zeros((width, width)), max(width, DENSE_BLOCK_CELLS // width)
        for start in range(0, height, step):
            block = rows[start : start + step].toarray()
            matrix = linalg.blas.dsyrk(1.0, block.T, 1.0, matrix.T, overwrite_c=True).T
    # Only the stored entries of a column are summed: adding a zero makes no error.
    terms = np.zeros(width, dtype=np.int64)
    np.add.at(terms, rows.indices, 1)
    return Symmetric(matrix, _product_error(int(terms.max()), width, _sum_of_squares(rows.data)))


def _product_error(terms: int, width: int, squares: float) -> float:
    """Entrywise the error is at most γ·|Z|ᵀ|Z|, whose norm is at most γ‖Z‖²."""
    return up(gamma(terms) * squares + 2 * terms * width * TINY)


def _sum_of_squares(array: Floats) -> float:
    flat = array.reshape(-1)
    return up_sum(inner(flat, flat), flat.size)
