"""Branching on which entries are zero, and on the signs of those that have a least size."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certlr.inputs.types import Floats, Integers
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import Ball, Unproven, choose, require
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports, Tree, split_support
from certlr.proof.conic.lagrangian import Lagrangian
from certlr.proof.conic.minorant import Least, Minorant
from certlr.proof.conic.separable import NEGATIVE, POSITIVE, Separable
from certlr.proof.evidence import require_indices

# A region with no feasible point has the first bound, and no other is above the second. So a tree
# that proves the third has only empty leaves.
EMPTY, LARGEST_BOUND, ALL_EMPTY = 1e270, 1e250, 1e260


@dataclass(frozen=True, eq=False)
class SupportTree(Tree[ConicProblem, np.int8]):
    """A node's witness is a flag, x₀, y, and τ. All nodes share d and ρ.

    If the flag is not zero, the multipliers are to prove that the region is empty, with d = ρ = 0.
    """

    curvatures: Floats
    penalties: Floats
    spends_squares: bool
    #: The linear inequalities that have multipliers. All other constraints do.
    inequalities: Integers

    def rules(self, problem: ConicProblem) -> "_Rules":
        return _Rules(problem, self)

    def least_leaf(self, problem: ConicProblem) -> tuple[float, float]:
        proven, claim = super().least_leaf(problem)
        return (math.inf, math.inf) if proven >= ALL_EMPTY else (proven, claim)


class _Rules:
    def __init__(self, problem: ConicProblem, tree: SupportTree) -> None:
        kept, count = tree.inequalities, problem.cones.inequalities
        require_indices("inequalities", kept, (None,), 0, count)
        require(len(kept) <= count, "there are more inequalities than the model has")
        self._level = tree.level
        self._relaxed = problem.with_only(kept.astype(np.int64))
        lagrangian = Lagrangian(self._relaxed, tree.curvatures, tree.penalties, tree.spends_squares)
        self._minorant = Minorant(lagrangian, Separable(problem))
        self.root = self._minorant.separable.root
        self._ends = np.cumsum([1, len(self.root), self._relaxed.shape[0]])
        self.witness_size = int(self._ends[-1]) + len(problem.cardinalities)

    @cached_property
    def _of_nothing(self) -> Minorant:
        nothing = np.zeros(len(self.root)), np.zeros(self._relaxed.cones.equations)
        lagrangian = Lagrangian(self._relaxed.without_objective, *nothing, False)
        return Minorant(lagrangian, self._minorant.separable)

    def bound(self, regions: Supports, witnesses: Floats) -> tuple[Ball, Supports]:
        flags, centres, duals, prices = np.split(witnesses, self._ends, axis=1)
        least = self._minorant.least(
            regions, self._minorant.lagrangian.expand(centres, duals), prices
        )
        bounds, empty = least.bounds, least.choices.empty
        narrowed = self._narrowed(regions, least, bounds)
        for at in np.flatnonzero(~empty & ((flags[:, 0] != 0) | ~np.isfinite(bounds.low))):
            minorant, node = self._of_nothing if flags[at, 0] else self._minorant, slice(at, at + 1)
            expansion = minorant.lagrangian.expand(centres[node], duals[node])
            try:
                bound = minorant.corrected(regions[node], expansion, prices[node]).bounds
            except Unproven:
                continue
            if flags[at, 0]:
                empty[at] = bound.low[0] > 0
            else:
                bounds = choose(np.arange(len(regions)) == at, bound, bounds)
        bounds = choose(bounds.low > LARGEST_BOUND, Ball(LARGEST_BOUND), bounds)
        return choose(empty, Ball(EMPTY), bounds), narrowed

    def split(self, regions: Supports, codes: Integers) -> tuple[Supports, Supports]:
        """The code n + j splits on the sign of entry j, if that is in the support."""
        width, nodes = len(self.root), np.arange(len(regions))
        require((codes < 2 * width).all(), "a split names an entry that does not exist")
        entries, by_sign = codes % width, codes >= width
        halves, known = split_support(regions, entries, width), regions[nodes, entries]
        for half, sign in zip(halves, (NEGATIVE, POSITIVE), strict=True):
            half[nodes[by_sign], entries[by_sign]] = np.where(known == IN, sign, known)[by_sign]
        return halves

    def _narrowed(self, regions: Supports, least: Least, bounds: Ball) -> Supports:
        """A free entry is decided if its other choice would bring the bound up to the level."""
        narrowed = regions.copy()
        if self._level is not None and self._level <= LARGEST_BOUND:
            zero, nonzero = least.choices.zero.low, least.choices.nonzero.low
            others = Ball(bounds.low[:, None]) - least.choices.best.high
            narrowed[(regions == FREE) & ((others + nonzero).low >= self._level)] = OUT
            narrowed[(narrowed == FREE) & ((others + zero).low >= self._level)] = IN
        return narrowed
