"""Matching a table of weights to the observed entries of the data."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from certlr.inputs.arrays import real_array
from certlr.inputs.errors import InputError
from certlr.inputs.types import Floats, Integers


def entry_weights(data: Any, weights: Any) -> Floats:
    """Both are `Observations`, unless the weights are flat. Labels match if both have them."""
    if getattr(weights, "ndim", 2) == 1:
        return real_array("weights", weights, dimensions=1)
    rows = _places("row", data.labels.rows, weights.labels.rows, data.shape[0], weights.shape[0])
    columns = _places(
        "column", data.labels.columns, weights.labels.columns, data.shape[1], weights.shape[1]
    )
    width = weights.shape[1]
    given = weights.rows.astype(np.int64) * width + weights.columns
    row_of, column_of = rows[data.rows], columns[data.columns]
    wanted = np.where((row_of < 0) | (column_of < 0), -1, row_of * width + column_of)
    found = np.minimum(np.searchsorted(given, wanted), len(given) - 1)
    if (is_absent := given[found] != wanted).any():
        at = np.argmax(is_absent)
        row, column = data.labels.row(data.rows[at]), data.labels.column(data.columns[at])
        for noun, name, places in (("row", row, row_of), ("column", column, column_of)):
            if places[at] < 0:
                raise InputError(f"the data have a {noun} {name!r}, but the weights have none")
        raise InputError(
            f"row {row!r}, column {column!r} is observed but has no weight; to leave it out, give "
            "it the weight 0"
        )
    return np.asarray(weights.values[found])


def _places(
    noun: str,
    own: Sequence[Hashable] | None,
    other: Sequence[Hashable] | None,
    count: int,
    others: int,
) -> Integers:
    """Where each of the data's lines is among those of the weights, or -1."""
    if own is None or other is None or list(own) == list(other):
        if count != others:
            raise InputError(f"the weights have {others:,} {noun}s, but the data have {count:,}")
        return np.arange(count)
    places = {label: at for at, label in enumerate(other)}
    if len(places) < others or len(set(own)) < count:
        raise InputError(f"a {noun} label repeats; to match the weights by position, pass an array")
    return np.array([places.get(label, -1) for label in own], dtype=np.int64)
