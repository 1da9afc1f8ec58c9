"""The sum of the k largest terms: its prox, its smoothing, and the shares behind both.

top_k(v) is the largest ⟨z,v⟩ over shares 0 ≤ z ≤ 1 that sum to k.
"""

import numpy as np
from scipy.special import expit

from heuristics.arrays import SMALL, TINY, Floats
from heuristics.machine.compiling import compiled_unless_small

# A size under this share of the largest counts as zero.
NEGLIGIBLE = 1e-13
# The level between the k largest values and the rest converges quadratically, in this many steps.
NEWTON_STEPS = 4
# Shares are found to this relative error in their sum, or until the bracket is down to rounding.
SUM_TOLERANCE, ROUNDING = 1e-11, 1e-15
# Newton's method can cycle on a piecewise linear function. So a step may multiply the bracket's
# lower end by at most this, every so many steps bisect it, and there is a limit on their number.
WIDEST_JUMP, BISECT_EVERY, MOST_ATTEMPTS = 16, 8, 400


def shares(sizes: Floats, count: int, offset: float = 0.0) -> Floats:
    """z = clip(x·sizes − offset, 0, 1), with x such that Σz = count, or as near as can be."""
    positive = sizes > NEGLIGIBLE * sizes.max(initial=0.0)
    if np.count_nonzero(positive) <= count:
        return np.where(positive, 1.0, 0.0)
    slopes = sizes[positive]
    knots = np.concatenate([offset / slopes, (offset + 1) / slopes])
    order = np.argsort(knots)
    knots, rates = knots[order], np.cumsum(np.concatenate([slopes, -slopes])[order])
    totals = np.concatenate([[0.0], np.cumsum(np.maximum(rates[:-1], 0) * np.diff(knots))])
    shares: Floats = np.interp(count, totals, knots) * sizes - offset
    return shares.clip(0, 1)


@compiled_unless_small(lambda sizes, *_: len(sizes))
def find_shares(sizes: Floats, slopes: Floats, count: int, guess: float, shares: Floats) -> float:
    """Set shares = clip((x·sizes − 1)·slopes, 0, 1) with the x that makes them sum to `count`.

    That sum is piecewise linear in x, which is found by Newton's method from `guess`, and returned.
    """
    positive, largest = 0, 0.0
    for at in range(len(sizes)):
        positive += sizes[at] > SMALL
        largest = max(largest, sizes[at])
    if positive <= count or count == 0:
        for at in range(len(sizes)):
            shares[at] = 1.0 if count > 0 and sizes[at] > SMALL else 0.0
        return guess
    low, high = 1 / largest, np.inf
    level = max(guess, 1.5 * low)
    for attempt in range(MOST_ATTEMPTS):
        total = rate = 0.0
        for at in range(len(sizes)):
            share = (level * sizes[at] - 1) * slopes[at]
            rate += sizes[at] * slopes[at] if 0 < share < 1 else 0.0
            shares[at] = min(max(share, 0.0), 1.0)
            total += shares[at]
        if abs(total - count) <= SUM_TOLERANCE * count or high - low <= ROUNDING * low:
            break
        low, high = (level, high) if total < count else (low, level)
        level += (count - total) / (rate + TINY)
        if not low < level < min(high, WIDEST_JUMP * low) or (attempt + 1) % BISECT_EVERY == 0:
            level = np.sqrt(low * min(high, WIDEST_JUMP * low))
    return level


def prox_top_squares(sizes: Floats, count: int, weight: float) -> Floats:
    """argmin over s of ‖s − sizes‖² + weight·top_k(s²), for non-negative sizes."""
    return sizes / (1 + weight * shares(sizes, count, 1 / weight))


def smooth_top(values: Floats, count: int, smoothing: float) -> tuple[Floats, Floats]:
    """top_k of each ascending row, smoothed from above by an entropy term, and its gradient.

    It is the least kt + smoothing·Σ log(1 + exp((v − t)/smoothing)) over t.
    """
    if values.shape[-1] <= count:
        return values.sum(axis=-1), np.ones_like(values)
    level = (values[..., -count, None] + values[..., -count - 1, None]) / 2
    for _ in range(NEWTON_STEPS):  # On log(share gained below the level / share lost above it).
        scaled = (values - level) / smoothing
        gained, lost = expit(scaled[..., :-count]), expit(-scaled[..., -count:])
        below, above = (part.sum(axis=-1, keepdims=True) + TINY for part in (gained, lost))
        slope = 2 - (gained**2).sum(axis=-1, keepdims=True) / below
        slope -= (lost**2).sum(axis=-1, keepdims=True) / above
        level = level + smoothing * np.log(below / above) / slope
    scaled = (values - level) / smoothing
    smooth = count * level[..., 0] + smoothing * np.logaddexp(0, scaled).sum(axis=-1)
    return smooth, expit(scaled)
