"""Completion whose answer must also predict side information."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.conversion import matched_rows, observe
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, whole_number
from certlr.problems.zero import detail_level, rounding_level


@dataclass(frozen=True, eq=False)
class PredictiveCompletion(MatrixProblem):
    """Minimise ‖X − A‖²_Ω + side_weight·‖Y − Xα‖² + nuclear·‖X‖_* over α and rank X ≤ `rank`.

    See Bertsimas and Johnson, "Predictive low rank matrix learning under partial observations".

    Parameters
    ----------
    data
        A, in any form that `MatrixCompletion` takes.
    side
        Y, with a row for each row of A and no gaps. Two DataFrames are matched by their index.
    """

    name: ClassVar[str] = "predictive"
    companions: ClassVar[tuple[str, ...]] = ("side",)

    side: Any
    rank: int
    _: KW_ONLY
    side_weight: float
    nuclear: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            side=matched_rows("side", self.side, self.data, axis=0),
            rank=whole_number("rank", self.rank),
            side_weight=non_negative("side_weight", self.side_weight),
            nuclear=non_negative("nuclear", self.nuclear),
        )

    @cached_property
    def rounding_level(self) -> float:
        of_side = self.side_weight * rounding_level(observe(self.side), self.rank)
        return self.completion.rounding_level + of_side

    @cached_property
    def zero_tolerance(self) -> float:
        parts = ((1.0, self.data), (self.side_weight, observe(self.side)))
        details = [weight * detail_level(part) for weight, part in parts if weight and part.largest]
        return min([self.rounding_level, *details])

    @cached_property
    def completion(self) -> MatrixCompletion:
        """The problem without its side information."""
        return MatrixCompletion(self.data, self.rank, nuclear=self.nuclear)


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveFit(LowRank):
    _: KW_ONLY
    #: α, with a row for each column of X.
    coefficients: Floats

    def predict(self) -> Floats:
        """Xα, the fit to the side information."""
        return self.left @ (self.right.T @ np.asarray(self.coefficients))

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | {"coefficients": self.coefficients}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "PredictiveFit":
        return cls(arrays["left"], arrays["right"], coefficients=arrays["coefficients"])
