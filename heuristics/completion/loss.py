"""The objective of matrix completion, as the solvers see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, residual
from heuristics.algebra.patterns import patterns_of
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import Booleans, Floats, Integers
from heuristics.layout import Layout
from heuristics.options import Unsuitable

# No dense array may have more cells than this, which is 2 GB.
MAX_DENSE_CELLS = 250_000_000


@dataclass(frozen=True, eq=False)
class CompletionLoss:
    """‖X − A‖²_Ω + ridge·‖X‖² + nuclear·‖X‖_*, over X of rank at most `rank_limit`."""

    #: A. Every stored entry is observed.
    data: sparse.csr_array
    layout: Layout
    rank_limit: int | None
    ridge: float = 0.0
    nuclear: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape[0], self.data.shape[1]

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def rank(self) -> int:
        """The highest rank that X can have."""
        return min(self.shape) if self.rank_limit is None else min(self.rank_limit, *self.shape)

    @property
    def rank_binds(self) -> bool:
        """Whether the rank excludes any matrix. If it does not, the problem is convex."""
        return self.rank < min(self.shape)

    @property
    def penalised(self) -> bool:
        return self.ridge > 0 or self.nuclear > 0

    @cached_property
    def energy(self) -> float:
        """The data's sum of squares, which is the objective at X = 0."""
        return float(self.data.data @ self.data.data)

    @cached_property
    def table(self) -> Floats:
        """A as a dense array, with NaN where nothing is observed."""
        require_dense(self.shape, "the table without its empty rows and columns", "use fewer")
        table, entries = np.full(self.shape, np.nan), self.data.tocoo()
        table[entries.coords] = entries.data
        return table

    @cached_property
    def patterns(self) -> tuple[Booleans, Integers, Integers]:
        """The distinct sets of observed columns, each row's set, and each set's count of rows."""
        return patterns_of(~np.isnan(self.table))

    @cached_property
    def sampled(self) -> Sampled:
        return Sampled(self.data)

    def penalty(self, values: Floats) -> float:
        """ridge·‖X‖² + nuclear·‖X‖_*, from X's singular values."""
        return float(self.ridge * (values @ values) + self.nuclear * values.sum())

    def errors(self, point: Factors) -> sparse.csr_array:
        return residual(self.data, point)

    def objective(self, point: Svd) -> float:
        errors = self.errors(point.factors()).data
        return float(errors @ errors) + self.penalty(point.values)

    def times(self, scale: float) -> "CompletionLoss":
        """The same problem with its data multiplied by `scale`."""
        return replace(self, data=self.data * scale, nuclear=self.nuclear * scale)

    def on(self, table: Floats) -> "CompletionLoss":
        """The same rank and weights on another table, such as a part of this one."""
        seen = ~np.isnan(table)
        return replace(self, data=sparse.csr_array((table[seen], np.nonzero(seen)), table.shape))


def require_dense(shape: tuple[int, int], what: str, instead: str) -> None:
    cells = shape[0] * shape[1]
    if cells > MAX_DENSE_CELLS:
        raise Unsuitable(
            f"{what} would be a dense {shape[0]:,} × {shape[1]:,} array of {8e-9 * cells:.1f} GB, "
            f"past the limit of {MAX_DENSE_CELLS:,} cells; {instead}"
        )
