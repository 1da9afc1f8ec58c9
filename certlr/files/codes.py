"""Noticing a number that stands for "missing" but was not declared."""

from collections.abc import Iterator

import numpy as np

from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, Integers

USUAL_CODES = (-9999, -999, -200, -99, -9, 99, 999, 9999, 99999)
#: At most this many values are looked at. A code must make up this share and this count of them.
SAMPLE, LEAST_SHARE, LEAST_COUNT = 100_000, 0.02, 3
#: How far outside its column's range a value must be, as a multiple of that range: a usual code,
#: a zero, and any other value.
USUAL_DISTANCE, ZERO_DISTANCE, OTHER_DISTANCE = 0.05, 0.5, 5
#: More than these shares count as many, and as most.
MANY, MOST = 0.15, 0.6
#: Ratings go in halves up to this.
TOP_RATING = 10


def suspicious_codes(data: Observations, zeros_may_be_gaps: bool) -> Iterator[str]:
    """A value that is frequent, and mostly far outside the range of the rest of its column."""
    chosen = np.arange(min(data.count, SAMPLE))
    if data.count > SAMPLE:
        chosen = np.unique(np.random.default_rng(0).integers(data.count, size=SAMPLE))
    values = data.values[chosen]
    columns = chosen % data.shape[1] if data.indices is None else data.indices[chosen]
    columns = np.unique(columns, return_inverse=True)[1]
    for code in sorted({*USUAL_CODES, values.min(), values.max()}):
        hits = values == code
        if hits.sum() < max(LEAST_SHARE * len(values), LEAST_COUNT) or hits.all():
            continue
        distance = USUAL_DISTANCE if code in USUAL_CODES else OTHER_DISTANCE
        is_suspect = _lies_apart(code, values, columns, distance)
        if code == 0 and zeros_may_be_gaps and len(np.unique(values)) > 2:
            is_suspect = is_suspect or hits.mean() > MOST or _zeros_are_unrated(values)
            # Beside counts that start from 1, a zero is one more count.
            if not (values == 1).any():
                is_suspect = is_suspect or _lies_apart(code, values, columns, ZERO_DISTANCE)
        if is_suspect:
            yield (
                f"Warning: {code:g} fills {hits.mean():.0%} of the entries and lies apart from the "
                f"rest. If it stands for a gap, pass --missing {code:g}."
            )


def _lies_apart(code: float, values: Floats, columns: Integers, distance: float) -> bool:
    hits = values == code
    low, high = np.full((2, columns.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(low, columns[~hits], values[~hits])
    np.maximum.at(high, columns[~hits], values[~hits])
    varied = high > low
    far = np.zeros(len(low), dtype=bool)
    far[varied] = np.maximum(low - code, code - high)[varied] > distance * (high - low)[varied]
    return bool(far[columns[hits]].mean() > MOST)


def _zeros_are_unrated(values: Floats) -> bool:
    """Whether these are ratings with many zeros. Counts, unlike ratings, have many ones too."""
    rated = values[values != 0]
    are_ratings = ((rated > 0) & (rated <= TOP_RATING) & (2 * rated % 1 == 0)).all()
    zeros = len(values) - len(rated)
    are_many = zeros > MANY * len(values) and zeros > 2 * np.count_nonzero(rated <= 1)
    return bool(are_ratings and are_many)
