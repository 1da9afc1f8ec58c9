"""Large diagonals d that leave a positive definite matrix − diag(d) semidefinite."""

import numpy as np
from scipy import linalg

from heuristics.arrays import Floats

# Up to this side the best diagonal can be sought.
MOST_OPTIMISED = 500
# The objective's weight against the barrier takes this many values, rising by this factor.
BARRIER_ROUNDS, BARRIER_RISE = 3, 6.0
# Each gets at most this many steps, halved at most this often, until one promises under this gain.
NEWTON_STEPS, MOST_HALVINGS, CENTRED = 12, 30, 2.0


def even_diagonal(factor: Floats) -> Floats:
    """An entry by itself could have 1/inverse[j, j]. This is the largest share that all can have.

    `factor` is the matrix's Cholesky factor, and the work is done in its precision.
    """
    inverse = _inverse_of(factor)
    roots = 1 / np.sqrt(inverse.diagonal())
    inverse *= roots
    inverse *= roots[:, None]
    return np.asarray(roots**2 / _largest_eigenvalue(inverse), dtype=np.float64)


def by_barrier(matrix: Floats, diagonal: Floats, worths: Floats) -> Floats:
    """Newton's method on worthsᵀd/μ + log det(matrix − diag d) + Σ log d, for a falling μ."""
    gains = worths * len(diagonal) / (worths @ diagonal)

    def merit(diagonal: Floats) -> tuple[float, Floats | None]:
        factor = cholesky(matrix - np.diag(diagonal)) if (diagonal > 0).all() else None
        if factor is None:
            return -np.inf, None
        return gains @ diagonal + np.log(factor.diagonal() ** 2 * diagonal).sum(), factor

    for _ in range(BARRIER_ROUNDS):
        value, factor = merit(diagonal)
        for _ in range(NEWTON_STEPS):
            if factor is None:
                return diagonal
            inverse = _inverse_of(factor)
            slope = (gains - inverse.diagonal()) * diagonal + 1
            curvature = cholesky(inverse**2 * diagonal * diagonal[:, None] + np.eye(len(diagonal)))
            if curvature is None:
                return diagonal
            shares = linalg.cho_solve((curvature, True), slope, check_finite=False)
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                trial, trial_factor = merit(diagonal * (1 + length * shares))
                if trial > value + 0.25 * length * (shares @ slope):
                    diagonal, value, factor = diagonal * (1 + length * shares), trial, trial_factor
                    break
            if shares @ slope < CENTRED:
                break
        gains = gains * BARRIER_RISE
    return diagonal


def cholesky(matrix: Floats) -> Floats | None:
    """None unless the matrix is positive definite."""
    factor, failed = linalg.get_lapack_funcs("potrf", [matrix])(matrix.T, lower=True)
    return None if failed else np.asarray(factor)


def _inverse_of(factor: Floats) -> Floats:
    lower = linalg.get_lapack_funcs("potri", [factor])(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _largest_eigenvalue(matrix: Floats) -> float:
    if len(matrix) <= MOST_OPTIMISED:
        return float(np.linalg.eigvalsh(matrix)[-1])
    from scipy.sparse.linalg import eigsh

    start = np.random.default_rng(0).standard_normal(len(matrix)).astype(matrix.dtype)
    return float(eigsh(matrix, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)[0])
