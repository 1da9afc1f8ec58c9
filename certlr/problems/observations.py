"""A partly observed matrix, stored row by row."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from certlr.inputs.entries import DUPLICATE_RULES, entries_of
from certlr.inputs.errors import one_of
from certlr.inputs.labels import Labels
from certlr.inputs.limits import check_shape, require_dense, require_squarable
from certlr.inputs.types import Arrays
from certlr.problems.validation import Floats, InputError, Integers, read_only

# Entries are handled this many at a time, so that temporary arrays stay in the cache.
BLOCK = 1 << 15
REPEATS = ("repeat_positions", "repeat_values")
Item = TypeVar("Item", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Observations:
    """The observed entries of a matrix, row by row. `observe` makes them from other forms.

    Parameters
    ----------
    shape : (int, int)
        The numbers of rows and columns.
    values, starts, indices : ndarray
        Row i holds `values[starts[i]:starts[i + 1]]`, in the columns that the same slice of
        `indices` gives. `indices` is None if nothing is missing.
    labels : Labels, optional
        The names of the rows and columns.
    repeats : (ndarray, ndarray), optional
        Further samples of observed cells: each one's position in `values`, and its value.

    Examples
    --------
    >>> data = certlr.Observations((2, 2), np.ones(2), np.arange(3), np.array([1, 0]))
    >>> data.dense().tolist()
    [[nan, 1.0], [1.0, nan]]
    """

    shape: tuple[int, int]
    values: Floats = field(repr=False)
    starts: Integers = field(repr=False)
    indices: Integers | None = field(repr=False)
    labels: Labels = field(default=Labels(), repr=False)
    repeats: tuple[Integers, Floats] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_shape(self.shape)
        self._check_structure()
        self._check_repeats()
        self._check_values()
        for array in self._stored():
            read_only(array)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Arrays come back from a copy or a pickle writable."""
        self.__dict__.update({item.name: state[item.name] for item in fields(self)})
        self.__post_init__()

    def _stored(self) -> list[NDArray[np.generic]]:
        arrays = (self.values, self.starts, self.indices, *(self.repeats or ()))
        return [array for array in arrays if array is not None]

    def _check_structure(self) -> None:
        (height, width), starts, indices = self.shape, self.starts, self.indices
        if any(type(array) not in (np.ndarray, np.memmap) for array in self._stored()):
            raise InputError("observations are held in plain arrays; use certlr.observe")
        if self.values.dtype != np.float64 or self.values.ndim != 1:
            raise InputError("the observed values must be a flat float64 array")
        if starts.dtype.kind != "i" or starts.shape != (height + 1,):
            raise InputError("there must be one integer row start for each row, and one more")
        if starts[0] != 0 or starts[-1] != self.count or (starts[1:] < starts[:-1]).any():
            raise InputError("row starts must rise from 0 to the number of observed values")
        if self.count == 0:
            raise InputError("the data have no observed entries")
        if indices is None:
            if (np.diff(starts) != width).any():
                raise InputError("data with missing entries need column indices")
            return
        if indices.dtype.kind != "i" or indices.shape != self.values.shape:
            raise InputError("there must be one integer column index for each observed value")
        if indices.min() < 0 or indices.max() >= width:
            raise InputError("a column index lies outside the matrix")
        in_order = np.ones(self.count + 1, dtype=bool)
        np.greater(indices[1:], indices[:-1], out=in_order[1:-1])
        in_order[starts] = True
        if not in_order.all():
            raise InputError("column indices must rise strictly within each row")

    def _check_repeats(self) -> None:
        if self.repeats is None:
            return
        positions, values = self.repeats
        fits = positions.dtype.kind == "i" and values.dtype == np.float64 and values.ndim == 1
        if not fits or positions.shape != values.shape or not len(values):
            raise InputError("repeated samples need one integer position for each float64 value")
        if positions.min() < 0 or positions.max() >= self.count or not np.isfinite(values).all():
            raise InputError("a repeated sample must be finite, and of an observed cell")

    def _check_values(self) -> None:
        if not math.isfinite(self.largest):
            position = int(np.argmin(np.isfinite(self.values)))
            row = int(np.searchsorted(self.starts, position, side="right")) - 1
            raise InputError(
                f"row {self.labels.row(row)!r}, column "
                f"{self.labels.column(int(self.columns[position]))!r} is {self.values[position]}; "
                "observed values must be finite"
            )
        require_squarable(self.sample_values, "the data")

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def sample_count(self) -> int:
        return self.count + (0 if self.repeats is None else len(self.repeats[0]))

    @property
    def sample_values(self) -> Floats:
        return self.values if self.repeats is None else np.append(self.values, self.repeats[1])

    def per_sample(self, by_cell: NDArray[Item]) -> NDArray[Item]:
        """An array with an item for each cell, as one for each of `sample_values`."""
        return by_cell if self.repeats is None else np.append(by_cell, by_cell[self.repeats[0]])

    @property
    def complete(self) -> bool:
        return self.count == self.shape[0] * self.shape[1]

    @cached_property
    def largest(self) -> float:
        values = self.sample_values
        return float(np.maximum(values.max(), -values.min()))

    @property
    def unit(self) -> float:
        """The least power of two above every magnitude; 1 for all-zero data."""
        return unit_above(self.largest)

    def ranges(self, axis: int) -> tuple[Floats, Floats]:
        """The least and greatest sample in each row (axis 0) or column; (inf, -inf) if none."""
        low, high = np.full(self.shape[axis], np.inf), np.full(self.shape[axis], -np.inf)
        repeated = []
        if self.repeats is not None:
            positions, values = self.repeats
            repeated.append((self.rows[positions], self.columns[positions], values))
        for rows, columns, values in chain(self.blocks(), repeated):
            lines = rows if axis == 0 else columns
            np.minimum.at(low, lines, values)
            np.maximum.at(high, lines, values)
        return low, high

    def means(self, axis: int) -> Floats:
        """The mean of each row (axis 0) or column. An empty one gets that of all the entries."""
        lines = self.columns if axis else self.rows
        sums, counts = (np.bincount(lines, each, self.shape[axis]) for each in (self.values, None))
        return np.where(counts > 0, sums / np.maximum(counts, 1), self.values.mean())

    @property
    def rows(self) -> Integers:
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), self.row_counts)

    @property
    def columns(self) -> Integers:
        if self.indices is None:
            return np.tile(np.arange(self.shape[1], dtype=np.int32), self.shape[0])
        return self.indices

    @property
    def row_counts(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def column_counts(self) -> Integers:
        if self.indices is None:
            return read_only(np.full(self.shape[1], self.shape[0]))
        counts = np.zeros(self.shape[1], dtype=np.int64)
        np.add.at(counts, self.indices, 1)
        return read_only(counts)

    def blocks(self) -> Iterator[tuple[Integers, Integers, Floats]]:
        """The (rows, columns, values) of all entries, a cache-sized piece at a time."""
        for start in range(0, self.count, BLOCK):
            stop = min(start + BLOCK, self.count)
            ends = np.array([start, stop - 1], dtype=self.starts.dtype)
            first, last = np.searchsorted(self.starts, ends, side="right") - 1
            edges: Integers = np.clip(self.starts[first : last + 2], start, stop)
            counts = edges[1:] - edges[:-1]
            if self.indices is None:
                columns: Integers = np.arange(start, stop) % self.shape[1]
            else:
                columns = self.indices[start:stop]
            yield np.repeat(np.arange(first, last + 1), counts), columns, self.values[start:stop]

    def sparse(self) -> sparse.csr_array:
        """A SciPy view in which every stored entry is observed, zeros too."""
        return sparse.csr_array((self.values, self.columns, self.starts), shape=self.shape)

    def dense(self) -> Floats:
        """A new array with NaN where nothing was observed."""
        require_dense(self.shape, "the table", "use .sparse()")
        table = np.full(self.shape, np.nan)
        for rows, columns, values in self.blocks():
            table[rows, columns] = values
        return table

    def arrays(self) -> Arrays:
        stored = {"shape": np.array(self.shape), "values": self.values, "starts": self.starts}
        if self.repeats is not None:
            stored |= dict(zip(REPEATS, self.repeats, strict=True))
        return stored if self.indices is None else stored | {"indices": self.indices}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Observations":
        if arrays["shape"].dtype.kind != "i" or arrays["shape"].shape != (2,):
            raise InputError(f"the shape must be two whole numbers; got {arrays['shape']}")
        height, width = arrays["shape"].tolist()
        repeats = (arrays[REPEATS[0]], arrays[REPEATS[1]]) if REPEATS[0] in arrays else None
        structure = arrays["starts"], arrays.get("indices")
        return cls((height, width), arrays["values"], *structure, repeats=repeats)


def observe(data: Any, *, duplicates: str = "refuse") -> Observations:
    """Copy the observed entries of a table.

    Parameters
    ----------
    data : array, DataFrame, masked array or sparse array
        NaN is missing. Every other stored entry of a sparse array is observed, zeros too.
    duplicates : {"refuse", "mean", "last", "keep"}
        What to do with a cell that is stored twice. Only `MaxNormCompletion` takes "keep".

    Examples
    --------
    >>> certlr.observe([[1, None], [0, 4]]).count
    3
    """
    one_of("rule for duplicates", duplicates, DUPLICATE_RULES)
    for held in (data, getattr(data, "data", None)):  # `certlr.read` gives a table with `.data`.
        if isinstance(held, Observations):
            return held
    return Observations(*entries_of(data, duplicates))


def fully_observed(table: Floats) -> Observations:
    """A table without gaps. Unlike `observe`, this runs no code from outside the trusted part."""
    height, width = table.shape
    return Observations((height, width), table.flatten(), np.arange(height + 1) * width, None)


def unit_above(largest: float) -> float:
    """The least power of two above a number. Dividing by it is exact unless it underflows."""
    return math.ldexp(1.0, math.frexp(largest)[1])
