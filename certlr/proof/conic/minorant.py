"""From multipliers to a bound on a region: expand, correct where need be, and minimise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from certlr.inputs.types import Booleans, Floats, Integers
from certlr.proof.arithmetic.ball import Ball, Unproven, choose
from certlr.proof.arithmetic.sparse import Exact
from certlr.proof.bounds.tree import Supports
from certlr.proof.conic.lagrangian import Expansion, Lagrangian
from certlr.proof.conic.ranks import RankTerm
from certlr.proof.conic.separable import Choices, Separable


class Least(NamedTuple):
    """For each region: the bound is `shared` plus the best choice of each entry."""

    shared: Ball
    choices: Choices

    @property
    def bounds(self) -> Ball:
        return self.shared + self.choices.best.sum(axis=1)


class Minorant:
    """The Lagrangian's separable quadratic, less the terms that limits on ranks take over."""

    def __init__(
        self, lagrangian: Lagrangian, separable: Separable, terms: Sequence[RankTerm] = ()
    ) -> None:
        """The Lagrangian may lack some constraints, unless there are terms."""
        self.lagrangian, self.separable, problem = lagrangian, separable, lagrangian.problem
        self._of_ranks, self._curvatures = Ball(0.0), lagrangian.curvatures
        self._is_taken = np.zeros(problem.shape[1], dtype=bool)
        self._terms: list[tuple[Integers, Floats, Floats, Exact]] = []
        for limit, term in zip(problem.ranks, terms, strict=False):
            self._of_ranks += term.least(problem, limit)
            used = term.weights > 0
            places, weights = limit.places[used], term.weights[used]
            where, shape = (places, np.arange(len(places))), (problem.shape[1], len(places))
            by_entry = Exact(sparse.csr_array((np.ones(len(places)), where), shape=shape))
            self._terms.append((places, weights, term.targets[used], by_entry))
            self._is_taken[places] = True
            left = Ball(self._curvatures) - by_entry.times(Ball(weights))
            self._curvatures = np.where(self._is_taken, left.low, self._curvatures)

    def least(self, regions: Supports, at: Expansion, prices: Floats) -> Least:
        values, slopes = at.values + self._of_ranks, at.slopes
        for places, weights, targets, by_entry in self._terms:
            misses = Ball(at.centres[:, places]) - targets
            values -= (misses * misses * weights).sum(axis=1)
            slopes = choose(self._is_taken, slopes - 2 * by_entry.times(misses * weights), slopes)
        choices = self.separable.choices(regions, at.centres, slopes, self._curvatures, prices)
        return Least(values - self.separable.refund(prices), choices)

    def corrected(self, region: Supports, at: Expansion, prices: Floats) -> Least:
        """For one region. An entry with no least cost has its slope cancelled exactly."""
        least = self.least(region, at, prices)
        loose: Booleans = np.isinf(least.choices.best.centre[0])
        if least.choices.empty[0] or np.isfinite(least.bounds.centre[0]):
            return least
        if not np.isfinite(at.values.centre[0]):
            raise Unproven("the multipliers are not proven to be in the dual cone")
        if not (self._curvatures[loose] >= 0).all():
            raise Unproven("an entry without a range has a negative curvature")
        for moved in self.lagrangian.corrections(at, loose):
            least = self.least(region, moved, prices)
            if np.isfinite(least.bounds.low[0]):
                return least
        raise Unproven("no multipliers near these are proven to be exact and in the dual cone")
