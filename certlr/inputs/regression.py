"""The options of a regression, from the forms that users give them in."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from certlr.inputs.errors import InputError
from certlr.inputs.labels import Labels
from certlr.inputs.tables import in_order_of
from certlr.inputs.types import Floats


class Positions(tuple[int, ...]):
    """Columns that are known by position, and so are never looked up as labels again."""


def column_positions(name: str, given: Any, width: int, labels: Labels) -> Positions:
    """One column or several, each by its label or else by its position. They come back sorted."""
    if given is None:
        return Positions()
    names = () if labels.columns is None or isinstance(given, Positions) else list(labels.columns)
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    positions = set()
    for column in [given] if is_one else given:
        if isinstance(column, bool | np.bool_):
            raise InputError(f"{name} takes labels or positions; for a mask, use np.flatnonzero")
        if names.count(column) > 1:
            raise InputError(f"{name} names {column!r}, which is the label of several columns")
        if column in names:
            positions.add(names.index(column))
        elif isinstance(column, numbers.Integral) and 0 <= int(column) < width:
            positions.add(int(column))
        else:
            raise InputError(
                f"{name} names {column!r}, which is neither a column's label nor a position from 0 "
                f"to {width - 1:,}"
            )
    return Positions(sorted(positions))


def column_bounds(given: Any, width: int, labels: Labels) -> Floats:
    """Two rows: each column's least and greatest value."""
    try:
        low, high = given
    except (TypeError, ValueError):
        raise InputError(f"bounds must be a pair (low, high); got {given!r}") from None
    return np.array([_ends(low, -np.inf, width, labels), _ends(high, np.inf, width, labels)])


def _ends(given: Any, absent: float, width: int, labels: Labels) -> Floats:
    if isinstance(given, dict):
        ends = np.full(width, absent)
        for column, end in given.items():
            [position] = column_positions("bounds", [column], width, labels)
            ends[position] = _ends(end, absent, 1, Labels())[0]
        return ends
    each = np.array(in_order_of("bounds", given, labels.columns), dtype=object, ndmin=1)
    are_numbers = all(end is None or isinstance(end, numbers.Real) for end in each.flat)
    if each.shape not in ((1,), (width,)) or not are_numbers:
        raise InputError(
            f"each end of bounds must be None, one number, or {width:,} numbers; got {given!r:.60}"
        )
    return np.broadcast_to([absent if end is None else float(end) for end in each], width)
