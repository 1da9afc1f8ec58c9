"""The strategy for `MatrixCompletion`: a fit, cheap bounds, then stronger ones and restarts."""

from certlr.fills import fill_warnings
from certlr.run import Run
from certlr.strategies import grids, matrices
from certlr.strategies.base import Heuristic, RelaxationMethod, Strategy, run_relaxation
from certlr.strategies.candidates import nearest_low_rank
from certlr.strategies.completion import branching, fitting, pattern, perspective
from certlr.strategies.completion.advice import advise
from certlr.strategies.completion.baselines import BASELINES
from heuristics.threads import blas_threads_for

WORTH_ANOTHER_ASCENT = 0.1

HEURISTICS = {
    "als": Heuristic("alternating least squares on the observed entries", fitting.als),
    "variable-projection": Heuristic(
        "damped variable projection with restarts, for a short side", fitting.varpro
    ),
    **BASELINES,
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
    with blas_threads_for(run.problem.shape):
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
    problem = run.problem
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
    problem = run.problem
    name = run.settings.relaxation
    suitable = {"perspective": problem.penalised, "pattern": pattern.promising(problem)}
    _fit(run, share=0.5)
    for each in [name] if name else [key for key, suits in suitable.items() if suits]:
        if not run.finished:
            run_relaxation(run, each, RELAXATIONS[each], problem.data.unit)
    if not run.finished and run.settings.heuristic is None:
        fitting.search_further(run)


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=matrices.zero,
    certify=certify,
    project=lambda problem, candidate: nearest_low_rank(problem.data, problem.rank, candidate),
    advise=advise,
    warn=lambda problem, point: fill_warnings(problem.data, point, problem.rank, problem.penalised),
    branching=branching.BRANCHING,
    fill=matrices.filled,
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
    fit=fitting.first_fit,
)
