"""Completion whose answer must also predict side information."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

from certlr.inputs.tables import matched_rows
from certlr.problems.base import MatrixProblem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import fully_observed
from certlr.problems.validation import Converted, Floats, non_negative, whole_number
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
    rank
        The most that the rank may be.
    side_weight, nuclear
        Weights of the error in predicting Y and of the nuclear norm.

    Examples
    --------
    >>> table, side = [[1, 2], [2, 4], [3, None]], [[1], [2], [3]]
    >>> print(certlr.PredictiveCompletion(table, side, 1, side_weight=2, nuclear=0))
    predictive: 3 × 2, 5 observed, rank 1, side_weight 2
    """

    name: ClassVar[str] = "predictive"
    array_fields: ClassVar[tuple[str, ...]] = ("side",)

    side: Converted[Floats]
    rank: int
    _: KW_ONLY
    side_weight: float
    nuclear: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            side=matched_rows("side", self.side, self.shape, self.data.labels, axis=0),
            rank=whole_number("rank", self.rank),
            side_weight=non_negative("side_weight", self.side_weight),
            nuclear=non_negative("nuclear", self.nuclear),
        )

    @cached_property
    def rounding_level(self) -> float:
        of_side = self.side_weight * rounding_level(fully_observed(self.side), self.rank)
        return self.completion.rounding_level + of_side

    @cached_property
    def zero_tolerance(self) -> float:
        parts = ((1.0, self.data), (self.side_weight, fully_observed(self.side)))
        details = [weight * detail_level(part) for weight, part in parts if weight and part.largest]
        return min([self.rounding_level, *details])

    @cached_property
    def completion(self) -> MatrixCompletion:
        """The problem without its side information."""
        return MatrixCompletion(self.data, self.rank, nuclear=self.nuclear)
