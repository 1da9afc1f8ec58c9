"""When a sum of squared errors counts as zero, and when a point counts as fitting the data.

No relative gap can close at an optimum of zero, so an objective that is as small as double
precision can show counts as optimal. It must be below both of the levels defined here.
"""

import math
from typing import NamedTuple

import numpy as np

from certlr.problems.observations import Observations

# The largest relative error of one rounding.
ROUNDOFF = 2.0**-53
# A fit of rank k that is exact but for rounding is proven within about (k + 2)^1.5 roundoffs of
# the data. This many times that leaves room for the rounding in the solvers.
ROUNDOFFS_ALLOWED = 64
# The root mean squared error must also be below this share of the finest detail in the data.
SHARE_OF_DETAIL = 1e-6
# A line whose entries agree to within this share of their size is constant but for rounding.
CONSTANT_SHARE = 16 * ROUNDOFF
# A point fits the data if it misses them by at most this share of their norm, and if its root mean
# squared miss is at most this share of their finest detail.
FITS_NORM, FITS_DETAIL = 1e-6, 1e-3
# The median entry is taken from at most about this many evenly spaced ones.
MEDIAN_SAMPLE = 50_000


class Detail(NamedTuple):
    """The smallest scale on which the data say anything, and where that is."""

    size: float
    #: 0 for a row, 1 for a column, and None for the median entry.
    axis: int | None
    position: int


def rounding_level(data: Observations, rank: int) -> float:
    """The squared error that rounding alone may leave in a fit of this rank."""
    share = ROUNDOFFS_ALLOWED * (min(rank, *data.shape) + 2) ** 1.5 * ROUNDOFF
    error: float = share * float(np.linalg.norm(data.sample_values))
    return error**2 + math.ulp(0.0)


def detail_level(data: Observations) -> float:
    """The squared error below which no row or column can be badly fitted.

    Without this level, the rounding in a column of timestamps could hide any error in the others.
    """
    error = SHARE_OF_DETAIL * finest_detail(data).size
    return data.count * error * error + math.ulp(0.0)


def counts_as_fitting(data: Observations, rank: int, miss: float) -> bool:
    """Whether a point of this rank fits the data, if the norm of its errors is `miss`."""
    if miss <= math.sqrt(rounding_level(data, rank)):
        return True
    if miss > FITS_NORM * float(np.linalg.norm(data.values)):
        return False
    return miss <= FITS_DETAIL * finest_detail(data).size * math.sqrt(data.count)


def finest_detail(data: Observations) -> Detail:
    """The least of the median magnitude and each line's range, or its size if it is constant."""
    sample = np.abs(data.values[:: max(1, data.count // MEDIAN_SAMPLE)])
    median = float(np.median(sample[sample > 0])) if sample.any() else data.largest
    details = []
    for axis in (1, 0):
        low, high = data.ranges(axis)
        sizes = np.maximum(high, -low)
        spreads = np.where(high - low > CONSTANT_SHARE * sizes, high - low, sizes)
        spreads[spreads <= 0] = math.inf  # A line that is empty or all zero has no scale.
        details.append(Detail(float(spreads.min()), axis, int(spreads.argmin())))
    return min([*details, Detail(median, None, 0)], key=lambda detail: detail.size)
