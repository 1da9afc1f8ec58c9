"""Proving a symmetric matrix K positive semidefinite, whether it is dense or sparse.

An untrusted factorisation guesses L. Gershgorin's theorem must then prove K − LLᵀ positive, in
coordinates that give K a unit diagonal.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from certlr.hints.factors import Matrix, factor_guess
from certlr.inputs.types import Floats
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, require, up, up_sum
from certlr.proof.arithmetic.gram import MAX_GRAM_SIDE, SPARSE_COST

# A sparse Gram matrix may take this many products, and a dense one this many entries of its rows.
MAX_SPARSE_PRODUCTS, MAX_DENSE_ENTRIES = 3e8, 2.5e8
# Up to this side, dense arithmetic is faster whatever the pattern.
ALWAYS_DENSE = 150


def is_semidefinite(matrix: Ball) -> bool:
    """Whether every symmetric matrix in the ball is. Rows that are exactly zero are left out."""
    kept = ~matrix.is_zero.all(axis=1)
    part = matrix[kept][:, kept]
    return _is_positive(part.centre, lambda scales: up_sum(part.radius @ scales, len(scales)))


def dominates(
    direct: sparse.csr_array, rows: sparse.csr_array, weights: Floats, diagonal: Floats
) -> bool:
    """Whether P + Bᵀ·diag(weights)·B − diag(diagonal) ⪰ 0, for P = `direct` and B = `rows`."""
    rows, weights = rows[weights != 0], weights[weights != 0]
    in_rows = np.bincount(rows.indices, minlength=len(diagonal))
    kept = (np.diff(direct.indptr) > 0) | (in_rows > 0) | (diagonal != 0)
    if not kept.all():
        direct, rows, diagonal = direct[kept][:, kept], rows[:, kept], diagonal[kept]
    matrix = weighted_gram(rows, weights) + (direct - sparse.diags_array(diagonal))
    side, terms, sizes = len(diagonal), int(in_rows.max(initial=0)) + 2, abs(rows)
    # A product that underflows is then multiplied by at most this.
    largest = 1 + sizes.data.max(initial=0.0)

    def errors(scales: Floats) -> Floats:
        of_rows = sizes.T @ up(np.abs(weights) * up_sum(sizes @ scales, side))
        magnitudes = up_sum(of_rows, terms) + up_sum(abs(direct) @ scales, side)
        underflow = 2 * terms * TINY * largest * up_sum(scales.sum(), side)
        return np.asarray(up(gamma(terms) * (magnitudes + np.abs(diagonal) * scales) + underflow))

    return _is_positive(matrix, errors)


def weighted_gram(rows: sparse.csr_array, weights: Floats) -> Matrix:
    """Bᵀ·diag(weights)·B in plain floating point, by a dense or a sparse product."""
    (height, side), counts = rows.shape, np.diff(rows.indptr).astype(np.float64)
    products = counts @ counts
    fits = side <= MAX_GRAM_SIDE and height * side <= MAX_DENSE_ENTRIES
    if fits and (side <= ALWAYS_DENSE or SPARSE_COST * products > height * side * side > 0):
        dense = rows.toarray()
        return (dense.T * weights) @ dense
    require(products <= MAX_SPARSE_PRODUCTS, "a Gram matrix is too large")
    return sparse.csr_array(rows.T @ sparse.csr_array(rows * weights[:, None]))


def _is_positive(matrix: Matrix, errors: Callable[[Floats], Floats]) -> bool:
    """`errors(v)` bounds |K − matrix|·v for a positive v."""
    side, diagonal = matrix.shape[0], matrix.diagonal()
    if side == 0:
        return True
    if not (np.isfinite(diagonal) & (diagonal > 0)).all():
        return False
    scales = 1 / np.sqrt(diagonal)
    given = errors(scales)
    factor: Matrix = factor_guess(matrix.copy(), given / scales)
    is_sparse = type(factor) is sparse.csr_array
    is_plain = (is_sparse or type(factor) is np.ndarray) and factor.dtype == np.float64
    if not (is_plain and factor.shape == matrix.shape):
        return False
    if is_sparse:  # Entries that are stored twice could cancel, and hide their rounding.
        factor = sparse.csr_array(factor.tocoo())
    terms = int(np.diff(factor.indptr).max()) if is_sparse else side
    rest, sizes = matrix - factor @ factor.T, abs(factor)
    factoring = gamma(terms) * up_sum(sizes @ up_sum(sizes.T @ scales, side), terms)
    factoring += 2 * (terms + 1) * TINY * up_sum(scales.sum(), side)
    # The sum of a row's magnitudes holds its diagonal entry once, and the rounding of the rest.
    spill = up(up_sum(abs(rest) @ scales, side + 1) + factoring + given)
    return bool((rest.diagonal() * scales > up(spill) / 2).all())
