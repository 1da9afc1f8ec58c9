"""Branching on the ratios of a rank-1 row space. A batch of nodes is bounded at once."""

from typing import NamedTuple, Protocol

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores
from heuristics.arrays import Booleans, Floats, Integers
from heuristics.completion.fits import descend
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from relaxations.branching import Brancher, Subtree, Task, Tree, unsolved
from relaxations.row_spaces import CHARTS, Enclosure

# This many nodes at once keep NumPy's overhead small and its arrays in the cache.
BATCH = 1000
# A ratio is not split below this width, where the bound's error is all rounding.
NARROWEST = 1e-9
# A node's bound is taken this many radii below its centre, to be under what the checker claims.
RADII = 4
# The bound overtakes the root's only once the boxes are small, after about this many nodes.
NODES_PER_ORDER = 10_000


class RatioRules(Protocol):
    """The checker's own regions. Their bound needs no witness, so the search uses it as it is."""

    root: Floats
    orders: Integers

    def examine(self, regions: Floats) -> tuple[Enclosure, Floats, Floats]: ...
    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]: ...


class _Batch(NamedTuple):
    nodes: Integers
    floors: Floats
    regions: Floats

    def picked(self, chosen: Booleans) -> "_Batch":
        return _Batch(self.nodes[chosen], self.floors[chosen], self.regions[chosen])


class RatioBrancher(Brancher[Factors]):
    witness_size = 0

    def __init__(self, loss: CompletionLoss, rules: RatioRules) -> None:
        self._loss, self._rules = loss, rules
        self.root, self.warm_up = rules.root.view(np.int8), NODES_PER_ORDER * len(rules.orders)

    def explore(self, task: Task) -> Subtree[Factors]:
        roots = len(task.states)
        nodes, count = unsolved(roots + 2 * task.budget), roots
        waiting = _Batch(np.arange(roots), task.floors, task.states.view(np.float64))
        solved, least_loss, best = 0, task.worthwhile, None
        while solved < task.budget:
            due = (waiting.nodes < roots) | (waiting.floors < task.horizon)
            due &= np.cumsum(due) <= min(BATCH, task.budget - solved)
            if not due.any():
                break
            (at, floors, regions), waiting = waiting.picked(due), waiting.picked(~due)
            with np.errstate(all="ignore"):
                bounds, losses, costs = self._rules.examine(regions)
            nodes["bound"][at] = np.nan_to_num(bounds.centre - RADII * bounds.radius)
            nodes["uses"][at], solved = solved + np.arange(len(at)), solved + len(at)
            if losses.min() < least_loss:
                least_loss, best = losses.min(), regions[losses.argmin()]

            lows, highs = np.split(regions[:, 2:], 2, axis=1)
            wide, floors = highs - lows > NARROWEST, np.maximum(floors, nodes["bound"][at])
            several_orders = regions[:, 1] - regions[:, 0] > 1
            codes = np.where(several_orders, CHARTS, 1 + (costs * wide).argmax(axis=1))
            inner = (floors < task.cutoff) & wide.any(axis=1)
            firsts = count + 2 * np.arange(np.count_nonzero(inner))
            nodes["split"][at[inner]], nodes["child"][at[inner]] = codes[inner], firsts
            below, above = self._rules.split(regions[inner], codes[inner])
            batches = (firsts, floors[inner], below), (firsts + 1, floors[inner], above), waiting
            waiting = _Batch._make(np.concatenate(parts) for parts in zip(*batches, strict=True))
            count += 2 * len(firsts)
        hint = None if best is None else self._at_centre(best)
        left = waiting.nodes, waiting.floors, waiting.regions.view(np.int8)
        return Subtree(nodes[:count], np.zeros((solved, 0)), *left, solved, hint)

    def follow(self, hint: Factors, context: Context[Factors]) -> Iterates[Factors]:
        yield Iterate(hint)
        yield from descend(self._loss, context, hint.svd())

    def evidence(self, tree: Tree) -> Evidence:
        """All nodes share one empty witness."""
        shared = tree._replace(uses=np.minimum(tree.uses, 0), witnesses=np.zeros((1, 0)))
        return Evidence("ratios", shared._asdict())

    def _at_centre(self, region: Floats) -> Factors:
        ratios = region[2:].reshape(2, -1).mean(axis=0)
        right = np.zeros((len(ratios) + 1, 1))
        right[self._rules.orders[int(region[0])], 0] = np.cumprod(np.append(1.0, ratios))
        return Factors(row_scores(self._loss.table, right), right)
