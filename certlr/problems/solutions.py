"""Matrix solutions, kept in factored form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, InputError, Integers, require_dense


@dataclass(frozen=True, eq=False, repr=False)
class LowRank:
    """The matrix `left @ right.T`, taken in exact arithmetic. The factors are read-only."""

    left: Floats
    right: Floats
    labels: Labels = field(default=Labels())

    def __post_init__(self) -> None:
        for factor in (self.left, self.right):
            if factor.dtype != np.float64 or factor.ndim != 2:
                raise InputError("each factor must be a two-dimensional float64 array")
            factor.flags.writeable = False
        if self.left.shape[1] != self.right.shape[1]:
            raise InputError(f"factors {self.left.shape} and {self.right.shape} differ in width")

    @classmethod
    def zero(cls, shape: tuple[int, int], labels: Labels) -> "LowRank":
        return cls(np.zeros((shape[0], 0)), np.zeros((shape[1], 0)), labels)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, rank={self.rank})"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        """The width of the factors, which the true rank cannot exceed."""
        return int(self.left.shape[1])

    def dense(self) -> Floats:
        require_dense(self.shape, "the solution", "use .at(rows, columns), .left and .right")
        return self.left @ self.right.T

    def at(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """The entries at pairs of positions, which broadcast as in NumPy indexing."""
        left, right = self.left[np.asarray(rows)], self.right[np.asarray(columns)]
        return np.einsum("...k,...k->...", left, right)

    def arrays(self) -> dict[str, Any]:
        return {"left": self.left, "right": self.right}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "LowRank":
        return cls(arrays["left"], arrays["right"])


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """A low-rank matrix plus a sparse one, which has `values` at the rising flat `cells`."""

    low_rank: LowRank
    cells: Integers
    values: Floats

    def __post_init__(self) -> None:
        cells, values, size = self.cells, self.values, self.shape[0] * self.shape[1]
        if cells.dtype != np.int64 or values.dtype != np.float64 or cells.shape != (values.size,):
            raise InputError("the sparse part needs one int64 position for each float64 value")
        inside = not len(cells) or (cells[0] >= 0 and int(cells[-1]) < size)
        if values.ndim != 1 or not inside or (cells[1:] <= cells[:-1]).any():
            raise InputError("the sparse part's positions must rise strictly within the matrix")
        cells.flags.writeable = values.flags.writeable = False

    def __repr__(self) -> str:
        sizes = f"rank={self.low_rank.rank}, outliers={len(self.cells)}"
        return f"Decomposition(shape={self.shape}, {sizes})"

    @property
    def shape(self) -> tuple[int, int]:
        return self.low_rank.shape

    @cached_property
    def sparse(self) -> csr_array:
        return csr_array((self.values, np.divmod(self.cells, self.shape[1])), shape=self.shape)

    def dense(self) -> Floats:
        """The sum of both parts."""
        table = self.low_rank.dense()
        table.reshape(-1)[self.cells] += self.values
        return table

    def at(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        rows, columns = np.broadcast_arrays(rows, columns)
        outliers = self.sparse[rows.ravel(), columns.ravel()] if rows.size else np.zeros(0)
        return self.low_rank.at(rows, columns) + outliers.reshape(rows.shape)

    def arrays(self) -> dict[str, Any]:
        return self.low_rank.arrays() | {"cells": self.cells, "values": self.values}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Decomposition":
        return cls(LowRank.from_arrays(arrays), arrays["cells"], arrays["values"])
