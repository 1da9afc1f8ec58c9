"""Branching on the support of x, with whole subtrees explored in compiled code."""

import numpy as np

from heuristics.arrays import Floats
from heuristics.iterates import Context, Iterates
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.sensing import local_search, rounded
from heuristics.sparse.supports import fit_support
from relaxations.branching import Brancher, Subtree, Task, unsolved
from relaxations.sparse.sensing_node import first_ridge, node_system, workspace
from relaxations.sparse.sensing_subtree import explore_subtree, root_state

# Witnesses are kept in single precision where that costs the bound far less than the gap wanted:
# the gap is at least this, no column is this many times the median's length, and the radius is
# at least this share of b. With up to this many rows, the saving would not matter.
SINGLE_GAP, SINGLE_LENGTHS, SINGLE_RADIUS, FEW_ROWS = 5e-5, 10, 0.01, 32


class SensingBrancher(Brancher[Floats]):
    def __init__(self, loss: SensingLoss, gap: float, *, is_published: bool = False) -> None:
        self.is_published = is_published
        self._loss, self.witness_size = loss, len(loss.measurements)
        self.root = root_state(loss.width, first_ridge(loss))
        lengths = np.linalg.norm(loss.columns, axis=1)
        even = lengths.max() <= SINGLE_LENGTHS * np.median(lengths)
        noisy = loss.radius >= SINGLE_RADIUS * np.linalg.norm(loss.measurements)
        single = even and noisy and self.witness_size > FEW_ROWS and gap >= SINGLE_GAP
        self._precision: type[np.floating] = np.float32 if single else np.float64

    def explore(self, task: Task) -> Subtree[Floats]:
        nodes = unsolved(len(task.states) + 2 * task.budget)
        witnesses = np.empty((task.budget, self.witness_size))
        count, stored, solved, left, floors, states, found = explore_subtree(
            node_system(self._loss),
            task[:],
            nodes,
            witnesses,
            workspace(self._loss),
            self.is_published,
        )
        with np.errstate(over="ignore"):
            kept = witnesses[:stored].astype(self._precision)
        hint = found if found.any() else None
        return Subtree(nodes[:count], kept, left, floors, states, solved, hint)

    def follow(self, hint: Floats, context: Context[Floats]) -> Iterates[Floats]:
        if not self.is_published:
            exact = fit_support(self._loss, np.flatnonzero(hint))
            yield from local_search(self._loss, exact or rounded(self._loss, context, hint))
        elif (fit := rounded(self._loss, context, hint)) is not None:
            yield fit.iterate(self._loss.width)
