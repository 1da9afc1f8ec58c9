"""From the arrays and tables that users hold to `Observations`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from certlr.problems.observations import Labels, Observations, check_shape
from certlr.problems.validation import Floats, InputError, Integers, one_of, real_array

DUPLICATE_RULES = ("refuse", "mean", "last")


def observe(data: Any, *, duplicates: str = "refuse") -> Observations:
    """Copy the observed entries of an array, DataFrame, masked array or SciPy sparse array.

    NaN is missing. Every other stored entry of a sparse array is observed, zeros too.
    `duplicates` settles a cell stored twice with different values: "refuse", "mean" or "last".
    """
    one_of("rule for duplicates", duplicates, DUPLICATE_RULES)
    if isinstance(data, Observations):
        return data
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
) -> Observations:
    """Sort (row, column, value) triples, dropping NaN and merging repeats of one cell."""
    check_shape(shape)
    seen = ~np.isnan(values)
    cells = rows[seen].astype(np.int64) * shape[1] + columns[seen]
    order = np.argsort(cells, kind="stable")
    cells, values = cells[order], values[seen][order]
    repeated = cells[1:] == cells[:-1]
    if repeated.any():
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
    return Observations(shape, values, starts, (cells % shape[1]).astype(np.int32), labels)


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
    return from_triples(shape, entries.row, entries.col, values, Labels(), duplicates)


def _starts(counts: Integers) -> Integers:
    starts = np.concatenate([[0], np.cumsum(counts)])
    return starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)


def standardize(data: Any, *, scale: bool = True) -> Observations:
    """Subtract each column's mean and divide by its sample standard deviation.

    Both are of the observed values. A constant column is only centred, as every column is with
    `scale=False`. The result remembers the way back, which `GapReport.filled` takes.
    """
    data = observe(data)
    columns, counts, width = data.columns, data.column_counts, data.shape[1]
    low, high = column_ranges(data)
    # bincount adds in a fixed order, so the same table gives the same bits on every machine.
    offset = np.bincount(columns, data.values, width) / np.maximum(counts, 1)
    offset = np.where(low == high, low, offset)
    centred = data.values - offset[columns]
    spread = np.ones(width)
    if scale:
        extent = np.where(high > low, high - low, 1.0)
        squares = np.bincount(columns, (centred / extent[columns]) ** 2, width)
        spread = np.where(high > low, extent * np.sqrt(squares / np.maximum(counts - 1, 1)), 1.0)
    earlier = 1.0 if data.labels.scale is None else data.labels.scale
    labels = replace(data.labels, offset=data.labels.own_units(offset), scale=earlier * spread)
    return replace(data, values=centred / spread[columns], labels=labels)


def column_ranges(data: Observations) -> tuple[Floats, Floats]:
    """Each column's least and greatest observed value; (inf, -inf) for an empty one."""
    low, high = np.full(data.shape[1], np.inf), np.full(data.shape[1], -np.inf)
    for _, columns, values in data.blocks():
        np.minimum.at(low, columns, values)
        np.maximum.at(high, columns, values)
    return low, high
