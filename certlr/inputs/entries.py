"""The observed entries of an array or a table, sorted row by row."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from certlr.inputs.arrays import real_array
from certlr.inputs.errors import InputError
from certlr.inputs.labels import Labels
from certlr.inputs.limits import check_shape
from certlr.inputs.tables import frame_values, is_frame
from certlr.inputs.types import Floats, Integers

DUPLICATE_RULES = ("refuse", "mean", "last", "keep")


class Entries(NamedTuple):
    """The arguments of `Observations`, which checks them."""

    shape: tuple[int, int]
    values: Floats
    starts: Integers
    indices: Integers | None
    labels: Labels = Labels()
    repeats: tuple[Integers, Floats] | None = None


def entries_of(data: Any, duplicates: str) -> Entries:
    """A copy of the observed entries of an array, DataFrame, masked array or sparse array."""
    if sparse.issparse(data):
        return _from_sparse(data, duplicates)
    if is_frame(data):
        return dense_entries(frame_values("data", data), Labels(data.index, data.columns))
    return dense_entries(real_array("data", data, dimensions=2), Labels())


def dense_entries(table: Floats, labels: Labels) -> Entries:
    check_shape(table.shape)
    height, width = table.shape
    if not np.isnan(table.min()):
        starts = np.arange(height + 1) * width
        return Entries((height, width), table.flatten(), starts, None, labels)
    seen = ~np.isnan(table)
    indices = np.broadcast_to(np.arange(width, dtype=np.int32), table.shape)[seen]
    return Entries((height, width), table[seen], _starts(seen.sum(axis=1)), indices, labels)


def sorted_entries(
    shape: tuple[int, int],
    rows: Integers,
    columns: Integers,
    values: Floats,
    labels: Labels,
    duplicates: str,
    *,
    copy: bool = True,
) -> Entries:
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
        return Entries(shape, matrix.data, _starts(np.diff(matrix.indptr)), indices, labels)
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
    return Entries(shape, values, starts, indices, labels, repeats)


def _from_sparse(data: Any, duplicates: str) -> Entries:
    check_shape(data.shape)
    shape = (int(data.shape[0]), int(data.shape[1]))
    if data.format == "csr" and data.has_canonical_format:
        values = real_array("data", data.data[: data.nnz], dimensions=1)
        if not np.isnan(values).any():
            indices = data.indices[: data.nnz].astype(np.int32)
            return Entries(shape, values.copy(), _starts(np.diff(data.indptr)), indices)
    if data.format == "dia":
        raise InputError("a DIA array does not say which zeros are observed; pass COO or CSR")
    entries = data.tocoo()
    values = real_array("data", entries.data, dimensions=1)
    if data.format == "bsr" and data.blocksize != (1, 1) and (values == 0).any():
        raise InputError(
            "a BSR array pads its blocks with zeros, so it does not say which zeros are "
            "observed; pass COO or CSR"
        )
    observed = sorted_entries(shape, entries.row, entries.col, values, Labels(), duplicates)
    if duplicates == "refuse" and len(observed.values) < np.count_nonzero(~np.isnan(values)):
        raise InputError(
            "the sparse array stores a cell twice, with equal values. SciPy takes that for their "
            "sum: call .sum_duplicates() if you do too, or else choose a rule with "
            "certlr.observe(data, duplicates='last')"
        )
    return observed


def _starts(counts: Integers) -> Integers:
    starts = np.concatenate([[0], np.cumsum(counts)])
    return starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
