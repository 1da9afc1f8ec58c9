"""Ridge regression on a limited number of columns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from certlr.problems.conversion import observe
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, InputError, positive, whole_number
from certlr.problems.zero import detail_level, rounding_level

MAX_COLUMNS = 5000


@dataclass(frozen=True, eq=False)
class SparseRegression(LinearProblem):
    """Minimise ‖Ax − b‖² + ridge·‖x‖² over x with at most `sparsity` entries that are not zero.

    Parameters
    ----------
    matrix, target
        A, of shape (m, n), and b, of length m. Both are copied. There is no intercept. A Series
        is matched to a DataFrame's rows by label.
    """

    name: ClassVar[str] = "sparse-regression"

    target: Any
    sparsity: int
    _: KW_ONLY
    ridge: float

    def __post_init__(self) -> None:
        self._set_system("target")
        self._set(
            sparsity=whole_number("sparsity", self.sparsity), ridge=positive("ridge", self.ridge)
        )
        if self.shape[1] > MAX_COLUMNS:
            raise InputError(f"the limit is {MAX_COLUMNS:,} columns; screen some out first")
        self._require_comparable_columns(
            self.unit / self.ridge**0.5, "rescale it, or change the ridge"
        )

    @property
    def right_side(self) -> Floats:
        return self.target

    def on_rows(self, rows: Any) -> Self:
        return replace(self, matrix=self.matrix[rows], target=self.target[rows], labels=Labels())

    @cached_property
    def rounding_level(self) -> float:
        return rounding_level(observe(self.target[:, None]), 1)

    @cached_property
    def zero_tolerance(self) -> float:
        return min(self.rounding_level, detail_level(observe(self.target[:, None])))

    def parameters(self) -> dict[str, Any]:
        return {"sparsity": self.sparsity, "ridge": self.ridge}

    def arrays(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "target": self.target}

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], parameters: Mapping[str, Any]) -> Self:
        return cls(arrays["matrix"], arrays["target"], **parameters)
