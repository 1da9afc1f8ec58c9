"""Matrix solutions, kept in factored form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, InputError, require_dense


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

    def __repr__(self) -> str:
        return f"LowRank(shape={self.shape}, rank={self.rank})"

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
