"""Branching on the support of a regression, with whole subtrees explored in compiled code."""

import math

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.iterates import Context, Evidence, Iterates
from heuristics.subsets.fits import grown
from heuristics.subsets.loss import RegressionLoss
from relaxations.branching import IN, Brancher, Subtree, Task, Tree, unsolved
from relaxations.subsets.node import OUTCOME
from relaxations.subsets.subtree import explore_subtree
from relaxations.subsets.system import (
    CENTRE,
    FORM_NAMES,
    RESIDUAL,
    SHIFTS,
    Basis,
    frozen,
    system_of,
)

# A centre has room for this many entries, and this many more for each that the sparsity allows.
LEAST_SLOTS, SLOTS_PER_ENTRY = 40, 4
# A task sets aside at most about this many bytes for states, and as many for witnesses.
TASK_BYTES = 50_000_000
# The width of a beam search that starts from a node.
NODE_BEAM = 5


def subsets_evidence(
    tree: Tree,
    form: int,
    diagonal: Floats | None = None,
    relations: tuple[Integers, Floats] | None = None,
) -> Evidence:
    members, factors = relations or (np.zeros((0, 1), dtype=np.int64), np.zeros((0, 1)))
    own = {"form": FORM_NAMES[form], "diagonal": diagonal if form == CENTRE else np.zeros(0)}
    return Evidence("subsets", tree._asdict() | own | {"members": members, "factors": factors})


class SubsetBrancher(Brancher[Floats]):
    """A hint marks a support, or some columns to start one from."""

    warm_up = math.inf
    first_task = 4000

    def __init__(
        self, loss: RegressionLoss, basis: Basis, form: int, diagonal: Floats, *, is_single: bool
    ) -> None:
        """`diagonal` is for centres, and is otherwise empty."""
        self._loss, self._relations = loss, (basis.members, basis.factors)
        curvatures = diagonal if form == CENTRE else basis.least_ridges
        self._system = system_of(loss, basis, form, curvatures, is_single=is_single)
        slots = min(loss.width, LEAST_SLOTS + SLOTS_PER_ENTRY * loss.sparsity)
        sizes = {RESIDUAL: loss.height, CENTRE: 2 * slots, SHIFTS: 2 * loss.width}
        self.root, self.witness_size = loss.root, sizes[form]
        self.frame = {
            "form": np.array([float(form)]),
            "diagonal": diagonal,
            "members": basis.members.astype(np.float64),
            "factors": basis.factors,
        }

    def __getstate__(self) -> dict[str, object]:
        """Workers only explore, so they are not sent the loss and all that it keeps."""
        return {name: value for name, value in vars(self).items() if name != "_loss"}

    def explore(self, task: Task) -> Subtree[Floats]:
        width, system = len(self._system.curvatures), frozen(self._system)
        budget = min(task.budget, 1 + TASK_BYTES // max(2 * width, 8 * self.witness_size))
        nodes, found = unsolved(len(task.states) + 2 * budget), np.zeros(width)
        witnesses, outcomes = np.empty((budget, self.witness_size)), np.zeros(1, OUTCOME)
        outcomes["cutoff"], outcomes["best"] = task.cutoff, task.worthwhile
        outcomes["ratio"] = min(task.cutoff / task.worthwhile, 1.0) if task.worthwhile else 1.0
        is_dive = len(task.states) == 1
        horizon = math.inf if is_dive else task.horizon
        count, stored, solved, left, floors, states = explore_subtree(
            system, task.states, task.floors, horizon, outcomes, nodes, witnesses, found
        )
        if is_dive and len(left) and not found.any():
            found = 1.0 * (states[0] == IN)
        with np.errstate(over="ignore"):
            used = witnesses[:stored]
            kept = used.astype(np.float32) if system.is_single else used.copy()
        hint, work = found if found.any() else None, float(outcomes["work"][0])
        return Subtree(nodes[:count], kept, left, floors, states, solved, hint, work)

    def follow(self, hint: Floats, context: Context[Floats]) -> Iterates[Floats]:
        return grown(self._loss, context, np.flatnonzero(hint), NODE_BEAM)

    def evidence(self, tree: Tree) -> Evidence:
        return subsets_evidence(tree, self._system.form, self._system.curvatures, self._relations)


class FirstFormatBrancher(SubsetBrancher):
    """Continues a checkpoint that has no frame.

    Its witnesses are residuals. Its states are three rows of doubles, of which the first is what
    `SubsetBrancher` keeps in bytes.
    """

    def __init__(self, loss: RegressionLoss, basis: Basis) -> None:
        super().__init__(loss, basis, RESIDUAL, np.zeros(0), is_single=False)
        self.root, self.frame = np.zeros(3 * loss.width).view(np.int8), {}

    def explore(self, task: Task) -> Subtree[Floats]:
        width = len(self._system.curvatures)
        states = np.nan_to_num(task.states.view(np.float64)[:, :width]).clip(-127, 127)
        subtree = super().explore(task._replace(states=states.astype(np.int8)))
        wide = np.pad(subtree.open_states.astype(np.float64), ((0, 0), (0, 2 * width)))
        return subtree._replace(open_states=wide.view(np.int8))
