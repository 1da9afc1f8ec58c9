"""Solving many systems with one positive definite matrix."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from heuristics.arrays import SMALL, Floats

# Added to the scaled matrix's diagonal, so that dependent columns leave it invertible.
JITTER = 1e-14
# A matrix is made dense up to the first side, and up to the second if its rows have this share
# of their entries.
ALWAYS_DENSE, LARGEST_DENSE, DENSE_SHARE = 300, 6000, 0.1


def normal_solver(
    direct: sparse.csr_array, rows: sparse.csr_array, weights: Floats
) -> Callable[[Floats], Floats]:
    """Solves with P + Bᵀ·diag(weights)·B, to which a little is added so that it is invertible."""
    rows = sparse.csr_array(rows[weights > 0] * np.sqrt(weights[weights > 0])[:, None])
    diagonal = np.abs(direct.diagonal()) + (rows**2).sum(axis=0)
    scales = 1 / np.sqrt(np.where(diagonal > SMALL**2, diagonal, 1.0))
    (height, side), jitter = rows.shape, JITTER * max(100, rows.shape[1])
    rows, direct = rows * scales, direct * scales * scales[:, None]
    is_full = rows.nnz + direct.nnz > DENSE_SHARE * side * max(height, side)
    if side <= ALWAYS_DENSE or (is_full and side <= LARGEST_DENSE):
        gram = rows.toarray().T @ rows.toarray() if is_full else (rows.T @ rows).toarray()
        factor = linalg.cho_factor(gram + direct + jitter * np.eye(side), check_finite=False)
        return lambda target: scales * linalg.cho_solve(factor, scales * target, check_finite=False)

    from scipy.sparse.linalg import splu

    # Short rows are multiplied out. Long ones would fill the matrix in, and so get a border.
    rows = rows.tocsr()
    is_long = np.diff(rows.indptr) ** 2 > side
    inner = direct + rows[~is_long].T @ rows[~is_long] + jitter * sparse.eye_array(side)
    border, corner = rows[is_long], -sparse.eye_array(np.count_nonzero(is_long))
    whole = sparse.block_array([[inner, border.T], [border, corner]], format="csc")
    factors = splu(whole, "MMD_AT_PLUS_A", 1e-8, options={"SymmetricMode": True})
    padding = np.zeros(border.shape[0])
    return lambda target: scales * factors.solve(np.append(scales * target, padding))[:side]
