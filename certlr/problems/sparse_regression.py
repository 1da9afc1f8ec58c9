"""Least squares on a limited number of columns."""

import copy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from certlr.inputs.regression import column_bounds, column_positions
from certlr.inputs.tables import right_side
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import fully_observed
from certlr.problems.validation import (
    Converted,
    Floats,
    InputError,
    non_negative,
    read_only,
    whole_number,
)
from certlr.problems.zero import detail_level, rounding_level

# Each node of the search keeps a byte for each column.
MAX_COLUMNS = 100_000
# A weight that is not 0 lies between this and its inverse, so that no weighted column underflows.
LARGEST_WEIGHT = 1e50
# Without a ridge a fit may be exact, and its rounding grows with the number of its columns.
EXACT_FIT_ROUNDING = 100
#: A certificate records these parameters only if they are set.
OPTIONAL = ("intercept", "standardize", "include")


@dataclass(frozen=True, eq=False)
class SparseRegression(LinearProblem):
    """Minimise Σ w(Ax + c − b)² + ridge·‖x‖² over x with at most `sparsity` entries that are not 0.

    Parameters
    ----------
    matrix, target
        A, of shape (n, p), and b, of length n. Both are copied. A Series is matched to a
        DataFrame's rows by label.
    sparsity
        The most columns that may be used.
    ridge
        The weight of ‖x‖². With 0 this is best-subset selection.
    intercept
        Whether to fit c, which is not penalised and does not count as a column.
    standardize
        Whether the ridge falls on each coefficient times its column's sample standard deviation,
        which is taken about 0 if there is no intercept. x stays in the data's units.
    include
        Columns that are always in the model, by label or position. They count toward `sparsity`.
    bounds : (low, high), optional
        The range of each coefficient that is in the model; `(0, None)` is a non-negative fit. An
        end is None, a number, a number for each column, or a dict for some columns.
    weights : optional
        w, with one number for each row. A row of weight 0 plays no part.
    labels : Labels, optional
        What the rows and columns are called in reports. By default they are a DataFrame's own.

    Examples
    --------
    >>> table = [[1, 0, 2], [2, 1, 0], [3, 0, 1], [4, 1, 1]]
    >>> problem = certlr.SparseRegression(table, [12, 14, 16, 18], sparsity=1, intercept=True)
    >>> report = certlr.certify(problem)
    >>> print(report.solution.round(3), round(report.intercept, 3))
    [2. 0. 0.] 10.0
    """

    name: ClassVar[str] = "sparse-regression"
    array_fields: ClassVar[tuple[str, ...]] = ("matrix", "target", "bounds", "weights")

    target: Converted[Floats]
    sparsity: int
    _: KW_ONLY
    ridge: float = 0.0
    intercept: bool = False
    standardize: bool = False
    #: Kept as rising positions.
    include: Converted[tuple[int, ...]] = ()
    #: Kept as two rows, with an entry for each column.
    bounds: Converted[Floats | None] = None
    weights: Converted[Floats | None] = None

    def __post_init__(self) -> None:
        self._set_system("target")
        height, width = self.shape
        if width > MAX_COLUMNS:
            raise InputError(f"the limit is {MAX_COLUMNS:,} columns; screen some out first")
        for name in ("intercept", "standardize"):
            if not isinstance(setting := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False; got {setting!r}")
            self._set(**{name: bool(setting)})
        self._set(
            ridge=non_negative("ridge", self.ridge),
            include=column_positions("include", self.include, width, self.labels),
        )
        self._set_sparsity(self.sparsity)
        if self.bounds is not None:
            self._set_bounds(column_bounds(self.bounds, width, self.labels))
        if self.weights is not None:
            self._set_weights(right_side("weights", self.weights, height, self.labels))
        if self.ridge > 0 and not self.standardize:
            stretch = self.unit / self.ridge**0.5
            self._require_comparable_columns(stretch, "rescale it, or change the ridge")
        else:
            self._require_comparable_columns(1.0, "rescale it, or the target")

    def _set_sparsity(self, sparsity: object) -> None:
        self._set(sparsity=whole_number("sparsity", sparsity))
        if len(self.include) > self.sparsity:
            raise InputError(
                f"include has {len(self.include):,} columns, which count toward a sparsity of only "
                f"{self.sparsity:,}"
            )

    def _set_bounds(self, bounds: Floats) -> None:
        low, high = bounds
        holds_numbers = (low <= high) & (low < np.inf) & (high > -np.inf)
        if not holds_numbers.all():
            at = np.argmin(holds_numbers)
            raise InputError(
                f"the bounds of column {self.labels.column(at)} hold no number: they are "
                f"({low[at]:g}, {high[at]:g})"
            )
        self._set(bounds=read_only(bounds) if np.isfinite(bounds).any() else None)

    def _set_weights(self, weights: Floats) -> None:
        counted = weights[weights != 0]
        if not len(counted) or counted.min() < 1 / LARGEST_WEIGHT or counted.max() > LARGEST_WEIGHT:
            raise InputError("each weight must be zero or from 1e-50 to 1e50, and not all be zero")
        self._set(weights=weights)

    def with_sparsity(self, sparsity: object) -> Self:
        """The same problem at another size. The two share their data and their `memo`."""
        other = copy.copy(self)
        other._set(memo=self.memo)
        other._set_sparsity(sparsity)
        return other

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What is costly to work out, and the same for every sparsity."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memo"}

    def parameters(self) -> dict[str, Any]:
        given = super().parameters() | {"include": list(self.include)}
        return {name: value for name, value in given.items() if value or name not in OPTIONAL}

    def __str__(self) -> str:
        height, width = self.shape
        ridge = f", ridge {self.ridge:g}" if self.ridge else ""
        options = {
            "intercept": self.intercept,
            "standardised": self.standardize,
            f"{len(self.include):,} forced in": self.include,
            "bounded": self.bounds is not None,
            "weighted": self.weights is not None,
        }
        return (
            f"{self.name}: {height:,} × {width:,}, sparsity {self.sparsity}"
            + ridge
            + "".join(f", {text}" for text, is_set in options.items() if is_set)
        )

    @property
    def right_side(self) -> Floats:
        return self.target

    @property
    def _is_zero_optimal(self) -> bool:
        return self.bounds is None and super()._is_zero_optimal

    @property
    def counted_rows(self) -> tuple[Any, Floats]:
        """An index of the rows whose weight is not 0, and their weights."""
        if self.weights is None:
            return slice(None), np.ones(len(self.target))
        return self.weights > 0, self.weights[self.weights > 0]

    @cached_property
    def rounding_level(self) -> float:
        rows, weights = self.counted_rows
        level = rounding_level(fully_observed(self.target[rows, None]), 1) * float(weights.max())
        return level if self.ridge else level * EXACT_FIT_ROUNDING

    @cached_property
    def zero_tolerance(self) -> float:
        rows, weights = self.counted_rows
        detail = detail_level(fully_observed(self.target[rows, None])) * float(weights.min())
        return min(self.rounding_level, detail)
