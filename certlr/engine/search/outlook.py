"""Telling when a search that nobody asked for is not worth its time."""

import math

from heuristics.machine.budget import Budget

# The gap is noted after half of this, and then each time that the search's age doubles.
FIRST_LOOK_SECONDS = 1.0
# Time beyond this is not counted, so that a search without a time limit is judged too.
LONGEST_HORIZON_SECONDS = 600.0
# The search goes on if the time left is expected to remove this share of the gap.
WORTHWHILE_SHARE = 0.3
# A young tree's bound stands still until its first levels are complete.
FAIR_NODES, FAIR_SECONDS = 1000, 15.0


class Outlook:
    """A tree's gap tends to fall by the same amount each time the effort doubles."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._started, self._due = budget, budget.elapsed, FIRST_LOOK_SECONDS / 2
        self._gaps: list[float] = []

    def hopeless(self, gap: float, nodes: int) -> bool:
        age = self._budget.elapsed - self._started
        if age < self._due:
            return False
        self._due = 2 * age
        self._gaps.append(gap)
        if len(self._gaps) < 3 or (nodes < FAIR_NODES and age < FAIR_SECONDS):
            return False
        doublings = math.log2(1 + min(self._budget.remaining, LONGEST_HORIZON_SECONDS) / age)
        expected = (self._gaps[-3] - gap) / 2 * doublings
        return doublings >= 1 and expected < WORTHWHILE_SHARE * gap
