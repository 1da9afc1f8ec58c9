"""What the problems about a sparse solution of Ax ≈ b share."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from certlr.inputs.labels import Labels
from certlr.inputs.limits import MAX_COLUMN_RATIO
from certlr.inputs.tables import float_table, is_frame, right_side
from certlr.problems.base import Problem
from certlr.problems.observations import unit_above
from certlr.problems.validation import Converted, Floats, InputError


@dataclass(frozen=True, eq=False)
class LinearProblem(Problem):
    """A problem about a matrix A and a right side b, both without gaps."""

    matrix: Converted[Floats]
    #: What the rows and columns are called; by default a DataFrame's own labels.
    labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    @abstractmethod
    def right_side(self) -> Floats: ...

    def _set_system(self, name: str) -> None:
        """Validate and copy the matrix, and the right side in the field `name`."""
        given: Any = self.matrix
        matrix = float_table("matrix", given)
        labels = Labels(given.index, given.columns) if is_frame(given) else self.labels
        vector = right_side(name, getattr(self, name), len(matrix), labels)
        self._set(matrix=matrix, labels=labels, **{name: vector})

    def _require_comparable_columns(self, stretch: float | Floats, remedy: str) -> None:
        """Refuse a column that, times its `stretch`, is vastly larger or smaller than b."""
        largest = np.maximum(self.matrix.max(axis=0), -self.matrix.min(axis=0))
        with np.errstate(all="ignore"):
            ratios = np.where(largest > 0, largest / self.unit * stretch, stretch / stretch)
        fits = (ratios > 1 / MAX_COLUMN_RATIO) & (ratios < MAX_COLUMN_RATIO)
        if not (self._is_zero_optimal or fits.all()):
            raise InputError(
                f"column {self.labels.column(np.argmin(fits))} differs in scale from the rest by "
                f"more than {MAX_COLUMN_RATIO:g} once weighted; {remedy}"
            )

    @property
    def _is_zero_optimal(self) -> bool:
        return not self.right_side.any()

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[0], self.matrix.shape[1]

    @property
    def observed(self) -> int:
        return len(self.matrix)

    @cached_property
    def unit(self) -> float:
        """The least power of two above every magnitude in the right side."""
        return unit_above(float(np.abs(self.right_side).max()))
