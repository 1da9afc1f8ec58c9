"""Noticing a number that stands for "missing" but was not declared."""

from collections.abc import Iterator

import numpy as np

from certlr.problems.observations import Observations

USUAL_CODES = (-9999, -999, -200, -99, -9, 99, 999, 9999, 99999)
SAMPLE, LEAST_SHARE, LEAST_COUNT = 100_000, 0.02, 3


def suspicious_codes(data: Observations, dense: bool) -> Iterator[str]:
    """A value that is frequent, and mostly far outside the range of the rest of its column."""
    chosen = (
        np.unique(np.random.default_rng(0).integers(data.count, size=SAMPLE))
        if data.count > SAMPLE
        else np.arange(data.count)
    )
    values, columns = (
        data.values[chosen],
        chosen % data.shape[1] if data.indices is None else data.indices[chosen],
    )
    columns = np.unique(columns, return_inverse=True)[1]
    for code in sorted({*USUAL_CODES, values.min(), values.max()}):
        hits = values == code
        if hits.sum() < max(LEAST_SHARE * len(values), LEAST_COUNT) or hits.all():
            continue
        low, high = np.full((2, columns.max() + 1), [[np.inf], [-np.inf]])
        np.minimum.at(low, columns[~hits], values[~hits])
        np.maximum.at(high, columns[~hits], values[~hits])
        varied = high > low
        distance = np.maximum(low - code, code - high)[varied] / (high - low)[varied]
        far = np.zeros(len(low), dtype=bool)
        far[varied] = distance > (0.05 if code in USUAL_CODES else 5)
        mostly_zero = dense and code == 0 and hits.mean() > 0.6 and len(np.unique(values)) > 2
        if far[columns[hits]].mean() > 0.6 or mostly_zero:
            yield (
                f"Warning: {code:g} fills {hits.mean():.0%} of the entries and lies apart from the "
                f"rest. If it stands for a gap, pass --missing {code:g}."
            )
