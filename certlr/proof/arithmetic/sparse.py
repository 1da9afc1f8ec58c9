"""Products of an exact sparse matrix with balls."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from certlr.hints.factors import Matrix
from certlr.inputs.types import Booleans, Floats
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, up, up_sum

# A matrix is faster as a dense one if its stored entries, and this many more, are this share.
ALWAYS_DENSE, DENSE_SHARE = 1000, 0.15


class Exact:
    """A matrix M. Adding a zero makes no error, so only a row's stored entries count as terms."""

    def __init__(self, matrix: csr_array) -> None:
        self.sparse = matrix
        is_dense = matrix.nnz + ALWAYS_DENSE > DENSE_SHARE * matrix.shape[0] * matrix.shape[1]
        self._values = matrix.toarray() if is_dense else matrix
        self._sizes = abs(self._values)
        self._underflow = up(TINY * up(self._sizes @ np.ones(matrix.shape[1])))
        counts = np.diff(matrix.indptr)
        self._terms = int(counts.max(initial=0))
        self._gammas = up(gamma(self._terms) / (self._terms + 2) * (counts + 2))

    @cached_property
    def T(self) -> "Exact":
        return Exact(self.sparse.T.tocsr())

    def times(self, vectors: Ball) -> Ball:
        """Mv for a vector v, or for each row v of a matrix."""
        centre = _product(self._values, vectors.centre)
        sizes = up_sum(_product(self._sizes, np.abs(vectors.centre)), self._terms)
        # Without radii there is only what an entry loses if it is too small to be read.
        drift = (
            _product(self._sizes, up(vectors.radius)) if vectors.radius.any() else self._underflow
        )
        radius = up(self._gammas * sizes + up_sum(drift, self._terms))
        return Ball(centre, np.where(np.isfinite(centre), radius, np.inf))

    def touches(self, used: Booleans) -> Booleans:
        """The rows with an entry in a `used` column. Mv is 0 in the others if v is 0 elsewhere."""
        return _product(self._pattern, used.astype(np.float64)) > 0

    @cached_property
    def _pattern(self) -> Matrix:
        return (self._values != 0).astype(np.float64)


def _product(matrix: Matrix, vectors: Floats) -> Floats:
    return (
        vectors @ matrix.T if isinstance(matrix, np.ndarray) else np.asarray((matrix @ vectors.T).T)
    )
