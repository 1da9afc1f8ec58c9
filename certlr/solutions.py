"""Solutions, kept in factored form. They are evidence, which the checker validates."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from certlr.inputs.errors import InputError
from certlr.inputs.labels import Labels
from certlr.inputs.limits import require_dense
from certlr.inputs.tables import float_table
from certlr.inputs.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class LowRank:
    """The matrix `left @ right.T`, taken in exact arithmetic.

    Parameters
    ----------
    left, right : ndarray of float64
        The factors, which have equally many columns. They are made read-only.
    labels : Labels, optional
        The names of the rows and columns.

    Examples
    --------
    >>> certlr.LowRank(np.array([[1.0], [2.0]]), np.array([[3.0], [4.0]])).dense().tolist()
    [[3.0, 4.0], [6.0, 8.0]]
    """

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

    @classmethod
    def zero(cls, shape: tuple[int, int], labels: Labels) -> "LowRank":
        return cls(np.zeros((shape[0], 0)), np.zeros((shape[1], 0)), labels)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, rank={self.rank})"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        """The width of the factors, which the true rank cannot exceed."""
        return int(self.left.shape[1])

    @property
    def whole(self) -> "LowRank":
        """Factors of the whole fit, with any offsets."""
        return self

    def dense(self) -> Floats:
        require_dense(self.shape, "the solution", "use .at(rows, columns), .left and .right")
        return self.whole.left @ self.whole.right.T

    def at(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """The entries at pairs of positions, which broadcast as in NumPy indexing."""
        left, right = self.whole.left[np.asarray(rows)], self.whole.right[np.asarray(columns)]
        entries: Floats = np.einsum("...k,...k->...", left, right)
        return entries


@dataclass(frozen=True, eq=False, repr=False)
class OffsetFit(LowRank):
    """mean + row_offsets[i] + column_offsets[j] + X, in which `left @ right.T` is X alone."""

    _: KW_ONLY
    mean: float
    row_offsets: Floats
    column_offsets: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        for offsets, side in zip((self.row_offsets, self.column_offsets), self.shape, strict=True):
            if offsets.dtype != np.float64 or offsets.shape != (side,):
                raise InputError("there must be one float64 offset for each row and each column")
            offsets.flags.writeable = False

    @cached_property
    def whole(self) -> LowRank:
        left = np.column_stack([self.left, self.row_offsets, np.ones(self.shape[0])])
        right = [self.right, np.ones(self.shape[1]), self.column_offsets + self.mean]
        return LowRank(left, np.column_stack(right), self.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """A low-rank matrix plus a sparse one.

    Parameters
    ----------
    low_rank : LowRank
        The low-rank part.
    cells, values : ndarray of int64, ndarray of float64
        The sparse part: rising positions, counted row by row, and its values there.

    Examples
    --------
    >>> ones = certlr.LowRank(np.ones((2, 1)), np.ones((2, 1)))
    >>> certlr.Decomposition(ones, np.array([3]), np.array([5.0])).dense().tolist()
    [[1.0, 1.0], [1.0, 6.0]]
    """

    low_rank: LowRank
    cells: Integers
    values: Floats

    def __post_init__(self) -> None:
        cells, values, size = self.cells, self.values, self.shape[0] * self.shape[1]
        if cells.dtype != np.int64 or values.dtype != np.float64 or cells.shape != (values.size,):
            raise InputError("the sparse part needs one int64 position for each float64 value")
        inside = not len(cells) or (cells[0] >= 0 and int(cells[-1]) < size)
        if values.ndim != 1 or not inside or (cells[1:] <= cells[:-1]).any():
            raise InputError("the sparse part's positions must rise strictly within the matrix")
        cells.flags.writeable = values.flags.writeable = False

    def __repr__(self) -> str:
        sizes = f"rank={self.low_rank.rank}, outliers={len(self.cells)}"
        return f"Decomposition(shape={self.shape}, {sizes})"

    @property
    def shape(self) -> tuple[int, int]:
        return self.low_rank.shape

    @cached_property
    def sparse(self) -> csr_array:
        return csr_array((self.values, np.divmod(self.cells, self.shape[1])), shape=self.shape)

    def dense(self) -> Floats:
        """The sum of both parts."""
        table = self.low_rank.dense()
        table.reshape(-1)[self.cells] += self.values
        return table

    def at(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        rows, columns = np.broadcast_arrays(rows, columns)
        outliers = self.sparse[rows.ravel(), columns.ravel()] if rows.size else np.zeros(0)
        return self.low_rank.at(rows, columns) + outliers.reshape(rows.shape)


@dataclass(frozen=True, eq=False, repr=False)
class InductiveFit(LowRank):
    """`left` is U, and `right` is BS."""

    _: KW_ONLY
    #: S, with a row for each feature.
    loadings: Floats

    def complete(self, features: object) -> Floats:
        """New columns from their features alone, which are one row for each new column."""
        table = float_table("features", features)
        if table.shape[1] != len(self.loadings):
            raise InputError(f"expected {len(self.loadings):,} features; got {table.shape[1]:,}")
        return self.left @ (table @ self.loadings).T


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveFit(LowRank):
    """X, with the coefficients that predict the side information from it."""

    _: KW_ONLY
    #: α, with a row for each column of X.
    coefficients: Floats

    def predict(self) -> Floats:
        """Xα, the fit to the side information."""
        return self.left @ (self.right.T @ np.asarray(self.coefficients))


@dataclass(frozen=True, eq=False, repr=False)
class Assignment(Mapping[Any, Floats]):
    """The values of a model's variables, by name or by the CVXPY variable itself."""

    #: All entries of the conic form's x, with those that CVXPY added.
    x: Floats
    places: Mapping[str, Integers]
    #: For each limit on a rank, factors whose product is within the tolerance of its matrix.
    factors: tuple[LowRank, ...] = ()
    #: A direction in which the objective improves without end, if one was found.
    ray: Floats | None = None
    #: The names by CVXPY's ids, which are known only in the process that made the model.
    names: Mapping[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for vector in (self.x, self.ray):
            if vector is not None:
                vector.flags.writeable = False

    def __getitem__(self, variable: Any) -> Floats:
        name = variable
        if hasattr(variable, "id") and hasattr(variable, "name"):
            name = self.names.get(variable.id) if self.names else variable.name()
        if not isinstance(name, str) or name not in self.places:
            raise KeyError(f"{variable} is not a variable of this model")
        return np.where(self.places[name] < 0, 0.0, self.x[self.places[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)

    def __repr__(self) -> str:
        return f"Assignment({dict(self)!r})"


#: A point in the data's own shape and units.
Solution = LowRank | Decomposition | Assignment | Floats
