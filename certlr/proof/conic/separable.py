"""The least of a separable quadratic, within the ranges of x and its limits on nonzeros.

Each limit has a price τ ≥ 0, which an entry pays unless it is zero, and gives back kτ. Every ball
here contains a lower bound, and one whose centre is −∞ stands for none.
"""

from typing import NamedTuple

import numpy as np

from certlr.inputs.types import Booleans, Floats
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, choose, up
from certlr.proof.arithmetic.sparse import Exact
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports
from certlr.proof.conic.ranges import ranges_of

#: A region may also say that an entry is in the support with a known sign.
POSITIVE, NEGATIVE = 2, 3
# The cost of a choice that an entry does not have. Sums of these do not overflow.
IMPOSSIBLE = Ball(1e280)
NO_BOUND = Ball(-np.inf)
LARGEST_COST = 1e300


class Choices(NamedTuple):
    """For each entry of each region: its cost as zero, and its least cost otherwise."""

    zero: Ball
    nonzero: Ball
    #: The regions that hold no feasible point.
    empty: Booleans

    @property
    def best(self) -> Ball:
        return _lesser(self.zero, self.nonzero)


class Separable:
    def __init__(self, problem: ConicProblem, ranges: tuple[Floats, Floats] | None = None) -> None:
        self._low, self._high = ranges or ranges_of(problem)
        self._counts, self._minimums = Exact(problem.counts), problem.minimums
        self._most = np.array([limit.most for limit in problem.cardinalities], dtype=np.float64)
        #: An entry that no limit counts is simply in.
        self.root: Supports = np.full(problem.shape[1], IN, dtype=np.int8)
        self.root[problem.counts.indices] = FREE

    def refund(self, prices: Floats) -> Ball:
        return (Ball(prices.clip(0)) * self._most).sum(axis=1)

    def choices(
        self, regions: Supports, centres: Floats, slopes: Ball, curvatures: Floats, prices: Floats
    ) -> Choices:
        """For the costs slopes·u + curvatures·u², with u = x − centres."""
        spare = self._most - self._counts.times(Ball(regions >= IN)).centre  # Exact: all are whole.
        crowded_out = (regions == FREE) & self._counts.T.touches(spare <= 0)
        may_vanish = (regions < IN) & (self._low <= 0) & (self._high >= 0)
        zero = choose(may_vanish, _value(slopes, curvatures, -centres), IMPOSSIBLE)

        nonzero, has_room = IMPOSSIBLE, np.zeros(regions.shape, dtype=bool)
        for low, high, wrong_sign in self._intervals():
            possible = (low <= high) & (regions != OUT) & (regions != wrong_sign) & ~crowded_out
            first = np.nextafter(low - centres - TINY, -np.inf)
            last = np.nextafter(high - centres + TINY, np.inf)
            least = _least(
                slopes, curvatures, np.nextafter(first, -np.inf), np.nextafter(last, np.inf)
            )
            nonzero, has_room = (
                _lesser(nonzero, choose(possible, least, IMPOSSIBLE)),
                has_room | possible,
            )
        nonzero = _or_no_bound(nonzero + self._counts.T.times(Ball(prices.clip(0))))
        empty = ~(may_vanish | has_room).all(axis=1) | (spare < 0).any(axis=1)
        return Choices(zero, nonzero, np.asarray(empty))

    def _intervals(self) -> list[tuple[Floats, Floats, int]]:
        """Where an entry that is not zero may lie, and the kind of region that rules that out."""
        low, high, minimums = self._low, self._high, self._minimums
        if not minimums.any():
            return [(low, high, OUT)]
        return [
            (np.maximum(low, minimums), high, NEGATIVE),
            (low, np.minimum(high, -minimums), POSITIVE),
        ]


def _least(slopes: Ball, curvatures: Floats, first: Floats, last: Floats) -> Ball:
    """Over first ≤ u ≤ last. An end that is infinite gives NaN, and so proves nothing."""
    is_convex = Ball(curvatures).low > 0
    vertex = -(slopes * slopes / 4 / np.where(is_convex, curvatures, 1.0))
    least = choose(is_convex, _or_no_bound(vertex), NO_BOUND)
    if np.isfinite(first).any() or np.isfinite(last).any():
        at_first, at_last = (_value(slopes, curvatures, end) for end in (first, last))
        least = choose(curvatures <= 0, _lesser(at_first, at_last), least)
        rises = (slopes + Ball(first) * curvatures * 2).low >= 0
        falls = (slopes + Ball(last) * curvatures * 2).high <= 0
        least = choose((curvatures >= 0) & rises, at_first, least)
        least = choose((curvatures >= 0) & falls, at_last, least)
    return choose((curvatures >= 0) & slopes.is_zero & ~is_convex, Ball(0.0), least)


def _value(slopes: Ball, curvatures: Floats, steps: Floats) -> Ball:
    return _or_no_bound((slopes + Ball(steps) * curvatures) * steps)


def _or_no_bound(costs: Ball) -> Ball:
    """A ball whose lower end overflowed would tie with `NO_BOUND`, and could be chosen over it."""
    return choose(np.abs(costs.centre) + costs.radius < LARGEST_COST, costs, NO_BOUND)


def _lesser(one: Ball, other: Ball) -> Ball:
    """Two lower ends that differ by a unit in the last place can round to the same number."""
    lesser = choose(one.low <= other.low, one, other)
    return _or_no_bound(lesser.widened(up(lesser.radius + 3 * UNIT * np.abs(lesser.centre))))
