"""Arithmetic of certlr 0.1.0 that its certificates need bit for bit, to be matched with a file."""

from dataclasses import replace

import numpy as np

from certlr.problems.observations import Observations


def standardize_as_first_released(data: Observations, *, scale: bool) -> Observations:
    """Only a column whose values are all the same double counts as constant."""
    columns, width = data.per_sample(data.columns), data.shape[1]
    low, high = data.ranges(1)
    counts = np.bincount(columns, minlength=width)
    means = np.bincount(columns, data.sample_values, width) / np.maximum(counts, 1)
    values = data.sample_values - np.where(low == high, low, means)[columns]
    if scale:
        extent = np.where(high > low, high - low, 1.0)
        squares = np.bincount(columns, (values / extent[columns]) ** 2, width)
        deviation = extent * np.sqrt(squares / np.maximum(counts - 1, 1))
        values /= np.where(high > low, deviation, 1.0)[columns]
    repeats = None if data.repeats is None else (data.repeats[0], values[data.count :])
    return replace(data, values=values[: data.count], repeats=repeats)
