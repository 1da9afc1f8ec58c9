"""Proven upper bounds on the largest eigenvalues of a symmetric matrix.

An untrusted eigensolver guesses Z and t with K ⪯ ZZᵀ + tI, and a Cholesky factorisation proves it.

Each ball returned here *contains an upper bound*, not the eigenvalue itself. A formula that falls
as eigenvalues rise, evaluated on these balls, therefore encloses a valid lower bound.
"""

import numpy as np
from scipy import linalg, sparse

from certlr.hints.eigenpairs import eigenpair_guesses
from certlr.hints.margins import eigenvalue_leeway
from certlr.problems.validation import Floats, read_only
from certlr.proof.arithmetic.ball import (
    TINY,
    UNIT,
    Ball,
    Unproven,
    gamma,
    require,
    scalars,
    up,
    up_sum,
)
from certlr.proof.arithmetic.gram import MAX_GRAM_SIDE, Symmetric, gram, largest_entry, sparse_gram

# Parts of a sparse matrix that have fewer lines than this are taken together.
LEAST_PART = 500


def leading_eigenvalues(symmetric: Symmetric, count: int) -> Ball:
    """Upper bounds on the `count` largest eigenvalues, largest first."""
    matrix, side = symmetric.matrix, len(symmetric.matrix)
    count = min(count, side)
    if count == 0:
        return Ball(np.zeros(0))
    require(np.isfinite(largest_entry(matrix)), "a matrix holds NaN or infinity")
    for values, vectors, margin in eigenpair_guesses(read_only(matrix.view()), count):
        fits = vectors.shape == (side, len(values)) and len(values) >= count
        require(fits, "the eigensolver's guess has the wrong shape")
        excess = vectors * np.sqrt(np.maximum(values - values[-1], 0))
        level = float(values[-1]) + float(margin)
        slack = _prove_dominated(symmetric, excess, level)
        if slack is not None:
            bounds = (_gram_eigenvalues(excess)[:count] + level + slack).high
            return Ball(bounds).widened(up(eigenvalue_leeway(bounds, values[:count])))
    raise Unproven("no bound on the leading eigenvalues could be proven")


def largest_below(symmetric: Symmetric, level: float) -> Ball | None:
    """An upper bound on the largest eigenvalue that is barely above `level`, or None.

    It overwrites the matrix, which may be too large to copy.
    """
    difference = np.negative(symmetric.matrix, out=symmetric.matrix)
    slack = _prove_positive(difference, level, symmetric.error)
    return None if slack is None else Ball((Ball(level) + slack).high).widened(slack)


def top(symmetric: Symmetric, count: int) -> Ball:
    """An upper bound on top_k, the sum of the k = `count` largest eigenvalues."""
    return leading_eigenvalues(symmetric, count).sum()


def top_entries(entries: Ball, count: int) -> Ball:
    """An upper bound on the sum of any `count` or fewer entries of a vector."""
    highs = np.maximum(entries.high, 0)
    require(np.isfinite(largest_entry(highs)), "a vector holds NaN or infinity")
    chosen = np.argpartition(-highs, count)[:count] if count < len(highs) else slice(None)
    return Ball(highs[chosen]).widened(entries.radius[chosen]).sum()


def tail(rows: Ball, count: int) -> Ball:
    """A lower bound on tail_k(ZᵀZ), the sum of all eigenvalues but the k = `count` largest."""
    height, width = rows.centre.shape
    if min(height, width) <= count:
        return Ball(0.0)
    return rows.squares() - top(gram(rows if width <= height else rows.T), count)


def squared_singular_values(matrix: sparse.csr_array, count: int) -> Ball:
    """Upper bounds on the `count` largest squared singular values of a tall sparse matrix."""
    if matrix.shape[1] <= MAX_GRAM_SIDE:
        return leading_eigenvalues(sparse_gram(matrix), count)
    # The Gram matrix would not fit. σ₁² is at most the largest row sum of |Z|ᵀ|Z|, and σᵢ² at
    # most ‖Z‖²/i.
    (height, width), sizes = matrix.shape, abs(matrix)
    first = up_sum(sizes.T @ up_sum(sizes @ np.ones(width), width), height).max()
    shares = Ball(matrix.data).squares() / np.arange(1.0, min(count, width) + 1)
    bounds = np.minimum(first, shares.high)
    return Ball(bounds).widened(gamma(matrix.nnz + height + width) * bounds)


def largest_by_parts(matrix: sparse.csr_array) -> Ball:
    """An upper bound on σ₁² of a sparse matrix. Parts that share no line are taken one by one."""
    from scipy.sparse.csgraph import connected_components

    matrix, height = matrix.copy(), matrix.shape[0]
    matrix.eliminate_zeros()
    links = sparse.block_array([[None, matrix], [sparse.csr_array(matrix.shape[::-1]), None]])
    parts = connected_components(links, directed=False)[1]
    parts[np.bincount(parts)[parts] < LEAST_PART] = -1
    bounds = []
    for part in np.unique(parts):
        block = matrix[parts[:height] == part][:, parts[height:] == part]
        if block.nnz:
            tall = block if block.shape[0] >= block.shape[1] else block.T.tocsr()
            bounds.append(squared_singular_values(tall, 1)[0])
    each = scalars([Ball(0.0), *bounds])
    return Ball(each.centre.max(), each.radius.max())


def _prove_dominated(symmetric: Symmetric, excess: Floats, level: float) -> float | None:
    """A proven s with K ⪯ ZZᵀ + (level + s)·I, or None."""
    product = gram(Ball(excess.T))
    difference = product.matrix
    difference -= symmetric.matrix
    subtracting = len(excess) * up(UNIT * largest_entry(difference))
    return _prove_positive(difference, level, up(subtracting + product.error + symmetric.error))


def _prove_positive(difference: Floats, level: float, error: float) -> float | None:
    """A proven s with D + (level + s)·I ⪰ 0 for any D within `error` of `difference`, or None.

    If Cholesky runs to completion on a computed B, then B ⪰ −(γₙ₊₁/(1 − γₙ₊₁))·tr B, less a term
    for underflow (Rump, "Verification of positive definiteness"). The rest of s is the error in
    forming B = D + level·I, which is done in place.
    """
    side = len(difference)
    difference[np.diag_indices(side)] += level
    diagonal = np.abs(difference.diagonal())
    # The transpose's upper triangle is the lower triangle, in the order that LAPACK wants.
    factor, failed = linalg.lapack.dpotrf(difference.T, lower=False, overwrite_a=True)
    if failed or not np.isfinite(largest_entry(factor)):
        return None
    factoring = 2 * gamma(side + 1) * up_sum(diagonal.sum(), side)
    underflow = 4 * side * TINY * (2 * (side + 1) + diagonal.max())
    return float(up(up(factoring + underflow) + up(UNIT * diagonal.max() + error)))


def _gram_eigenvalues(columns: Floats) -> Ball:
    """By Weyl, λᵢ(ZᵀZ) is at most its i-th largest diagonal entry plus the rest's norm."""
    sizes = (Ball(columns.T) @ Ball(columns)).magnitude
    diagonal = np.sort(sizes.diagonal())[::-1]
    np.fill_diagonal(sizes, 0)
    return Ball(diagonal) + up_sum(float(sizes.sum(axis=1).max()), len(sizes))
