"""The least of a separable quadratic, within the ranges of x and its limits on nonzeros.

Each limit has a price τ ≥ 0, which an entry pays unless it is zero, and gives back kτ. Every ball
here contains a lower bound, and one whose centre is −∞ stands for none.
"""

from typing import NamedTuple

import numpy as np

from certlr.inputs.types import Booleans, Floats
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import TINY, Ball, choose
from certlr.proof.arithmetic.parabolas import least_between, lesser, or_no_bound, value_at
from certlr.proof.arithmetic.sparse import Exact
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports
from certlr.proof.conic.ranges import ranges_of

#: A region may also say that an entry is in the support with a known sign.
POSITIVE, NEGATIVE = 2, 3
# The cost of a choice that an entry does not have. Sums of these do not overflow.
IMPOSSIBLE = Ball(1e280)


class Choices(NamedTuple):
    """For each entry of each region: its cost as zero, and its least cost otherwise."""

    zero: Ball
    nonzero: Ball
    #: The regions that hold no feasible point.
    empty: Booleans

    @property
    def best(self) -> Ball:
        return lesser(self.zero, self.nonzero)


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
        zero = choose(may_vanish, value_at(slopes, curvatures, -centres), IMPOSSIBLE)

        nonzero, has_room = IMPOSSIBLE, np.zeros(regions.shape, dtype=bool)
        for low, high, wrong_sign in self._intervals():
            possible = (low <= high) & (regions != OUT) & (regions != wrong_sign) & ~crowded_out
            first = np.nextafter(low - centres - TINY, -np.inf)
            last = np.nextafter(high - centres + TINY, np.inf)
            least = least_between(
                slopes, curvatures, np.nextafter(first, -np.inf), np.nextafter(last, np.inf)
            )
            nonzero, has_room = (
                lesser(nonzero, choose(possible, least, IMPOSSIBLE)),
                has_room | possible,
            )
        nonzero = or_no_bound(nonzero + self._counts.T.times(Ball(prices.clip(0))))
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
