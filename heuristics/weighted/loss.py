"""The objective of a completion with all its options, as the solvers see it.

The nuclear norm is that of Z = diag(p)·X·diag(q)·Q, so a point holds the SVD of Z. Unlike a plain
loss, this one keeps the table's own shape.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd
from heuristics.algebra.sampled import residuals
from heuristics.arrays import Floats, Integers


class Fit(NamedTuple):
    svd: Svd
    row_offsets: Floats
    column_offsets: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedLoss:
    """Σ w·(u + v + X − A)² + offset_ridge·(‖u‖² + ‖v‖²) + ridge·‖X‖² + nuclear·‖Z‖_*."""

    #: A less its mean. Every stored entry is observed.
    data: sparse.csr_array
    #: w at those entries, or None where all are 1.
    weights: Floats | None
    rank_limit: int | None
    ridge: float
    nuclear: float
    #: Whether the rows have offsets, and whether the columns do.
    has_offsets: tuple[bool, bool]
    offset_ridge: float
    #: p and q.
    line_weights: tuple[Floats, Floats]
    metric: Floats | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """The sum of the weights in each row and in each column."""
        return self.sums(
            np.broadcast_to(1.0, self.data.nnz) if self.weights is None else self.weights
        )

    @cached_property
    def side(self) -> int:
        """The highest rank that the data can use."""
        return min(int(np.count_nonzero(each)) for each in self.totals)

    @property
    def rank(self) -> int:
        return self.side if self.rank_limit is None else min(self.rank_limit, self.side)

    @property
    def rank_binds(self) -> bool:
        return self.rank < self.side

    @property
    def penalised(self) -> bool:
        return self.ridge > 0 or self.nuclear > 0

    @cached_property
    def energy(self) -> float:
        return self.weighted_squares(self.data.data)

    @cached_property
    def alike_rows(self) -> Floats | None:
        """The data with NaN in the gaps, if those are few and all rows have the same terms."""
        is_alike = (
            self.weights is None and not self.has_offsets[0] and (self.line_weights[0] == 1).all()
        )
        if not is_alike or 2 * self.data.nnz < np.prod(self.shape):
            return None
        table = np.full(self.shape, np.nan)
        table[self.rows, self.data.indices] = self.data.data
        return table

    @cached_property
    def inverse_metric(self) -> Floats | None:
        return None if self.metric is None else np.asarray(np.linalg.inv(self.metric))

    @property
    def rows(self) -> Integers:
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.data.indptr))

    def zero(self) -> Fit:
        height, width = self.shape
        return Fit(
            Svd(np.zeros((height, 0)), np.zeros(0), np.zeros((width, 0))),
            np.zeros(height),
            np.zeros(width),
        )

    def like(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, self.data.indices, self.data.indptr), shape=self.shape)

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Of values at the entries, by row and by column."""
        matrix = self.like(np.ascontiguousarray(values))
        return matrix @ np.ones(self.shape[1]), np.ones(self.shape[0]) @ matrix

    def weighted_squares(self, values: Floats) -> float:
        return float(
            np.einsum("i,i", values, values if self.weights is None else self.weights * values)
        )

    def curvatures(self, factors: Factors) -> Floats:
        """Σ w·X² for the X of each pair of columns. It is far below ‖X‖² if most are missing."""
        links = self.like(np.ones(self.data.nnz) if self.weights is None else self.weights)
        return np.asarray(np.einsum("ia,ia->a", factors.left**2, links @ factors.right**2))

    def basis(self, right: Floats) -> Floats:
        """A right factor of Z as one of X."""
        plain = right if self.inverse_metric is None else self.inverse_metric.T @ right
        return plain / self.line_weights[1][:, None]

    def factors(self, svd: Svd) -> Factors:
        """Those of X."""
        return Factors(svd.left * svd.values / self.line_weights[0][:, None], self.basis(svd.right))

    def weighted(self, factors: Factors) -> Svd:
        """The inverse of `factors`."""
        by_row, by_column = self.line_weights
        right = factors.right * by_column[:, None]
        right = right if self.metric is None else self.metric.T @ right
        return Factors(factors.left * by_row[:, None], right).svd()

    def errors(self, fit: Fit) -> Floats:
        """The data less the fit, at the entries."""
        return residuals(self.data, self.factors(fit.svd), fit.row_offsets, fit.column_offsets)

    def penalty(self, fit: Fit) -> float:
        values, offsets = fit.svd.values, np.append(fit.row_offsets, fit.column_offsets)
        of_matrix = self.ridge * (values @ values) + self.nuclear * values.sum()
        return float(of_matrix + self.offset_ridge * np.einsum("i,i", offsets, offsets))

    def objective(self, fit: Fit) -> float:
        return self.weighted_squares(self.errors(fit)) + self.penalty(fit)
