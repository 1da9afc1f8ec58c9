"""Regressing each row of a dense table, in which NaN is missing, on a known row space."""

import numpy as np

from heuristics.arrays import SMALL, Floats

# Directions that a row's entries determine less well than this are left at zero.
RESOLUTION = 1e-12
# Reweightings toward the least absolute error, and then rounds of leaving outliers out. Both have
# settled by then unless nearly half of a row is outliers.
REWEIGHTINGS, TRIMMINGS = 30, 3
# Errors under this share of a row's largest entry all get the same weight.
SMALLEST_ERROR = 1e-6
# An error counts as an outlier only if it is also this many times its row's median error.
TIMES_MEDIAN = 3.0


def outer_products(factor: Floats) -> Floats:
    """Each row's outer product with itself, flattened."""
    return (factor[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)


def row_scores(
    table: Floats, basis: Floats, ridge: Floats | float = 0.0, weights: Floats | float = 1.0
) -> Floats:
    """For each row, the shortest b that minimises Σ weights·(row − basis·b)² + Σ ridge·b²."""
    seen, rank = ~np.isnan(table), basis.shape[1]
    weights = np.where(seen, weights, 0.0)
    normal = (weights @ outer_products(basis)).reshape(len(table), rank, rank)
    inverse = np.linalg.pinv(normal + ridge * np.eye(rank), RESOLUTION, hermitian=True)
    slopes = np.where(seen, weights * table, 0.0) @ basis
    return np.asarray(np.einsum("iab,ib->ia", inverse, slopes))


def trimmed_scores(table: Floats, basis: Floats, ridge: float, threshold: float) -> Floats:
    """As `row_scores`, but leaving out the entries whose errors are above `threshold`.

    A large outlier drags least squares so far that every entry looks wrong. So rows that may hold
    one are first fitted by least absolute error.
    """
    scores = row_scores(table, basis, ridge)
    suspect = (np.abs(table - scores @ basis.T) >= threshold).any(axis=1)
    rows, fits = table[suspect], scores[suspect]
    if not fits.size:
        return scores
    floors = SMALLEST_ERROR * np.nanmax(np.abs(rows), axis=1, keepdims=True) + SMALL
    for _ in range(REWEIGHTINGS):
        errors = np.abs(rows - fits @ basis.T)
        fits = row_scores(rows, basis, weights=floors / np.fmax(errors, floors))
    for _ in range(TRIMMINGS):
        errors = np.abs(rows - fits @ basis.T)
        limits = np.maximum(threshold, TIMES_MEDIAN * np.nanmedian(errors, axis=1, keepdims=True))
        kept = np.where(errors > limits, np.nan, rows)
        fits = row_scores(kept, basis)
    scores[suspect] = row_scores(kept, basis, ridge)
    return scores
