"""Branching on the support of x, with whole subtrees explored in compiled code."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certlr.problems import CompressedSensing
from certlr.problems.validation import Integers, whole_number
from certlr.proof.sensing import SupportTree
from certlr.run import Run
from certlr.search.brancher import NODE, UNSOLVED, Brancher, Subtree, Task
from certlr.search.driver import search
from certlr.strategies import strategy_of
from certlr.strategies.sensing import fitting
from certlr.strategies.sensing.relaxed import first_softness, node_system, system_of
from heuristics.sparse_fits import System
from relaxations.sensing_node import workspace
from relaxations.sensing_subtree import explore_subtree, root_state

# Witnesses are stored in single precision only where that costs a bound far less than this share.
SINGLE_PRECISION_GAP = 5e-5


@dataclass(eq=False)
class SensingBrancher(Brancher):
    system: System
    dtype: str

    def __post_init__(self) -> None:
        self.root = root_state(len(self.system.columns), first_softness(self.system))
        self.witness_size = len(self.system.measurements)

    @staticmethod
    def of(run: Run) -> "SensingBrancher":
        problem = run.problem
        system = system_of(problem)
        lengths = np.linalg.norm(system.columns, axis=1)
        even = lengths.max() <= 10 * np.median(lengths)
        noisy = system.radius >= 0.01 * np.linalg.norm(system.measurements)
        single = (
            even and noisy and problem.shape[0] > 32 and run.settings.gap >= SINGLE_PRECISION_GAP
        )
        return SensingBrancher(system, "f4" if single else "f8")

    def explore(self, task: Task) -> Subtree:
        nodes = np.full(len(task.states) + 2 * task.budget, np.array(UNSOLVED, dtype=NODE))
        witnesses = np.empty((task.budget, self.witness_size))
        count, stored, solved, left, floors, states, found = explore_subtree(
            node_system(self.system), task[:], nodes, witnesses, workspace(self.system.columns)
        )
        with np.errstate(over="ignore"):
            kept = witnesses[:stored].astype(self.dtype)
        hint = found if found.any() else None
        return Subtree(nodes[:count], kept, left, floors, states, solved, hint)

    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> SupportTree:
        return SupportTree(splits, uses, witnesses, level)


def backbone(run: Run, *, patience: int = 20_000) -> list[float]:
    """Search only the columns that basis pursuit uses. Its tree proves nothing about the rest."""
    problem = run.problem
    patience, point = whole_number("patience", patience), fitting.basis_pursuit(run, 1.0)
    kept = np.flatnonzero(point)
    if len(kept) == 0:
        return []
    reduced = CompressedSensing(
        problem.matrix[:, kept],
        problem.measurements,
        weights=problem.weights[kept],
        **problem.parameters(),
    )
    settings = replace(run.settings, gap=1e-4, time_limit=run.phase_remaining, patience=patience)
    inner = Run(
        reduced, replace(settings, branch=True, checkpoint=None, node_limit=None), parent=run
    )
    fitting.local(inner)
    branching = strategy_of(reduced).branching
    if inner.point is None or branching is None:
        return fitting.omp(run)
    search(inner, branching)
    point = np.zeros(problem.shape[1])
    point[kept] = inner.point
    run.offer_point(point)
    return [step.upper for step in inner.history]
