"""The strategy for `CompressedSensing`: a greedy point, the root bound, local search, a search."""

import math
from dataclasses import replace

import numpy as np

from certlr.engine.run import Run, Settings
from certlr.engine.search.driver import Branching, search
from certlr.engine.steps import bound, fit, further_fit, run_heuristic, solve
from certlr.engine.strategy import Grid, Strategy
from certlr.problems.sensing import CompressedSensing
from certlr.strategies import grids
from certlr.working.sensing import WorkingSensing
from heuristics.arrays import Floats
from heuristics.iterates import Context, Heuristic, Iterates
from heuristics.options import Count
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.sensing import BEAM, OMP
from heuristics.sparse.supports import fit_support
from relaxations.sparse.sensing import BIG_M, PERSPECTIVE, SEMIDEFINITE, inconsistency
from relaxations.sparse.sensing_branching import SensingBrancher
from relaxations.sparse.sensing_rounding import LOCAL_SEARCH, ROUNDINGS, basis_pursuit

SensingRun = Run[CompressedSensing, SensingLoss, Floats]

ALGORITHM_4 = replace(
    PERSPECTIVE, name="algorithm-4", summary="(3.13), with the thesis's own rules for a search"
)
BRANCHING = Branching[CompressedSensing, SensingLoss, Floats](
    lambda run, frame: SensingBrancher(
        run.loss, run.settings.gap, is_published=run.relaxation is ALGORITHM_4
    )
)


def _backbone(
    loss: SensingLoss, context: Context[Floats], *, patience: Count = 20_000
) -> Iterates[Floats]:
    """Search only the columns that basis pursuit uses. Its tree proves nothing about the rest."""
    kept = np.flatnonzero(basis_pursuit(loss, context))
    if len(kept) == 0:
        return
    system = loss.columns[kept].T, loss.measurements
    working = WorkingSensing(CompressedSensing(*system, tolerance=loss.radius**2, gamma=1))
    settings = Settings(time_limit=math.inf, branch=True, patience=patience)
    inner = Run(working, settings, within=context.budget)
    run_heuristic(inner, LOCAL_SEARCH)
    if inner.solution is None:
        yield from OMP.solve(loss, context)
        return
    search(inner, BRANCHING, None)
    if (found := fit_support(loss, kept[working.restrict(inner.solution) != 0])) is not None:
        yield found.iterate(loss.width)


BACKBONE = Heuristic(
    "backbone", "branch-and-bound on the columns that bpd uses", _backbone, takes_start=False
)


def _advise(run: SensingRun) -> list[str]:
    problem, point = run.problem, run.context.best
    if point is None and run.expired:
        return []
    if point is None:
        least = (float(np.linalg.norm(run.loss.least_residual())) * problem.unit) ** 2
        return [
            f"Least squares leaves ‖Ax − b‖² = {least:.6g}, and the tolerance is "
            f"{problem.tolerance:.6g}. Pass a larger tolerance; it is a squared norm."
        ]
    size = float(np.median(np.abs(point[point != 0])))
    if size >= 1:
        return ["Fewer columns or a larger tolerance would make the search shorter."]
    return [
        f"The relaxation charges an entry in full only once |wx| reaches √gamma, and the answer's "
        f"median entry is {size:.2g} of that. A gamma near {problem.gamma * size**2:.2g} tightens "
        "the bound, at the price of more shrinkage."
    ]


def _grid(problem: CompressedSensing) -> Grid:
    energy = float(problem.measurements @ problem.measurements)
    return {"tolerance": grids.falling_from(grids.FALL * energy, 8)}


STRATEGY = Strategy[CompressedSensing, SensingLoss, Floats](
    working=WorkingSensing,
    heuristics=[OMP, *ROUNDINGS, LOCAL_SEARCH, BEAM, BACKBONE],
    relaxations=[PERSPECTIVE, BIG_M, SEMIDEFINITE, ALGORITHM_4],
    plan=[
        fit(OMP, 0.3),
        solve(
            "least squares", inconsistency, when=lambda run: run.solution is None, even_late=True
        ),
        bound(PERSPECTIVE, 0.5),
        further_fit("local search", LOCAL_SEARCH.solve, 0.3),
        further_fit("beam search", BEAM.solve, 0.3),
    ],
    quick_fit=OMP,
    advise=_advise,
    grid=_grid,
    branching=BRANCHING,
)
