"""The strategy for `CompressedSensing`: greedy points, the root bound, then the search."""

import math
from typing import Any

import numpy as np

from certlr.proof.sensing import Inconsistent
from certlr.run import Run
from certlr.search.brancher import Branching
from certlr.strategies import grids
from certlr.strategies.base import Heuristic, RelaxationMethod, Strategy, run_relaxation
from certlr.strategies.choices import sensing_warnings
from certlr.strategies.sensing import branching, fitting, models
from certlr.strategies.sensing.relaxed import solve_root, system_of
from heuristics.threads import blas_threads_for

HEURISTICS = {
    "omp": Heuristic("orthogonal matching pursuit", fitting.omp, takes_start=False),
    "bpd": Heuristic("basis pursuit denoising", fitting.bpd, takes_start=False),
    "irwl1": Heuristic("iteratively reweighted ℓ1", fitting.irwl1),
    "rounding": Heuristic(
        "the thesis's rounding of the perspective relaxation", fitting.rounding, takes_start=False
    ),
    "local-search": Heuristic("drops, swaps and additions, from all of those", fitting.local),
    "backbone": Heuristic(
        "branch-and-bound on the columns that bpd uses", branching.backbone, takes_start=False
    ),
}
RELAXATIONS = {
    "perspective": RelaxationMethod(
        "the perspective cone relaxation (3.13)", lambda _: None, models.perspective, solve_root
    ),
    "big-m": RelaxationMethod(
        "(3.17): (3.13) with a bound on the entries of Wx", lambda _: None, models.big_m, None
    ),
    "semidefinite": RelaxationMethod(
        "the sum-of-squares relaxation (3.21) of degree 1",
        lambda _: None,
        models.semidefinite,
        None,
    ),
}


def certify(run: Run) -> None:
    if run.closed:
        return
    name, chosen = run.settings.relaxation or "perspective", run.settings.heuristic
    with blas_threads_for(run.problem.shape):
        run.begin(chosen or "fit", 0.3)
        HEURISTICS[chosen or "omp"].run(run)
        if run.point is None:
            _prove_inconsistent(run)
        if not run.finished:
            run_relaxation(run, name, RELAXATIONS[name], 1.0)
        if chosen is None and not run.finished:
            run.begin("local search", 0.3)
            fitting.local(run)
            if run.point is not None:
                fitting.restart(run)


def _least_squares(problem: Any) -> Any:
    """The least residual, over b's unit."""
    columns, measurements, _ = system_of(problem)
    matrix = columns.T / np.maximum(np.abs(columns).max(axis=1), 1e-300)
    return measurements - matrix @ np.linalg.lstsq(matrix, measurements)[0]


def _prove_inconsistent(run: Run) -> None:
    """The rows that least squares misses may be few enough for exact arithmetic."""
    run.begin("least squares")
    problem = run.problem
    residual = _least_squares(problem)
    if np.linalg.norm(residual) > system_of(problem).radius:
        missed = np.abs(residual) > 1e-13 * np.abs(residual).max() + 1e-15
        run.offer_witness(Inconsistent(np.flatnonzero(missed)))


def _advise(run: Run) -> list[str]:
    problem = run.problem
    if run.point is None and not (run.expired and run.lower < math.inf):
        least = (float(np.linalg.norm(_least_squares(problem))) * problem.unit) ** 2
        return [
            f"Least squares leaves ‖Ax − b‖² = {least:.6g}, and the tolerance is "
            f"{problem.tolerance:.6g}. Pass a larger tolerance; it is a squared norm."
        ]
    if run.point is None:
        return []
    used = run.point != 0
    size = float(np.median(np.abs(run.point[used]) / problem.stretch[used]))
    if size >= 1:
        return ["Fewer columns or a larger tolerance would make the search shorter."]
    return [
        f"The relaxation charges an entry in full only once |wx| reaches √gamma, and the answer's "
        f"median entry is {size:.2g} of that. A gamma near {problem.gamma * size**2:.2g} tightens "
        "the bound, at the price of more shrinkage."
    ]


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=lambda problem: np.zeros(problem.shape[1]),
    certify=certify,
    project=fitting.project,
    advise=_advise,
    warn=sensing_warnings,
    branching=Branching(
        obstacle=lambda _: None,
        promising=lambda _: True,
        brancher=lambda run, _: branching.SensingBrancher.of(run),
        follow_hint=fitting.follow_hint,
    ),
    grid=lambda problem: {
        "tolerance": grids.rounded(np.sum(problem.measurements**2) * 0.4 ** np.arange(1, 9))
    },
)
