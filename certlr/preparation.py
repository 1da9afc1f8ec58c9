"""Building and standardising `Observations`, before they become a problem's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from certlr.inputs.entries import dense_entries, sorted_entries
from certlr.inputs.labels import Labels
from certlr.inputs.types import Floats, Integers
from certlr.problems.observations import Observations, observe
from certlr.problems.zero import CONSTANT_SHARE

# Data with at least this share of their cells are a table.
TABLE_SHARE = 0.3


def from_dense(table: Floats, labels: Labels) -> Observations:
    """The entries of a table that are not NaN."""
    return Observations(*dense_entries(table, labels))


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
    """The observations in (row, column, value) triples. See `sorted_entries`."""
    return Observations(
        *sorted_entries(shape, rows, columns, values, labels, duplicates, copy=copy)
    )


def standardize(data: Any, *, scale: bool = True) -> Observations:
    """Subtract each column's mean and divide by its sample standard deviation.

    Both are of the observed values. A column that is constant, or so but for rounding, is only
    centred, as every column is with `scale=False`. The result remembers the way back, which
    `GapReport.filled` takes.

    Parameters
    ----------
    data : array, DataFrame or sparse array
        Anything that `observe` takes.
    scale : bool, default True
        Whether to divide by the standard deviation as well.

    Returns
    -------
    Observations

    Examples
    --------
    >>> certlr.standardize([[1, 10], [2, 30], [3, 50]]).dense().tolist()
    [[-1.0, -1.0], [0.0, 0.0], [1.0, 1.0]]
    """
    table = observe(data)
    columns, values, width = table.per_sample(table.columns), table.sample_values, table.shape[1]
    (low, high), counts = table.ranges(1), np.bincount(columns, minlength=width)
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
    earlier = 1.0 if table.labels.scale is None else table.labels.scale
    labels = replace(table.labels, offset=table.labels.own_units(offset), scale=earlier * spread)
    values = centred / spread[columns]
    repeats = None if table.repeats is None else (table.repeats[0], values[table.count :])
    return replace(table, values=values[: table.count], labels=labels, repeats=repeats)


def is_table(data: Observations) -> bool:
    """Sparser data are taken for ratings, whose columns share one scale."""
    cells = np.count_nonzero(data.row_counts) * np.count_nonzero(data.column_counts)
    return bool(data.count >= TABLE_SHARE * cells)
