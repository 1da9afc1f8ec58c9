"""Approximate Cholesky factors, from which the checker proves a matrix positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from certlr.inputs.types import Floats

#: A dense array, or a sparse one in compressed rows.
Matrix = Any

ROUNDOFF = 2.0**-53
# The diagonal is lowered by this many times the error that the checker will allow for.
ERRORS_SPARED = 3.0
# A sparse matrix is made dense up to the first side if it has this share of its entries.
LARGEST_DENSE, DENSE_SHARE = 12_000, 0.03
# Inverse iteration takes this many steps, and this share of its estimate is asked for.
INVERSE_STEPS, EIGENVALUE_SHARE = 6, 0.25


def factor_guess(matrix: Matrix, errors: Floats) -> Matrix | None:
    """L with LLᵀ below the matrix by a little more than `errors` and rounding on the diagonal."""
    matrix, side = _dense_if_full(matrix), matrix.shape[0]
    terms = side if isinstance(matrix, np.ndarray) else 10 * np.diff(matrix.indptr).max()
    rounding = side * (min(terms, side) + 8) * ROUNDOFF * matrix.diagonal()
    lowered = matrix - sparse.diags_array(ERRORS_SPARED * (errors + rounding))
    if isinstance(lowered, np.ndarray):
        return _dense_factor(lowered)
    if (factors := _sparse_factors(lowered)) is None:
        return None
    return sparse.csr_array(factors.L * np.sqrt(factors.U.diagonal()))[factors.perm_r]


def diagonal_guess(matrix: Matrix) -> Floats | None:
    """A positive multiple of the matrix's diagonal that seems to be below the matrix."""
    matrix, diagonal = _dense_if_full(matrix), matrix.diagonal()
    if not (diagonal > 0).all() or (solve := _solver(matrix)) is None:
        return None
    roots, vector = np.sqrt(diagonal), np.random.default_rng(0).standard_normal(len(diagonal))
    for _ in range(INVERSE_STEPS):
        vector = roots * solve(roots * vector / np.linalg.norm(vector))
    return np.asarray(EIGENVALUE_SHARE / np.linalg.norm(vector) * diagonal)


def _solver(matrix: Matrix) -> Callable[[Floats], Floats] | None:
    if not isinstance(matrix, np.ndarray):
        return getattr(_sparse_factors(matrix), "solve", None)
    if (factor := _dense_factor(matrix)) is None:
        return None
    return lambda vector: linalg.cho_solve((factor, True), vector, check_finite=False)


def _dense_if_full(matrix: Matrix) -> Matrix:
    side = matrix.shape[0]
    is_full = sparse.issparse(matrix) and matrix.nnz > DENSE_SHARE * side * side
    return matrix.toarray() if is_full and side <= LARGEST_DENSE else matrix


def _dense_factor(matrix: Floats) -> Floats | None:
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    return None if failed else np.asarray(factor)


def _sparse_factors(matrix: Matrix) -> Any:
    """Without pivoting, SuperLU gives LDLᵀ. None if the matrix does not seem positive."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    return factors if (factors.U.diagonal() > 0).all() else None
