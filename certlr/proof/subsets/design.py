"""A regression with its options worked into the data, and each column scaled to length 1.

The variable of column j becomes scalesⱼ·xⱼ/unit, and the target is divided by the unit.
"""

from functools import cached_property

import numpy as np

from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, read_only
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, up
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports
from certlr.proof.subsets.columns import Columns

# Centring costs a column 2γₙ and a few roundings, twice for a product, which adds γₙ of its own.
# A standardised ridge costs as much again, and γₙ for the sum of the weights.
ERROR_IN_GAMMAS, SPARE_TERMS = 12, 8
# A target's length is taken to be at least this, so that the error covers every underflow.
LEAST_LENGTH = 1e-100
# A ridge may underflow before it is divided by a sum of squares, and so err by up to this.
RIDGE_UNDERFLOW = 1e-200
# Columns are prepared about this many numbers at a time, which stay in the cache.
BLOCK_CELLS, LEAST_BLOCK = 1 << 17, 8


def degrees_of_freedom(weights: Floats) -> Ball:
    """What a weighted sum of squares is divided by to give a sample variance."""
    return Ball(weights).sum() * max(len(weights) - 1, 1) / len(weights)


def design_of(problem: SparseRegression) -> "Design":
    if "design" not in problem.memo:
        with np.errstate(all="ignore"):
            problem.memo["design"] = Design(problem)
    design: Design = problem.memo["design"]
    return design


class Design:
    """Nothing here depends on the sparsity."""

    def __init__(self, problem: SparseRegression) -> None:
        (counted, self._weights), width = problem.counted_rows, problem.shape[1]
        self._intercept, self._bounds, self.unit = problem.intercept, problem.bounds, problem.unit
        self.matrix, self.target = problem.matrix[counted], problem.target[counted]
        #: With an intercept, the row whose entry is surest to be near a column's mean.
        self.anchor = int(self._weights.argmax()) if problem.intercept else None
        height = len(self.target)
        error = ERROR_IN_GAMMAS * gamma(height + SPARE_TERMS)
        share = problem.ridge / float(degrees_of_freedom(self._weights).centre)

        rows, self.scales = np.empty((width + 1, height)), np.empty(width)
        ridges, most_ridges = np.zeros(width + 1), np.empty(width)
        is_null, step = np.empty(width, dtype=bool), max(BLOCK_CELLS // height, LEAST_BLOCK)
        for start in range(0, width, step):
            part = slice(start, min(start + step, width))
            block, powers, squares = self.prepared(self.matrix[:, part].T)
            if problem.standardize:
                most, ridge = share * squares, share * np.einsum("ij,ij->i", block, block)
            else:
                most = ridge = problem.ridge / powers / powers
            sizes = np.where(squares + most > 0, np.sqrt(squares + most), 1.0)
            np.divide(block, sizes[:, None], out=rows[part])
            ridges[part], most_ridges[part] = ridge / sizes / sizes, most / sizes / sizes
            self.scales[part], is_null[part] = sizes * powers, squares == 0
        rows[width], length = self.as_target(self.target / self.unit)
        lengths = np.append(np.ones(width), length)
        self.columns = Columns(read_only(rows), read_only(ridges), read_only(lengths), error)
        least = ridges[:width] - error * most_ridges - RIDGE_UNDERFLOW
        #: Lower bounds on the ridges, which are exactly 0 where there is none.
        self.least_ridges = read_only(least.clip(0))

        # A column that is zero once centred explains nothing. Only its ridge can matter.
        self.root: Supports = np.where(is_null, OUT, FREE).astype(np.int8)
        forced = np.array(problem.include, dtype=np.int64)
        self.root[forced] = np.where(is_null[forced] & (ridges[forced] == 0), OUT, IN)
        #: How many forced columns are left out of the root, and still count toward the sparsity.
        self.wasted = int(np.count_nonzero(self.root[forced] == OUT))
        read_only(self.root)
        #: The diagonals that are proven to leave M semidefinite, as bytes.
        self.proven: set[bytes] = set()

    def prepared(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row divided by a power of two, centred and weighted; the powers; and its squares.

        The sums of squares are from before a second centring, which removes the first one's error.
        They are 0 only for a column that is exactly zero, or constant beside an intercept.
        """
        columns, roots = np.array(columns, order="C"), np.sqrt(self._weights)
        low, high = columns.min(axis=1), columns.max(axis=1)
        powers = np.ldexp(0.5, np.frexp(np.maximum(high, -low))[1])
        columns /= powers[:, None]
        if self._intercept:
            means = columns @ self._weights / self._weights.sum()
            columns -= means.clip(low / powers, high / powers)[:, None]
        columns *= roots
        squares = np.einsum("ij,ij->i", columns, columns)
        if self._intercept:
            columns -= np.outer(columns @ roots / (roots @ roots), roots)
        return columns, powers, squares

    def as_target(self, values: Floats) -> tuple[Floats, float]:
        """The values centred and weighted, at their own scale, and a bound on their length."""
        [column], [power], [squares] = self.prepared(values[None])
        return column * power, float(up(np.sqrt(squares) * power) + LEAST_LENGTH)

    @cached_property
    def ranges(self) -> Floats | None:
        """The bounds on the scaled variables, rounded outward. An end at 0 stays there."""
        if self._bounds is None:
            return None
        with np.errstate(all="ignore"):
            ends = Ball(self._bounds) * (Ball(self.scales, TINY) / self.unit)
            outward = np.array([ends.low[0], ends.high[1]])
        outward = np.where(np.isfinite(outward), outward, [[-np.inf], [np.inf]])
        return read_only(np.where(self._bounds == 0, 0.0, outward))
