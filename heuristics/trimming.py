"""Fitting rows that may hold outliers in a known row space."""

import numpy as np

from heuristics.factors import Floats, masked_least_squares

# Reweightings toward the least absolute error, and then rounds of leaving outliers out.
REWEIGHTINGS, TRIMMINGS = 30, 3
# An error counts as an outlier only if it is also this many times its row's median error.
TIMES_MEDIAN = 3.0


def trimmed_scores(table: Floats, basis: Floats, ridge: float, threshold: float) -> Floats:
    """Each row's ridge regression on `basis`, without NaN and without errors above `threshold`.

    A large outlier drags least squares so far that every entry looks wrong. So rows that may hold
    one are first fitted by least absolute error.
    """
    scores = masked_least_squares(table, basis, ridge)
    suspect = (np.abs(table - scores @ basis.T) >= threshold).any(axis=1)
    rows, fits = table[suspect], scores[suspect]
    if not fits.size:
        return scores
    floors = 1e-6 * np.nanmax(np.abs(rows), axis=1, keepdims=True) + 1e-150
    for _ in range(REWEIGHTINGS):
        errors = np.abs(rows - fits @ basis.T)
        fits = masked_least_squares(rows, basis, weights=floors / np.fmax(errors, floors))
    for _ in range(TRIMMINGS):
        errors = np.abs(rows - fits @ basis.T)
        limits = np.maximum(threshold, TIMES_MEDIAN * np.nanmedian(errors, axis=1, keepdims=True))
        kept = np.where(errors > limits, np.nan, rows)
        fits = masked_least_squares(kept, basis)
    scores[suspect] = masked_least_squares(kept, basis, ridge)
    return scores
