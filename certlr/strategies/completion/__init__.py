"""The strategy for `MatrixCompletion`: a fit, cheap bounds, then stronger ones and restarts."""

from contextlib import nullcontext
from typing import Any

import numpy as np

from certlr.fills import fill, fill_warnings
from certlr.problems import MatrixCompletion
from certlr.problems.solutions import LowRank
from certlr.run import Run
from certlr.strategies.base import Heuristic, RelaxationMethod, Strategy, solve_formulation
from certlr.strategies.candidates import nearest_low_rank
from certlr.strategies.completion import fitting, pattern, perspective
from certlr.strategies.completion.advice import advise
from heuristics.threads import single_blas_thread

# Below this many cells, threads in BLAS cost more than they save.
THREADED_FROM_CELLS = 1_000_000
WORTH_ANOTHER_ASCENT = 0.1
SCS_ACCURACY = {"eps_abs": 1e-7, "eps_rel": 1e-7}

HEURISTICS = {
    "als": Heuristic("alternating least squares on the observed entries", fitting.als),
    "variable-projection": Heuristic(
        "damped variable projection with restarts, for a short side", fitting.varpro
    ),
}
RELAXATIONS = {
    "perspective": RelaxationMethod(
        "the perspective SDP; needs a penalty",
        perspective.perspective_obstacle,
        perspective.formulate_perspective,
        lambda run: perspective.solve(run, "perspective"),
    ),
    "nuclear-norm": RelaxationMethod(
        "the nuclear-norm SDP, which drops the rank; needs a nuclear weight",
        perspective.nuclear_obstacle,
        perspective.formulate_nuclear,
        lambda run: perspective.solve(run, "nuclear-norm"),
    ),
    "pattern": RelaxationMethod(
        "complete rows lend their signal to incomplete ones; needs no penalty",
        pattern.obstacle,
        pattern.formulate,
        pattern.solve,
    ),
}


def certify(run: Run) -> None:
    height, width = run.problem.shape
    with single_blas_thread() if height * width < THREADED_FROM_CELLS else nullcontext():
        if run.settings.relaxation is None and run.settings.solver in ("auto", "structured"):
            _default_plan(run)
        else:
            _chosen_plan(run)


def _default_plan(run: Run) -> None:
    _fit(run, share=0.5)
    _bound(run, ascend=True)
    if run.finished or run.settings.heuristic is not None:
        return
    before = run.upper
    fitting.search_further(run)
    if run.upper < before * (1 - run.settings.gap / 10):
        # The relaxations' values do not depend on the fit, but their stopping rules do.
        _bound(run, ascend=run.gap < WORTH_ANOTHER_ASCENT)


def _fit(run: Run, share: float) -> None:
    name = run.settings.heuristic
    run.begin(name or "fit", share)
    if name is None:
        fitting.first_fit(run)
    else:
        HEURISTICS[name].run(run)


def _bound(run: Run, *, ascend: bool) -> None:
    """Witnesses read off the best fit first, then the relaxations themselves."""
    problem: Any = run.problem
    patterned = pattern.promising(problem)
    if (problem.penalised or problem.working_rank == 0) and not run.closed:
        perspective.offer_residual(run)
    if patterned and not run.finished:
        pattern.offer_closed_form(run)
    if problem.penalised and not run.finished:
        perspective.solve(run, "perspective", share=0.5 if patterned else 0.9)
    if patterned and ascend and not run.finished:
        pattern.solve(run, share=0.7)


def _chosen_plan(run: Run) -> None:
    """Only the relaxation or the solver that the caller named."""
    problem: Any = run.problem
    solver, name = run.settings.solver, run.settings.relaxation
    suitable = {"perspective": problem.penalised, "pattern": pattern.promising(problem)}
    _fit(run, share=0.5)
    for each in [name] if name else [key for key, suits in suitable.items() if suits]:
        method = RELAXATIONS[each]
        if run.finished:
            return
        if solver in ("auto", "structured") and method.structured is not None:
            method.structured(run)
        else:
            run.begin(f"{each} relaxation, by {solver}")
            formulation = method.formulate(problem, problem.data.unit)
            solve_formulation(run, formulation, solver, SCS_ACCURACY if solver == "scs" else {})
    if not run.finished and run.settings.heuristic is None:
        fitting.search_further(run)


def _zero(problem: MatrixCompletion) -> LowRank:
    height, width = problem.shape
    return LowRank(np.zeros((height, 0)), np.zeros((width, 0)), problem.data.labels)


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=_zero,
    certify=certify,
    project=lambda problem, candidate: nearest_low_rank(problem.data, problem.rank, candidate),
    advise=advise,
    warn=lambda problem, point: fill_warnings(problem.data, point, problem.rank, problem.penalised),
    fill=lambda problem, point, clip: fill(problem.data, point, clip=clip),
)
