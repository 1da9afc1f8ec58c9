"""Completion whose columns are described by features."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.conversion import float_table, matched_rows
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, InputError, positive, whole_number

LARGEST_FEATURE = 1e50


@dataclass(frozen=True, eq=False)
class InductiveCompletion(MatrixProblem):
    """Minimise (‖USᵀBᵀ − A‖²_Ω + ‖U‖²/gamma)/(nm) over U and S with `rank` columns and ‖S‖ = 1.

    See Bertsimas and Li, "Fast exact matrix completion".

    Parameters
    ----------
    data
        A, of shape (n, m), in any form that `MatrixCompletion` takes.
    features
        B, with a row for each column of A and no gaps; None for the identity. A DataFrame's index
        is matched to the columns of a DataFrame A.
    """

    name: ClassVar[str] = "inductive"
    companions: ClassVar[tuple[str, ...]] = ("features",)

    rank: int
    _: KW_ONLY
    features: Any = None
    gamma: float = 1e6

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(rank=whole_number("rank", self.rank), gamma=positive("gamma", self.gamma))
        if self.features is not None:
            self._set(features=matched_rows("features", self.features, self.data, axis=1))
            if not 1 / LARGEST_FEATURE < np.abs(self.features).max() < LARGEST_FEATURE:
                raise InputError("the largest feature must be between 1e-50 and 1e50 in size")

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def rounding_level(self) -> float:
        return max(self.completion.rounding_level / self.cells, math.ulp(0.0))

    @cached_property
    def zero_tolerance(self) -> float:
        return max(self.completion.zero_tolerance / self.cells, math.ulp(0.0))

    @cached_property
    def completion(self) -> MatrixCompletion:
        """The problem without its features and its penalty."""
        return MatrixCompletion(self.data, self.rank)


@dataclass(frozen=True, eq=False, repr=False)
class InductiveFit(LowRank):
    """`left` is U, and `right` is BS."""

    _: KW_ONLY
    #: S, with a row for each feature.
    loadings: Floats

    def complete(self, features: Any) -> Floats:
        """New columns from their features alone, which are one row for each new column."""
        table = float_table("features", features)
        if table.shape[1] != len(self.loadings):
            raise InputError(f"expected {len(self.loadings):,} features; got {table.shape[1]:,}")
        return self.left @ (table @ self.loadings).T

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | {"loadings": self.loadings}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "InductiveFit":
        return cls(arrays["left"], arrays["right"], loadings=arrays["loadings"])
