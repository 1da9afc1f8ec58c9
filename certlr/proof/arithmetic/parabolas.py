"""The least of slope·u + curvature·u² on an interval, entry by entry.

Every ball here contains a lower bound, and one whose centre is −∞ stands for none.
"""

import numpy as np

from certlr.inputs.types import Floats
from certlr.proof.arithmetic.ball import UNIT, Ball, choose, up

NO_BOUND = Ball(-np.inf)
LARGEST_COST = 1e300


def least_between(slopes: Ball, curvatures: Floats, first: Floats, last: Floats) -> Ball:
    """Over first ≤ u ≤ last. An end that is infinite gives NaN, and so proves nothing."""
    is_convex = Ball(curvatures).low > 0
    vertex = -(slopes * slopes / 4 / np.where(is_convex, curvatures, 1.0))
    least = choose(is_convex, or_no_bound(vertex), NO_BOUND)
    if np.isfinite(first).any() or np.isfinite(last).any():
        at_first, at_last = (value_at(slopes, curvatures, end) for end in (first, last))
        least = choose(curvatures <= 0, lesser(at_first, at_last), least)
        rises = (slopes + Ball(first) * curvatures * 2).low >= 0
        falls = (slopes + Ball(last) * curvatures * 2).high <= 0
        least = choose((curvatures >= 0) & rises, at_first, least)
        least = choose((curvatures >= 0) & falls, at_last, least)
    return choose((curvatures >= 0) & slopes.is_zero & ~is_convex, Ball(0.0), least)


def value_at(slopes: Ball, curvatures: Floats, steps: Floats) -> Ball:
    return or_no_bound((slopes + Ball(steps) * curvatures) * steps)


def or_no_bound(costs: Ball) -> Ball:
    """A ball whose lower end overflowed would tie with `NO_BOUND`, and could be chosen over it."""
    return choose(np.abs(costs.centre) + costs.radius < LARGEST_COST, costs, NO_BOUND)


def lesser(one: Ball, other: Ball) -> Ball:
    """Two lower ends that differ by a unit in the last place can round to the same number."""
    chosen = choose(one.low <= other.low, one, other)
    return or_no_bound(chosen.widened(up(chosen.radius + 3 * UNIT * np.abs(chosen.centre))))
