"""Ridge regression on a limited number of columns."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar

from certlr.problems.linear import LinearProblem
from certlr.problems.observations import fully_observed
from certlr.problems.validation import Converted, Floats, InputError, positive, whole_number
from certlr.problems.zero import detail_level, rounding_level

# The solvers hold the Gram matrix of all columns, which takes 200 MB at this size.
MAX_COLUMNS = 5000


@dataclass(frozen=True, eq=False)
class SparseRegression(LinearProblem):
    """Minimise ‖Ax − b‖² + ridge·‖x‖² over x with at most `sparsity` entries that are not zero.

    Parameters
    ----------
    matrix, target
        A, of shape (m, n), and b, of length m. Both are copied. There is no intercept. A Series
        is matched to a DataFrame's rows by label.
    sparsity
        The most columns that may be used.
    ridge
        The weight of ‖x‖², above 0.
    labels : Labels, optional
        What the rows and columns are called in reports. By default they are a DataFrame's own.

    Examples
    --------
    >>> problem = certlr.SparseRegression(np.eye(3), [1, 4, 2], sparsity=1, ridge=1)
    >>> certlr.certify(problem).solution.round(3).tolist()
    [0.0, 2.0, 0.0]
    """

    name: ClassVar[str] = "sparse-regression"
    array_fields: ClassVar[tuple[str, ...]] = ("matrix", "target")

    target: Converted[Floats]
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

    @cached_property
    def rounding_level(self) -> float:
        return rounding_level(fully_observed(self.target[:, None]), 1)

    @cached_property
    def zero_tolerance(self) -> float:
        return min(self.rounding_level, detail_level(fully_observed(self.target[:, None])))
