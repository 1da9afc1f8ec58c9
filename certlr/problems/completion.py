"""Low-rank matrix completion."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from certlr.inputs.entry_weights import entry_weights
from certlr.inputs.errors import one_of
from certlr.inputs.limits import require_squarable
from certlr.inputs.tables import column_metric
from certlr.problems.base import MatrixProblem
from certlr.problems.observations import BLOCK, Observations, observe
from certlr.problems.validation import (
    Converted,
    Floats,
    InputError,
    non_negative,
    read_only,
    whole_number,
)
from certlr.problems.zero import detail_level, rounding_level

OFFSETS = ("columns", "rows", "both")
# Weights and a metric's entries multiply the data and each other, and must leave room for that.
LARGEST_FACTOR = 1e50
# At this power the nuclear norm is weighted by the counts themselves.
LARGEST_COUNT_POWER = 2.0
#: Parameters that a certificate records only if they are used.
OPTIONAL = ("offsets", "offset_ridge", "count_power")


@dataclass(frozen=True, eq=False)
class MatrixCompletion(MatrixProblem):
    """Minimise ‖X − A‖²_Ω + ridge·‖X‖² + nuclear·‖X‖_* over X of rank at most `rank`.

    With all options, the fit is m + uᵢ + vⱼ + Xᵢⱼ for the data's mean m, and the objective is

        Σ w·(fit − A)² + offset_ridge·(‖u‖² + ‖v‖²) + nuclear·‖diag(p)·X·diag(q)·Q‖_*

    Parameters
    ----------
    data
        A, observed on Ω: an array or DataFrame with NaN for missing, a masked array, or a SciPy
        sparse array whose stored entries are the observed ones. It is copied.
    rank
        The most that the rank of X may be, or None for no limit.
    ridge, nuclear
        Weights of the squared Frobenius norm and of the nuclear norm of all of X.
    weights
        w, which is 0 or more for each observed entry, in any form that `data` may have.
    offsets : {None, "columns", "rows", "both"}
        Whether to fit v, u or both. With "columns" this is PCA with missing values.
    offset_ridge
        The weight of the offsets' squares.
    count_power
        p² and q² are each row's and each column's count of entries, over the mean count, to this
        power. 0.5 suits ratings.
    metric
        Q, an invertible matrix with a row for each column of the data.

    Examples
    --------
    >>> problem = certlr.MatrixCompletion([[1, 2], [2, 4], [3, None]], rank=1)
    >>> round(float(certlr.certify(problem).solution.at(2, 1)), 3)
    6.0
    """

    name: ClassVar[str] = "completion"
    array_fields: ClassVar[tuple[str, ...]] = ("weights", "metric")

    rank: int | None = None
    _: KW_ONLY
    ridge: float = 0.0
    nuclear: float = 0.0
    #: Kept flat, in the order of the data's values.
    weights: Converted[Floats | None] = None
    offsets: str | None = None
    offset_ridge: float = 0.0
    count_power: float = 0.0
    metric: Converted[Floats | None] = None

    def __post_init__(self) -> None:
        self._set(rank=None if self.rank is None else whole_number("rank", self.rank))
        for name in ("ridge", "nuclear", "offset_ridge", "count_power"):
            self._set(**{name: non_negative(name, getattr(self, name))})
        self._require_sensible_options()
        super().__post_init__()
        if self.weights is not None:
            self._set(weights=read_only(np.array(self._flat_weights())))
            _require_weights(self.weights, self.data.count)
            require_squarable(self.data.values[self.weights > 0], "the data")
        if self.metric is not None:
            self._set(metric=column_metric(self.metric, self.shape, self.data.labels))
            if not 1 / LARGEST_FACTOR < np.abs(self.metric).max() < LARGEST_FACTOR:
                raise InputError(
                    "the metric's largest entry must be between 1e-50 and 1e50 in size"
                )

    def _flat_weights(self) -> Floats:
        given: Any = self.weights
        if getattr(given, "ndim", 2) == 1:
            is_ready = type(given) is np.ndarray and given.dtype == np.float64
            return given if is_ready else entry_weights(self.data, given)
        try:
            table = observe(given)
        except InputError as error:
            raise InputError(f"in the weights, {error}") from None
        return entry_weights(self.data, table)

    def _require_sensible_options(self) -> None:
        if self.rank is None and not self.penalised:
            raise InputError(
                "with neither a rank nor a penalty, every way of filling the gaps fits perfectly; "
                "pass a rank (such as 2), or a nuclear or ridge weight"
            )
        if self.offsets is not None:
            one_of("kind of offsets", self.offsets, OFFSETS)
        elif self.offset_ridge:
            raise InputError("offset_ridge is about offsets; pass offsets='both', say, as well")
        if self.count_power > LARGEST_COUNT_POWER:
            raise InputError(f"count_power may be at most 2; got {self.count_power:g}")
        for name, is_used in (
            ("count_power", self.count_power),
            ("metric", self.metric is not None),
        ):
            if is_used and (self.ridge or not self.nuclear):
                raise InputError(
                    f"{name} weights the nuclear norm, so it needs a nuclear weight and no ridge"
                )

    def parameters(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in super().parameters().items()
            if value or name not in OPTIONAL
        }

    def __str__(self) -> str:
        given = [name for name in self.array_fields if getattr(self, name) is not None]
        return super().__str__() + "".join(
            f", with {'a metric' if name == 'metric' else name}" for name in given
        )

    @property
    def penalised(self) -> bool:
        return self.ridge > 0 or self.nuclear > 0

    @property
    def is_plain(self) -> bool:
        """Whether it has no weights, offsets or metric."""
        return (
            all(each is None for each in (self.weights, self.offsets, self.metric))
            and not self.count_power
        )

    @property
    def fits_offsets(self) -> tuple[bool, bool]:
        """For the rows, and for the columns."""
        return self.offsets in ("rows", "both"), self.offsets in ("columns", "both")

    @property
    def working_rank(self) -> int:
        """The rank limit, clamped to the smaller side of the working matrix."""
        side = self.working.shape[1]
        return side if self.rank is None else min(self.rank, side)

    @cached_property
    def counted(self) -> Observations:
        """The data without the entries of weight 0, which may hold anything."""
        data = self.data
        if self.weights is None or self.weights.all():
            return data
        kept = np.flatnonzero(self.weights)
        starts = np.searchsorted(kept, data.starts)
        return Observations(data.shape, data.values[kept], starts, data.columns[kept], data.labels)

    @cached_property
    def least_weight(self) -> float:
        """The least that is not 0."""
        return 1.0 if self.weights is None else float(self.weights[self.weights > 0].min())

    @cached_property
    def mean(self) -> float:
        """m: the weighted mean if there are offsets, and else 0. All machines get the same bits."""
        if self.offsets is None:
            return 0.0
        if self.weights is None:
            return _sum(self.data.values) / self.data.count
        return _sum(self.weights * self.data.values) / _sum(self.weights)

    @cached_property
    def line_weights(self) -> tuple[Floats, Floats]:
        """p and q. An entry of weight 0 does not count, and an empty line counts as one entry."""
        counts = self.counted.row_counts, self.counted.column_counts
        rows, columns = (
            np.maximum(each, 1) / (each.sum() / np.count_nonzero(each)) for each in counts
        )
        return _power(rows, self.count_power / 2), _power(columns, self.count_power / 2)

    @cached_property
    def rounding_level(self) -> float:
        rank = min(self.shape) if self.rank is None else self.rank + sum(self.fits_offsets)
        return self.least_weight * rounding_level(self.counted, rank)

    @cached_property
    def zero_tolerance(self) -> float:
        return min(self.rounding_level, self.least_weight * detail_level(self.counted))


def _require_weights(weights: Floats, count: int) -> None:
    if weights.dtype != np.float64 or weights.shape != (count,):
        raise InputError(f"there must be a weight for each of the {count:,} observed entries")
    in_range = (weights == 0) | ((weights >= 1 / LARGEST_FACTOR) & (weights <= LARGEST_FACTOR))
    if not in_range.all():
        wrong = weights[np.argmin(in_range)]
        raise InputError(f"a weight is {wrong:g}; each must be 0, or from 1e-50 to 1e50")
    if not weights.any():
        raise InputError("all the weights are 0")


def _sum(values: Floats) -> float:
    """In a fixed order, which NumPy's own sum does not promise."""
    return math.fsum(np.cumsum(values[at : at + BLOCK])[-1] for at in range(0, len(values), BLOCK))


def _power(bases: Floats, exponent: float) -> Floats:
    """For an exponent up to 1, by square roots alone, which every machine rounds alike."""
    result = np.ones(len(bases))
    while exponent > 2.0**-60 and (bases != 1).any():
        digit, exponent = divmod(exponent, 1.0)
        result, bases, exponent = result * bases if digit else result, np.sqrt(bases), 2 * exponent
    return read_only(result)
