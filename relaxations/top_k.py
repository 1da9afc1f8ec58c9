"""The sum of the k largest terms: its prox, its smoothing, and the shares behind both.

top_k(v) is the largest ⟨z,v⟩ over shares 0 ≤ z ≤ 1 that sum to k.
"""

import numpy as np
from scipy.special import expit

from heuristics.factors import Floats


def shares(sizes: Floats, count: int, offset: float = 0.0) -> Floats:
    """z = clip(x·sizes − offset, 0, 1), with x such that Σz = count, or as near as can be."""
    positive = sizes > 1e-13 * sizes.max(initial=0.0)
    if np.count_nonzero(positive) <= count:
        return positive.astype(np.float64)
    slopes = sizes[positive]
    knots = np.concatenate([offset / slopes, (offset + 1) / slopes])
    order = np.argsort(knots)
    knots, rates = knots[order], np.cumsum(np.concatenate([slopes, -slopes])[order])
    totals = np.concatenate([[0.0], np.cumsum(np.maximum(rates[:-1], 0) * np.diff(knots))])
    return np.clip(np.interp(count, totals, knots) * sizes - offset, 0, 1)


def prox_top_squares(sizes: Floats, count: int, weight: float) -> Floats:
    """argmin over s of ‖s − sizes‖² + weight·top_k(s²), for non-negative sizes."""
    return sizes / (1 + weight * shares(sizes, count, 1 / weight))


def smooth_top(values: Floats, count: int, softness: float) -> tuple[Floats, Floats]:
    """top_k of each ascending row, smoothed from above by an entropy term, and its gradient.

    It is the least kt + softness·Σ log(1 + exp((v − t)/softness)) over t.
    """
    if values.shape[-1] <= count:
        return values.sum(axis=-1), np.ones_like(values)
    level = (values[..., -count, None] + values[..., -count - 1, None]) / 2
    for _ in range(4):  # Newton on log(share gained below the cut / share lost above it).
        scaled = (values - level) / softness
        gained, lost = expit(scaled[..., :-count]), expit(-scaled[..., -count:])
        below, above = (part.sum(axis=-1, keepdims=True) + 1e-300 for part in (gained, lost))
        slope = 2 - (gained**2).sum(axis=-1, keepdims=True) / below
        slope -= (lost**2).sum(axis=-1, keepdims=True) / above
        level = level + softness * np.log(below / above) / slope
    scaled = (values - level) / softness
    smooth = count * level[..., 0] + softness * np.logaddexp(0, scaled).sum(axis=-1)
    return smooth, expit(scaled)
