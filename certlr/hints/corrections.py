"""How to correct multipliers: which rows to move, and which columns depend on the others."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import linalg, sparse

from certlr.inputs.types import Floats, Integers

# Up to this many columns, all rows are tried first. Beyond it, short rows keep the work sparse.
FEW_COLUMNS, ROW_LENGTHS = 500, (1, 8, 64, math.inf)
# A row with little room still gets this share of the largest weight.
LEAST_WEIGHTS = (1e-4, 1e-9, 1.0)
# Dependent columns are sought by a dense QR factorisation of at most this many entries.
MOST_QR_ENTRIES = 4_000_000
# A column is dependent if under this share of it is new. Its coefficients are taken to be
# fractions with at most this denominator.
DEPENDENT, LARGEST_DENOMINATOR = 1e-11, 10_000
# A row counts as tight along a ray if it rises by under this share of the size of its terms.
TIGHT_SHARE = 1e-7


def weight_guesses(matrix: sparse.csr_array, room: Floats) -> Iterator[Floats]:
    """Weights for the rows to move by. `room` is about how far each may move, and may be 0 or ∞."""
    counts, sizes = np.diff(matrix.indptr), abs(matrix).sum(axis=1)
    usable = (room > 0) & (counts > 0)
    effects = np.where(usable, room, 0.0) * sizes
    largest = effects[np.isfinite(effects)].max(initial=0.0) or 1.0
    tried = 0
    for length in ROW_LENGTHS if matrix.shape[1] > FEW_COLUMNS else (math.inf,):
        chosen = usable & (counts <= length)
        covers = len(np.unique(matrix[chosen].indices)) == len(np.unique(matrix[usable].indices))
        if covers and tried < (tried := int(chosen.sum())):
            for least in LEAST_WEIGHTS:
                shares = np.clip(effects / largest, least, 1.0)
                yield np.divide(shares, sizes**2, where=chosen, out=np.zeros(len(room)))


def dependence_guess(matrix: sparse.csr_array) -> tuple[Integers, Floats]:
    """Columns that seem to depend on the others, and for each a row v of integers with Mv = 0."""
    matrix, width = matrix[np.diff(matrix.indptr) > 0], matrix.shape[1]
    if not 0 < max(matrix.shape) * width <= MOST_QR_ENTRIES or matrix.nnz == 0:
        return np.zeros(0, np.int64), np.zeros((0, width))
    dense = matrix.toarray()
    dense /= np.abs(dense).max(axis=1, keepdims=True)
    lengths = np.maximum(np.linalg.norm(dense, axis=0), np.finfo(float).tiny)
    triangle, order = linalg.qr(dense / lengths, mode="r", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT))
    kept, dependent = order[:rank], order[rank:]
    shares = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
    vectors = np.zeros((len(dependent), width))
    for vector, column, share in zip(vectors, dependent, shares, strict=True):
        used = np.abs(share) > DEPENDENT
        exact = np.nan_to_num(share[used] * lengths[column] / lengths[kept[used]])
        fractions = [Fraction(each).limit_denominator(LARGEST_DENOMINATOR) for each in exact]
        common = min(math.lcm(*(each.denominator for each in fractions)), 2**40)
        vector[kept[used]], vector[column] = [float(each) * -common for each in fractions], common
    return dependent.astype(np.int64), np.rint(vectors)
