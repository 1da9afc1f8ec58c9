"""Telling when double precision, and not the relaxation, keeps a gap open."""

import numpy as np

from certlr.problems.observations import Observations
from certlr.problems.zero import detail_level, finest_detail

# The checker's margin, as a share of the data's sum of squares, is about this on small tables.
RESOLUTION = 1e-11
STANDARDIZE = "Put the columns on one scale, with --standardize or certlr.standardize."


def beyond_precision(data: Observations, spread: float) -> bool:
    """Whether bounds on a squared error that are `spread` apart are as close as can be proven."""
    values = data.values / data.unit
    return bool(spread / data.unit / data.unit < RESOLUTION * np.dot(values, values))


def precision_advice(
    data: Observations, lower: float, upper: float, remedy: str = STANDARDIZE
) -> list[str]:
    """Nothing, unless precision is the limit. The bounds are in the data's units, squared."""
    if not beyond_precision(data, upper - lower):
        return []
    limit = (
        f"The bounds differ by under {RESOLUTION:g} of the data's sum of squares, which is as "
        "close as double precision can prove."
    )
    if upper - lower <= detail_level(data):
        return [f"{limit} That is negligible in every row and column."]
    size, axis, position = finest_detail(data)
    if axis is None:
        detail = f"The median entry is only {size:.3g}"
    elif axis == 0:
        detail = f"Row {data.labels.row(position)} has a scale of only {size:.3g}"
    else:
        detail = f"Column {data.labels.column(position)} has a scale of only {size:.3g}"
    return [
        f"{limit} {detail} beside entries of {data.largest:.3g}, so a much better answer may "
        f"exist. Rescale the data. {remedy}"
    ]
