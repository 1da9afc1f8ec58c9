"""From the arrays and tables that users hold to `Observations`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from certlr.problems.observations import Labels, Observations, check_shape, require_squarable
from certlr.problems.validation import (
    Floats,
    InputError,
    Integers,
    finite_array,
    one_of,
    real_array,
    require_dense,
    require_exact,
)
from certlr.problems.zero import CONSTANT_SHARE

DUPLICATE_RULES = ("refuse", "mean", "last", "keep")


def observe(data: Any, *, duplicates: str = "refuse") -> Observations:
    """Copy the observed entries of an array, DataFrame, masked array or SciPy sparse array.

    NaN is missing. Every other stored entry of a sparse array is observed, zeros too.
    `duplicates` settles a cell that is stored twice: "refuse", "mean" or "last".
    "keep" keeps every sample, which only `MaxNormCompletion` takes.
    """
    one_of("rule for duplicates", duplicates, DUPLICATE_RULES)
    if isinstance(data, Observations):
        return data
    if isinstance(getattr(data, "data", None), Observations):  # What `certlr.read` gives.
        return data.data
    if sparse.issparse(data):
        return _from_sparse(data, duplicates)
    if is_frame(data):
        return from_dense(frame_values("data", data), Labels(data.index, data.columns))
    return from_dense(real_array("data", data, dimensions=2), Labels())


def is_frame(data: Any) -> bool:
    return all(hasattr(data, name) for name in ("index", "columns", "dtypes", "to_numpy"))


def frame_values(name: str, frame: Any) -> Floats:
    table = np.empty(frame.shape)
    for position, (label, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind not in "biufO":
                raise TypeError(f"its type is {column.dtype}")
            table[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"column {label!r} of {name} is not real numbers ({error}); drop it, or keep "
                "the numeric columns with .select_dtypes('number')"
            ) from error
        if column.dtype.kind != "f":
            require_exact(f"column {label!r} of {name}", column, table[:, position])
    return table


def float_table(name: str, table: Any) -> Floats:
    """A new matrix with no gaps, from an array, a sparse array or pandas. A vector is a column."""
    if isinstance(getattr(table, "data", None), Observations):  # What `certlr.read` gives.
        table = table.matrix()
    elif sparse.issparse(table):
        check_shape(table.shape)
        require_dense(table.shape, name, "pass fewer columns")
        table = table.toarray()
    elif is_frame(table):
        table = frame_values(name, table)
    elif hasattr(table, "to_frame") and hasattr(table, "loc"):
        table = frame_values(name, table.to_frame())
    elif getattr(table, "ndim", None) == 1:
        table = np.asanyarray(table)[:, None]
    table = np.array(finite_array(name, table, dimensions=2), order="C")
    check_shape(table.shape)
    table.flags.writeable = False
    return table


def in_order_of(name: str, table: Any, labels: Sequence[Hashable] | None) -> Any:
    """A Series or DataFrame with its rows picked by `labels`. Anything else stays as it is."""
    if labels is None or not hasattr(table, "loc") or list(table.index) == list(labels):
        return table
    absent = [label for label in labels if label not in table.index]
    if absent or not table.index.is_unique:
        cause = f"has no row labelled {absent[0]!r}" if absent else "repeats a label"
        raise InputError(f"{name} {cause}; to match it by position, pass an array")
    return table.iloc[table.index.get_indexer(list(labels))]


def matched_rows(name: str, table: Any, data: Observations, *, axis: int) -> Floats:
    """A table with one row for each of the data's rows or columns: by label, if both have them."""
    labels, noun = (data.labels.rows, data.labels.columns)[axis], ("rows", "columns")[axis]
    table = float_table(name, in_order_of(name, table, labels))
    if len(table) != data.shape[axis]:
        raise InputError(
            f"{name} has {len(table):,} rows for the data's {data.shape[axis]:,} {noun}"
        )
    require_squarable(table.reshape(-1), name)
    return table


def from_dense(table: Floats, labels: Labels) -> Observations:
    check_shape(table.shape)
    height, width = table.shape
    if not np.isnan(table.min()):
        starts = np.arange(height + 1) * width
        return Observations((height, width), table.flatten(), starts, None, labels)
    seen = ~np.isnan(table)
    indices = np.broadcast_to(np.arange(width, dtype=np.int32), table.shape)[seen]
    return Observations((height, width), table[seen], _starts(seen.sum(axis=1)), indices, labels)


def from_triples(
    shape: tuple[int, int],
    rows: Integers,
    columns: Integers,
    values: Floats,
    labels: Labels,
    duplicates: str,
    *,
    copy: bool = True,
) -> Observations:
    """Sort (row, column, value) triples, dropping NaN and merging repeats of one cell.

    Without `copy`, the result may keep the arrays, if they are in order already.
    """
    check_shape(shape)
    seen = ~np.isnan(values)
    if not seen.all():
        rows, columns, values = rows[seen], columns[seen], values[seen]
    # These are several times quicker than the sort below, but cannot settle repeats.
    if (rows[1:] >= rows[:-1]).all():
        starts: Any = np.searchsorted(rows, np.arange(shape[0] + 1, dtype=np.int32)).astype(
            np.int32
        )
        matrix = sparse.csr_array((values, columns.astype(np.int32, copy=False), starts), shape)
        if copy or not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
    else:
        matrix = sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()
    if matrix.nnz == len(values):
        indices = (
            None
            if matrix.nnz == shape[0] * shape[1]
            else matrix.indices.astype(np.int32, copy=False)
        )
        return Observations(shape, matrix.data, _starts(np.diff(matrix.indptr)), indices, labels)
    cells = rows.astype(np.int64) * shape[1] + columns
    order = np.argsort(cells, kind="stable")
    cells, values = cells[order], values[order]
    repeated, repeats = cells[1:] == cells[:-1], None
    if repeated.any() and duplicates == "keep":
        first = np.append(True, ~repeated)
        repeats = ((np.cumsum(first) - 1)[~first], values[~first])
        cells, values = cells[first], values[first]
    elif repeated.any():
        conflicts = np.flatnonzero(repeated & (values[1:] != values[:-1]))
        if duplicates == "refuse" and len(conflicts):
            at = conflicts[0]
            row, column = divmod(int(cells[at]), shape[1])
            raise InputError(
                f"row {labels.row(row)!r}, column {labels.column(column)!r} is given as both "
                f"{values[at]:g} and {values[at + 1]:g} ({len(conflicts)} conflict(s) in all); "
                "choose a rule, mean or last, with --duplicates or "
                "certlr.observe(data, duplicates=...)"
            )
        last = np.append(~repeated, True)
        if duplicates == "mean":
            cell = np.cumsum(last) - last
            values = np.asarray(np.bincount(cell, values) / np.bincount(cell), dtype=np.float64)
        else:
            values = values[last]
        cells = cells[last]
    starts = _starts(np.bincount(cells // shape[1], minlength=shape[0]))
    indices = None if len(cells) == shape[0] * shape[1] else (cells % shape[1]).astype(np.int32)
    return Observations(shape, values, starts, indices, labels, repeats)


def _from_sparse(data: Any, duplicates: str) -> Observations:
    check_shape(data.shape)
    shape = (int(data.shape[0]), int(data.shape[1]))
    if data.format == "csr" and data.has_canonical_format:
        values = real_array("data", data.data[: data.nnz], dimensions=1)
        if not np.isnan(values).any():
            indices = data.indices[: data.nnz].astype(np.int32)
            return Observations(shape, values.copy(), _starts(np.diff(data.indptr)), indices)
    if data.format == "dia":
        raise InputError("a DIA array does not say which zeros are observed; pass COO or CSR")
    entries = data.tocoo()
    values = real_array("data", entries.data, dimensions=1)
    if data.format == "bsr" and data.blocksize != (1, 1) and (values == 0).any():
        raise InputError(
            "a BSR array pads its blocks with zeros, so it does not say which zeros are "
            "observed; pass COO or CSR"
        )
    observed = from_triples(shape, entries.row, entries.col, values, Labels(), duplicates)
    if duplicates == "refuse" and observed.count < np.count_nonzero(~np.isnan(values)):
        raise InputError(
            "the sparse array stores a cell twice, with equal values. SciPy takes that for their "
            "sum: call .sum_duplicates() if you do too, or else choose a rule with "
            "certlr.observe(data, duplicates='last')"
        )
    return observed


def _starts(counts: Integers) -> Integers:
    starts = np.concatenate([[0], np.cumsum(counts)])
    return starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)


def standardize(data: Any, *, scale: bool = True) -> Observations:
    """Subtract each column's mean and divide by its sample standard deviation.

    Both are of the observed values. A column that is constant, or so but for rounding, is only
    centred, as every column is with `scale=False`. The result remembers the way back, which
    `GapReport.filled` takes.
    """
    data = observe(data)
    columns, values, width = data.per_sample(data.columns), data.sample_values, data.shape[1]
    (low, high), counts = data.ranges(1), np.bincount(columns, minlength=width)
    # bincount adds in a fixed order, so the same table gives the same bits on every machine.
    offset = np.bincount(columns, values, width) / np.maximum(counts, 1)
    varies = high - low > CONSTANT_SHARE * np.maximum(high, -low)
    offset = np.where(varies | (counts == 0), offset, low)
    centred = np.where(varies[columns], values - offset[columns], 0.0)
    spread = np.ones(width)
    if scale:
        extent = np.where(varies, high - low, 1.0)
        squares = np.bincount(columns, (centred / extent[columns]) ** 2, width)
        spread = np.where(varies, extent * np.sqrt(squares / np.maximum(counts - 1, 1)), 1.0)
    earlier = 1.0 if data.labels.scale is None else data.labels.scale
    labels = replace(data.labels, offset=data.labels.own_units(offset), scale=earlier * spread)
    values = centred / spread[columns]
    repeats = None if data.repeats is None else (data.repeats[0], values[data.count :])
    return replace(data, values=values[: data.count], labels=labels, repeats=repeats)
