"""A tree for rank-1 completion with few columns, whose bound is on the loss alone.

Sort the row space's vector v by size, and let tᵢ = vᵢ₊₁/vᵢ, which lies in [−1, 1]. On a pattern of
columns, w = v/(its largest entry there) is a product of ratios, even as v vanishes on the pattern.
Those rows lose wᵀRw/wᵀw, with R = (tr S)·I − S ⪰ 0 for their Gram matrix S.
A region is a range of orders and a box for t: [first, stop, lows, highs].
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from certlr.inputs.types import Booleans
from certlr.problems.completion import MatrixCompletion
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, concatenate, require
from certlr.proof.bounds.subspace import split_charts
from certlr.proof.bounds.tree import Tree

# Every order of the columns is a region of its own, and five columns have 120.
MAX_WIDTH = 5


class RatioTree(Tree[MatrixCompletion, np.float64]):
    """Its witnesses are empty: a node that uses one is bounded from its region alone."""

    kind = "ratios"

    def rules(self, problem: MatrixCompletion) -> "Ratios":
        return Ratios(problem)


class Expansion(NamedTuple):
    """The bounds of several regions, and the terms of the mean value theorem behind them."""

    bounds: Ball
    #: h at the box's centre: (pattern, node).
    central: Ball
    #: The slope of h along each ratio, times the box's half-width: (ratio, pattern, node).
    changes: Ball
    #: Which patterns were bounded together: (pattern, node).
    joined: Booleans


class Ratios:
    witness_size = 0

    def __init__(self, problem: MatrixCompletion) -> None:
        width = problem.working.shape[1]
        require(problem.rank == 1 and 1 < width <= MAX_WIDTH, "ratios need rank 1 and few columns")
        table = problem.working.dense()
        self._patterns, labels = np.unique(~np.isnan(table), axis=0, return_inverse=True)
        parts = [
            Ball(np.nan_to_num(table[labels.ravel() == at]), TINY)
            for at in range(len(self._patterns))
        ]
        self._forms = concatenate([(p.squares() * np.eye(width) - p.T @ p)[None] for p in parts])
        self.orders = np.array(list(permutations(range(width))))
        self.root = np.concatenate([[0, len(self.orders)], np.repeat([-1.0, 1.0], width - 1)])

    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]:
        return split_charts(regions, codes)

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Floats]:
        return self.expand(regions).bounds, regions

    def expand(self, regions: Floats) -> Expansion:
        """A lower bound on the loss over each region.

        Since R ⪰ 0, a pattern loses at least h = (2pᵀw − pᵀw₀)/wᵀw with p = Rw₀, and at least 0.
        The mean value theorem bounds h over the box.
        """
        orders = self.orders[regions[:, 0].astype(np.int64).clip(max=len(self.orders) - 1)]
        box = Ball.between(*np.split(regions[:, 2:].T, 2))
        seen = self._patterns[:, orders].transpose(2, 0, 1)
        begun = np.logical_or.accumulate(seen)[:-1]
        ratios = Ball(np.where(begun, box.centre[:, None], 1.0), begun * box.radius[:, None])
        middle, whole = _products(Ball(ratios.centre)), _products(ratios)

        anchor, places = np.zeros(seen.shape), orders.T[:, None, :]
        np.put_along_axis(anchor, places, seen * middle.centre, axis=0)
        pull = self._forms @ Ball(anchor.transpose(1, 0, 2))
        centre, radius = (part.transpose(1, 0, 2) for part in (pull.centre, pull.radius))
        pull = Ball(np.take_along_axis(centre, places, 0), np.take_along_axis(radius, places, 0))
        pull = pull.only(seen)
        offset = (pull * (seen * middle.centre)).sum(axis=0)

        def quotient(vector: Ball) -> tuple[Ball, Ball]:
            size = (vector * vector).sum(axis=0).clip(least=1)  # The leading entry is 1.
            return (2 * (pull * vector).sum(axis=0) - offset) / size, size

        vector = whole.only(seen)
        (central, _), (ranging, size) = quotient(middle.only(seen)), quotient(vector)
        by_entry = (pull - ranging * vector) * (2 / size)
        suffixes = [by_entry[-1]]
        for at in range(len(begun) - 1, 0, -1):
            suffixes.insert(0, by_entry[at] + ratios[at] * suffixes[0])
        slopes = (whole[:-1] * concatenate([suffix[None] for suffix in suffixes])).only(begun)
        changes = slopes * box.radius[:, None]

        # Patterns are bounded together, so that their slopes cancel, or else each alone.
        joined = central.centre > changes.radius.sum(axis=0)
        drifts = changes.only(joined).sum(axis=1).magnitude
        together = central.only(joined).sum(axis=0) - Ball(drifts).sum(axis=0)
        alone = (central - Ball(changes.magnitude).sum(axis=0)).clip(least=0).sum(axis=0)
        better, decided = together.centre > alone.centre, regions[:, 1] - regions[:, 0] == 1
        best = together.only(decided & better) + alone.only(decided & ~better)
        return Expansion(best, central, changes, joined)


def _products(ratios: Ball) -> Ball:
    """1, t₀, t₀t₁, and so on."""
    products = [Ball(np.ones(ratios.centre.shape[1:]))]
    for at in range(len(ratios.centre)):
        products.append(products[-1] * ratios[at])
    return concatenate([product[None] for product in products])
