"""Completion whose columns are described by features."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from certlr.inputs.tables import matched_rows
from certlr.problems.base import MatrixProblem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.validation import Converted, Floats, InputError, positive, whole_number

# Products of features are squared, and must neither overflow nor underflow.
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
    rank
        The most that the rank may be.
    gamma
        The larger it is, the weaker the penalty.

    Examples
    --------
    >>> problem = certlr.InductiveCompletion([[1, 2], [2, 4], [3, None]], 1, features=[[1], [2]])
    >>> round(float(certlr.certify(problem).solution.at(2, 1)), 2)
    6.0
    """

    name: ClassVar[str] = "inductive"
    array_fields: ClassVar[tuple[str, ...]] = ("features",)

    rank: int
    _: KW_ONLY
    features: Converted[Floats | None] = None
    gamma: float = 1e6

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(rank=whole_number("rank", self.rank), gamma=positive("gamma", self.gamma))
        if self.features is not None:
            self._set(
                features=matched_rows(
                    "features", self.features, self.shape, self.data.labels, axis=1
                )
            )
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
