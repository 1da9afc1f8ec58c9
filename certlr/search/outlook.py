"""Telling when a search that nobody asked for is not worth its time."""

import math

from certlr.run import Run
from certlr.text import counted

FIRST_LOOK_SECONDS = 1.0
LONGEST_HORIZON_SECONDS = 600.0
WORTHWHILE_SHARE = 0.3
# A young tree's bound stands still until its first levels are complete.
FAIR_NODES, FAIR_SECONDS = 1000, 15.0


class Outlook:
    """A tree's gap tends to fall by the same amount each time the effort doubles."""

    def __init__(self, run: Run) -> None:
        self._run, self._started = run, run.seconds
        self._due, self._gaps = FIRST_LOOK_SECONDS / 2, list[float]()

    def hopeless(self, gap: float) -> bool:
        """Whether the time left is expected to remove under `WORTHWHILE_SHARE` of the gap."""
        spent = self._run.seconds - self._started
        if spent < self._due:
            return False
        self._due = 2 * spent
        self._gaps.append(gap)
        young = self._run.nodes < FAIR_NODES and spent < FAIR_SECONDS
        if len(self._gaps) < 3 or young:
            return False
        doublings = math.log2(1 + min(self._run.remaining, LONGEST_HORIZON_SECONDS) / spent)
        expected = (self._gaps[-3] - gap) / 2 * doublings
        if expected >= WORTHWHILE_SHARE * gap or doublings < 1:
            return False
        self._run.note(
            f"Branching stopped after {counted(self._run.nodes, 'node')}, since the time left "
            "would have narrowed the gap only a little. branch=True (--branch) goes on regardless."
        )
        return True
