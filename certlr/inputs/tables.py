"""DataFrames and Series as arrays, matched to one another by their labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from certlr.inputs.arrays import finite_array, require_exact
from certlr.inputs.errors import InputError
from certlr.inputs.labels import Labels
from certlr.inputs.limits import check_shape, require_dense, require_squarable
from certlr.inputs.types import Floats

# A metric is dense, and the proof factorises its square, which must not be singular by rounding.
MAX_METRIC_SIDE, MAX_METRIC_CONDITION = 2000, 1e7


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
    if callable(getattr(table, "matrix", None)):  # What `certlr.read` gives.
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
    matrix = np.array(finite_array(name, table, dimensions=2), order="C")
    check_shape(matrix.shape)
    matrix.flags.writeable = False
    return matrix


def in_order_of(name: str, table: Any, labels: Sequence[Hashable] | None) -> Any:
    """A Series or DataFrame with its rows picked by `labels`. Anything else stays as it is."""
    if labels is None or not hasattr(table, "loc") or list(table.index) == list(labels):
        return table
    absent = [label for label in labels if label not in table.index]
    if absent or not table.index.is_unique:
        cause = f"has no row labelled {absent[0]!r}" if absent else "repeats a label"
        raise InputError(f"{name} {cause}; to match it by position, pass an array")
    return table.iloc[table.index.get_indexer(list(labels))]


def matched_rows(
    name: str, table: Any, shape: tuple[int, int], names: Labels, *, axis: int
) -> Floats:
    """A table with one row for each of the data's rows or columns: by label, if both have them."""
    labels, noun = (names.rows, names.columns)[axis], ("rows", "columns")[axis]
    matrix = float_table(name, in_order_of(name, table, labels))
    if len(matrix) != shape[axis]:
        raise InputError(f"{name} has {len(matrix):,} rows for the data's {shape[axis]:,} {noun}")
    require_squarable(matrix.reshape(-1), name)
    return matrix


def right_side(name: str, vector: Any, height: int, labels: Labels) -> Floats:
    """A read-only copy of b, with one entry for each row of A: by label, if both have them."""
    vector = in_order_of(name, vector, labels.rows)
    if np.ndim(vector) == 2 and np.shape(vector)[1] == 1:
        vector = np.asanyarray(vector)[:, 0]
    values = finite_array(name, vector, dimensions=1).copy()
    if len(values) != height:
        raise InputError(f"the matrix has {height:,} rows, but {name} has {len(values):,}")
    require_squarable(values, name)
    values.flags.writeable = False
    return values


def column_weights(given: Any, width: int, labels: Labels) -> Floats:
    """A positive weight for each column, from one number or from one for each."""
    weights = np.atleast_1d(in_order_of("weights", given, labels.columns))
    sizes = np.abs(finite_array("weights", weights, dimensions=1))
    if len(sizes) not in (1, width) or not sizes.all():
        raise InputError(f"weights must be one number or {width:,} of them, and none may be 0")
    return np.broadcast_to(sizes, width)


def column_metric(metric: Any, shape: tuple[int, int], labels: Labels) -> Floats:
    """An invertible matrix with a row for each column of the data."""
    if shape[1] > MAX_METRIC_SIDE:
        raise InputError(
            f"a metric is limited to {MAX_METRIC_SIDE:,} columns; the data have {shape[1]:,}"
        )
    matrix = matched_rows("metric", metric, shape, labels, axis=1)
    if matrix.shape[1] != shape[1]:
        raise InputError(f"the metric must be square; got the shape {matrix.shape}")
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    if not sizes.all() or not np.linalg.cond(matrix / sizes) < MAX_METRIC_CONDITION:
        raise InputError("the metric must be invertible, but it is singular or nearly so")
    return matrix
