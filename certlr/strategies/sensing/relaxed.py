"""The problem as the solvers see it, and its convex relaxations by the active-set method."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from certlr.problems import CompressedSensing
from certlr.problems.validation import Floats
from certlr.proof.sensing import SupportTree
from certlr.proof.tree import FREE, LEAF
from certlr.run import Run
from heuristics.sparse_fits import System
from relaxations.sensing_node import solve_node, workspace

# Below this share of b, a residual is too inexact to serve as a witness.
LEAST_RADIUS = 1e-9
# A call into compiled code does about this many multiply-adds before the clock is read again.
SLICE_WORK = 3e8

_SYSTEMS: WeakKeyDictionary[CompressedSensing, System] = WeakKeyDictionary()


class Relaxed(NamedTuple):
    point: Floats
    dual: Floats
    bound: float
    converged: bool


def system_of(problem: CompressedSensing) -> System:
    """In the checker's units, where the objective is ‖x‖₀ + ‖x‖²."""
    if problem not in _SYSTEMS:
        columns = np.ascontiguousarray((problem.matrix / problem.unit * problem.stretch).T)
        radius = math.sqrt(problem.tolerance) / problem.unit
        _SYSTEMS[problem] = System(columns, problem.measurements / problem.unit, radius)
    return _SYSTEMS[problem]


def node_system(system: System) -> tuple[Floats, Floats, float]:
    columns, measurements, radius = system
    return columns, measurements, max(radius, LEAST_RADIUS * float(np.linalg.norm(measurements)))


def first_softness(system: System) -> float:
    """The t at which the first column enters."""
    return float(np.abs(system.columns @ system.measurements).max()) or 1.0


def relax(run: Run, system: System, *, knee: float) -> Relaxed:
    """The perspective relaxation with a knee of 1, and basis pursuit with an infinite one."""
    (width, height), work = system.columns.shape, workspace(system.columns)
    kinds, softness = np.full(width, FREE, dtype=np.int8), first_softness(system)
    point, slopes = np.zeros(width), np.zeros(width)
    most = 200 + 30 * (height + width)
    iterations = min(most, max(100, int(SLICE_WORK / (width * height))))
    best = Relaxed(point, np.zeros(height), 0.0, False)
    for _ in run.within_budget(range(-(-most // iterations))):
        dual, limits = np.zeros(height), (knee, math.inf, iterations)
        bound, softness, converged = solve_node(
            node_system(system), kinds, point, softness, limits, work, dual, slopes
        )
        best = Relaxed(point, dual, bound, False) if best.bound < bound < math.inf else best
        if converged:
            return best._replace(converged=True)
    return best


def root_witness(dual: Floats) -> SupportTree:
    return SupportTree(np.array([LEAF]), np.array([0]), dual[None], None)


def solve_root(run: Run) -> None:
    problem = run.problem
    run.begin("perspective relaxation", 0.5)
    system = system_of(problem)
    if np.linalg.norm(system.measurements) <= system.radius:
        relaxed = Relaxed(np.zeros(0), np.zeros(problem.shape[0]), 0.0, True)
    else:
        relaxed = relax(run, system, knee=1.0)
    run.offer_witness(root_witness(relaxed.dual))
    if relaxed.converged:
        run.estimates["perspective"] = relaxed.bound
