"""Branching on the ratios of a rank-1 row space. A batch of nodes is bounded at once."""

from typing import Any

import numpy as np

from certlr.problems import MatrixCompletion
from certlr.problems.validation import Floats, Integers
from certlr.proof.ratios import MAX_WIDTH, Ratios, RatioTree
from certlr.proof.subspace import CHARTS
from certlr.search.brancher import NODE, UNSOLVED, Brancher, Subtree, Task
from heuristics.factors import masked_least_squares

BATCH, NARROWEST = 1000, 1e-9
# The bound overtakes the root's only once the boxes are small.
NODES_PER_ORDER = 10_000


def suits(problem: MatrixCompletion) -> bool:
    return problem.rank == 1 and not problem.penalised and 1 < problem.working.shape[1] <= MAX_WIDTH


class RatioBrancher(Brancher):
    witness_size = 0

    def __init__(self, problem: MatrixCompletion) -> None:
        self._rules, self._table = Ratios(problem), problem.working.dense()
        self.root, self.warm_up = self._rules.root, NODES_PER_ORDER * len(self._rules.orders)

    def explore(self, task: Task) -> Subtree:
        nodes = np.full(len(task.states) + 2 * task.budget, np.array(UNSOLVED, dtype=NODE))
        waiting: Any = (np.arange(len(task.states)), task.floors, task.states.view(np.float64))
        count, solved, best = len(task.states), 0, (task.worthwhile, None)
        while solved < task.budget:
            due = (waiting[0] < len(task.states)) | (waiting[1] < task.horizon)
            due &= np.cumsum(due) <= min(BATCH, task.budget - solved)
            if not due.any():
                break
            (at, floors, regions), waiting = (
                [part[pick] for part in waiting] for pick in (due, ~due)
            )
            with np.errstate(all="ignore"):
                bounds, losses, costs = self._rules.examine(regions)
            nodes["bound"][at] = np.nan_to_num(bounds.centre - 4 * bounds.radius)
            nodes["uses"][at], solved = solved + np.arange(len(at)), solved + len(at)
            if losses.min() < best[0]:
                best = (losses.min(), regions[losses.argmin()])
            lows, highs = np.split(regions[:, 2:], 2, axis=1)
            wide, floors = highs - lows > NARROWEST, np.maximum(floors, nodes["bound"][at])
            codes = np.where(
                regions[:, 1] - regions[:, 0] > 1, CHARTS, 1 + (costs * wide).argmax(axis=1)
            )
            inner = (floors < task.cutoff) & wide.any(axis=1)
            firsts = count + 2 * np.arange(np.count_nonzero(inner))
            nodes["split"][at[inner]], nodes["child"][at[inner]] = codes[inner], firsts
            below, above = self._rules.split(regions[inner], codes[inner])
            halves = ((firsts, floors[inner], below), (firsts + 1, floors[inner], above), waiting)
            waiting, count = (
                [np.concatenate(parts) for parts in zip(*halves, strict=True)],
                count + 2 * len(firsts),
            )
        hint = None if best[1] is None else self._factors(best[1])
        states = waiting[2].view(np.int8)
        return Subtree(
            nodes[:count], np.zeros((solved, 0)), waiting[0], waiting[1], states, solved, hint
        )

    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> RatioTree:
        return RatioTree(splits, np.minimum(uses, 0), np.zeros((1, 0)), level)

    def _factors(self, region: Floats) -> tuple[Floats, Floats]:
        """At the region's centre, for the working matrix."""
        ratios = region[2:].reshape(2, -1).mean(axis=0)
        right = np.zeros((len(ratios) + 1, 1))
        right[self._rules.orders[int(region[0])], 0] = np.cumprod(np.append(1.0, ratios))
        return masked_least_squares(self._table, right), right
