"""`certify`: find an answer, and prove how good it is."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from certlr.api import choices
from certlr.api.choices import SomeRun, SomeStrategy
from certlr.api.posing import Given, pose
from certlr.certificate import Certificate
from certlr.engine.run import Run, Settings, Watcher
from certlr.engine.search.checkpoint import load_checkpoint
from certlr.engine.search.driver import search_if_wanted
from certlr.engine.steps import perform
from certlr.problems.base import Problem
from certlr.problems.validation import InputError, non_negative, whole_number
from certlr.reporting.progress import watching
from certlr.reporting.report import GapReport
from certlr.reporting.status import Status
from heuristics.machine.threads import blas_threads_for

# Loading kernels that are compiled already takes less than this.
NOTED_COMPILING_SECONDS = 2.0
# On a busy machine, BLAS's threads would make a smaller problem many times slower.
ANY_THREADS_FROM_CELLS = 50_000
SEARCH_OPTIONS = ("node_limit", "patience", "executor", "checkpoint")


def certify(
    problem: Given,
    *,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    seed: int = 0,
    candidate: object = None,
    start: object = None,
    heuristic: str | Callable[[Any], object] | None = None,
    relaxation: str | None = None,
    solver: str = "auto",
    branch: bool | str = "auto",
    node_limit: int | None = None,
    patience: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | Watcher | None = None,
) -> GapReport:
    """Solve a problem, and prove a lower bound on its optimum.

    Parameters
    ----------
    problem : Problem, Model or cvxpy.Problem
        What to optimise, such as a `MatrixCompletion`. A model's variables get the answer's values.
    gap : float
        Stop once `(upper − lower)/max(|upper|, |lower|)` is proven to be at most this.
    time_limit : float
        Seconds. When they run out, or on Ctrl-C, the best bounds so far are returned.
    seed : int
        Seeds every random choice.
    candidate : array, pair of arrays or dict, optional
        Another tool's answer to grade: a dense array, a pair of factors, or values by variable.
    start : array, pair of arrays or dict, optional
        A point to start the heuristic from, in any form that `candidate` may have.
    heuristic : str or function, optional
        Use only the one named; see `methods`. A function takes the problem, and returns a point in
        any form that `candidate` may have. By default certlr chooses as it goes.
    relaxation : str, optional
        Use only the one named.
    solver : str
        "auto", "structured", or "clarabel", "scs" or "mosek" for the CVXPY model.
    branch : bool or "auto"
        "auto" searches where that is promising, and only while it gains. Each of the next four
        options implies True. A problem with nothing to branch on refuses them all.
    node_limit, patience : int, optional
        End the search after this many nodes: in all, or since the last better point.
    executor : concurrent.futures.Executor, optional
        Explores subtrees of the search.
    checkpoint : path, optional
        A file in which the search is saved as it goes, and from which it resumes.
    progress : bool or function, optional
        True or False to show it or not, and None to show it in terminals and notebooks. A function
        is called with the bounds so far, in the form of the entries of `GapReport.history`.

    Returns
    -------
    GapReport
        The answer, both bounds, and the certificate that proves them.

    Examples
    --------
    >>> table = [[1, 2, 3], [2, 4, None], [3, 6, 8], [4, None, 12]]
    >>> report = certlr.certify(certlr.MatrixCompletion(table, rank=1))
    >>> print(report.status, f"{report.lower:.3f} {report.upper:.3f}")
    OPTIMAL 0.108 0.108
    """
    posed = pose(problem)
    problem = posed.problem
    strategy = choices.strategy_for(problem)
    working = strategy.working(problem)
    settings = Settings(
        gap=non_negative("gap", gap),
        time_limit=choices.seconds(time_limit),
        seed=whole_number("seed", seed),
        solver=choices.usable_solver(solver),
        branch=branch,
        node_limit=None if node_limit is None else whole_number("node_limit", node_limit),
        patience=None if patience is None else whole_number("patience", patience),
        executor=executor,
        checkpoint=checkpoint,
    )
    settings = _with_search_decided(settings, problem, strategy, working.loss)
    saved = None if checkpoint is None else load_checkpoint(checkpoint, problem)

    threads = blas_threads_for(problem.shape, ANY_THREADS_FROM_CELLS)
    with threads, watching(progress) as watch, choices.refusals_as_input_errors():
        run = Run(working, settings, watch=watch)
        if heuristic is not None:
            run.heuristic = choices.heuristic_for(posed, run, heuristic)
        if relaxation is not None:
            run.relaxation = choices.relaxation_for(problem, run.loss, relaxation)
        run.offer(working.zero())
        if saved is not None:
            run.offer_solution(saved.solution)
        objective, moved = (
            (None, None) if candidate is None else _grade(run, posed.by_name(candidate))
        )
        if start is not None:
            _start_from(run, posed.by_name(start))
        with run.interruptible():
            perform(run, strategy.plan)
            search_if_wanted(run, strategy.branching, saved)
        strategy.finish(run)

    _note_compiling(run)
    status = _status(run)
    bounds, solution = problem.reported(run.lower, run.upper), posed.delivered(run.solution)
    return GapReport(
        certificate=Certificate(problem, *bounds, solution, run.witness),
        status=status,
        seconds=run.seconds,
        advice=_advice(run, strategy, status),
        history=tuple(run.history),
        notes=(*posed.notes, *run.notes, *posed.notes_on(solution)),
        nodes=run.nodes,
        candidate_objective=objective,
        candidate_moved=moved,
    )


def _with_search_decided(
    settings: Settings, problem: Problem, strategy: SomeStrategy, loss: object
) -> Settings:
    """Any option of the search asks for one, and is refused where there can be none."""
    branch, executor = settings.branch, settings.executor
    if not isinstance(branch, bool) and branch != "auto":
        raise InputError(f"branch must be 'auto', True or False; got {branch!r}")
    asked = ["branch=True"] * (branch is True)
    asked += [name for name in SEARCH_OPTIONS if getattr(settings, name) is not None]
    if not asked:
        return settings
    if branch is False:
        obstacle: str | None = "branch is False"
    elif strategy.branching is None and strategy.peculiarity is not None:
        obstacle = f"the search's options are not for {strategy.peculiarity(problem)}"
    elif strategy.branching is None:
        obstacle = f"{problem.name} has no branch-and-bound"
    else:
        obstacle = strategy.branching.obstacle(loss)
    if obstacle is not None:
        raise InputError(f"{asked[0]} does not apply: {obstacle}")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor; got {executor!r}")
    return replace(settings, branch=True)


def _grade(run: SomeRun, candidate: object) -> tuple[float, float]:
    """The candidate's proven objective once feasible, and how far it was moved to be so."""
    solution, moved = run.working.project(candidate)
    run.begin("candidate")
    if solution is None:
        run.note("The candidate is not feasible, and no feasible point was found near it.")
    elif moved > 0:
        run.note(
            f"The candidate was not feasible. It was moved by {moved:.4g} (Frobenius norm) to a "
            "nearby feasible point, and that point was graded."
        )
    objective = run.offer_solution(solution)
    return run.problem.reported(objective, objective)[0], moved


def _start_from(run: SomeRun, start: object) -> None:
    solution, _ = run.working.project(start)
    if solution is not None:
        run.context.start = run.working.restrict(solution)
        run.offer_solution(solution)
    if run.heuristic is not None and not run.heuristic.takes_start:
        name = run.heuristic.name
        run.note(f"{name} builds its point from nothing, so it did not use the start.")


def _note_compiling(run: SomeRun) -> None:
    compiling = run.seconds - run.budget.elapsed
    if compiling > NOTED_COMPILING_SECONDS and run.seconds > run.settings.time_limit:
        run.note(
            f"Compiling, or running without compiled code, took {compiling:.0f} s that did not "
            "count toward the time limit. Compiled code is kept for later runs, if NUMBA_CACHE_DIR "
            "or the home folder is writable."
        )


def _status(run: SomeRun) -> Status:
    if run.lower == math.inf:
        return Status.INFEASIBLE
    if run.upper == -math.inf:
        return Status.UNBOUNDED
    if run.closed:
        return Status.OPTIMAL
    if run.budget.interrupted:
        return Status.INTERRUPTED
    if run.limit is not None:
        return Status.NODE_LIMIT
    return Status.TIME_LIMIT if run.expired else Status.GAP_REMAINS


def _advice(run: SomeRun, strategy: SomeStrategy, status: Status) -> str:
    if status is Status.OPTIMAL:
        return ""
    cause = {
        Status.INTERRUPTED: ["The run was interrupted; both bounds hold as they stand."],
        Status.NODE_LIMIT: [run.limit or ""],
        Status.TIME_LIMIT: [
            f"The time limit of {run.settings.time_limit:g} s ended the run; a longer one may "
            "narrow the gap."
        ],
    }
    is_alone = run.heuristic is not None and run.solution is not None
    own = ["Only the heuristic that you named was run, so the gap may be its own."] * is_alone
    return " ".join(cause.get(status, []) + own + strategy.advise(run))
