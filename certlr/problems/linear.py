"""What the problems about a sparse solution of Ax ≈ b share."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from certlr.problems.base import Problem
from certlr.problems.conversion import float_table, in_order_of, is_frame
from certlr.problems.observations import Labels, require_squarable, unit_above
from certlr.problems.validation import Floats, InputError, finite_array

# How far a column's size, once stretched, may be from the right side's.
MAX_COLUMN_RATIO = 1e60


@dataclass(frozen=True, eq=False)
class LinearProblem(Problem):
    matrix: Any
    #: What the rows and columns are called; by default a DataFrame's own labels.
    labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    @abstractmethod
    def right_side(self) -> Floats: ...

    @abstractmethod
    def on_rows(self, rows: Any) -> Self:
        """The like problem on the rows that a mask picks."""

    def _set_system(self, name: str) -> None:
        """Validate and copy the matrix, and the right side in the field `name`."""
        matrix, vector = float_table("matrix", self.matrix), getattr(self, name)
        if is_frame(self.matrix):
            self._set(labels=Labels(self.matrix.index, self.matrix.columns))
        vector = in_order_of(name, vector, self.labels.rows)
        if np.ndim(vector) == 2 and np.shape(vector)[1] == 1:
            vector = np.asanyarray(vector)[:, 0]
        vector = finite_array(name, vector, dimensions=1).copy()
        if len(vector) != len(matrix):
            raise InputError(f"the matrix has {len(matrix):,} rows, but {name} has {len(vector):,}")
        require_squarable(vector, name)
        vector.flags.writeable = False
        self._set(matrix=matrix, **{name: vector})

    def share_matrix(self, other: "LinearProblem") -> None:
        """Hold the other's copy of an equal matrix, to save memory."""
        if np.array_equal(self.matrix, other.matrix):
            self._set(matrix=other.matrix)

    def _require_comparable_columns(self, stretch: Any, remedy: str) -> None:
        largest = np.maximum(self.matrix.max(axis=0), -self.matrix.min(axis=0))
        with np.errstate(all="ignore"):
            ratios = np.where(largest > 0, largest / self.unit * stretch, stretch / stretch)
        fits = (ratios > 1 / MAX_COLUMN_RATIO) & (ratios < MAX_COLUMN_RATIO)
        if self.right_side.any() and not fits.all():
            raise InputError(
                f"column {self.labels.column(np.argmin(fits))} differs in scale from the rest by "
                f"more than {MAX_COLUMN_RATIO:g} once weighted; {remedy}"
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def observed(self) -> int:
        return len(self.matrix)

    @cached_property
    def unit(self) -> float:
        """The least power of two above every magnitude in the right side."""
        return unit_above(float(np.abs(self.right_side).max()))
