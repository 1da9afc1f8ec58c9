"""Columns whose inner products are all known to within one error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from certlr.problems.validation import Floats, Integers, read_only
from certlr.proof.arithmetic.gram import MAX_GRAM_SIDE

# The Gram matrix is kept whole up to this side, and beyond it if it is no larger than the data.
SMALL_SIDE = 1024
# One product for many leaves is worth up to this many times the entries that they need.
SHARING = 4


@dataclass(frozen=True, eq=False)
class Columns:
    """They stand for the matrix M of the objective vᵀMv, where v is x followed by −1.

    However it is summed, ⟨rowsᵢ, rowsⱼ⟩, plus ridgesᵢ if i = j, is within error·lengthsᵢ·lengthsⱼ
    of Mᵢⱼ. A length is at least √Mᵢᵢ, but for that error, and is 1 except for a target.
    """

    #: One column in each row.
    rows: Floats
    ridges: Floats
    lengths: Floats
    error: float

    @cached_property
    def diagonal(self) -> Floats:
        squares: Floats = np.einsum("ij,ij->i", self.rows, self.rows)
        return read_only(squares + self.ridges)

    @cached_property
    def gram(self) -> Floats | None:
        count, height = self.rows.shape
        if count - 1 > min(max(height, SMALL_SIDE), MAX_GRAM_SIDE):
            return None
        gram = self.rows @ self.rows.T
        np.fill_diagonal(gram, self.diagonal)
        return read_only(gram)

    def with_error(self, error: float) -> "Columns":
        other = replace(self, error=error)
        vars(other).update(diagonal=self.diagonal, gram=self.gram)
        return other

    def blocks(self, first: Integers, second: Integers) -> Floats:
        """For each pair of rows of the two arrays, the block of M on those columns."""
        pairs = first[:, :, None], second[:, None, :]
        if self.gram is not None:
            return self.gram.reshape(-1).take(pairs[0] * len(self.gram) + pairs[1])
        (some, at_first), (others, at_second) = (np.unique(p, return_inverse=True) for p in pairs)
        if len(some) * len(others) <= SHARING * first.size * second.shape[1]:
            products = (self.rows[some] @ self.rows[others].T)[at_first, at_second]
        else:
            products = self.rows[first] @ self.rows[second].mT
        return np.asarray(products + (pairs[0] == pairs[1]) * self.ridges[pairs[0]])

    def strips(self, first: Integers, shared: Integers) -> Floats:
        """M's entries in the rows `first`, of any shape, and the columns `shared`."""
        some, places = np.unique(first, return_inverse=True)
        if self.gram is not None:
            return np.asarray(self.gram[some][:, shared][places])
        products = self.against(self.rows[some], shared)
        return np.asarray((products + (some[:, None] == shared) * self.ridges[shared])[places])

    def against(self, vectors: Floats, shared: Integers) -> Floats:
        """Each vector's inner products with the data in the columns `shared`."""
        if len(shared) > len(self.rows) / len(vectors).bit_length():  # Copying would cost more.
            return (vectors @ self.rows.T)[:, shared]
        return vectors @ self.rows[shared].T

    def times(self, vectors: sparse.csr_array) -> Floats:
        """Each row of `vectors` times M, which must be whole."""
        return np.asarray(vectors @ self.gram)
