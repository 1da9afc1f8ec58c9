"""`certify`: find an answer, and prove how good it is."""

import math
import os
from concurrent.futures import Executor
from typing import Any

from certlr.problems import Problem
from certlr.problems.validation import InputError, non_negative, one_of, whole_number
from certlr.progress import Watcher, watching
from certlr.proof.certificate import Certificate
from certlr.report import GapReport, Status
from certlr.run import Run, Settings
from certlr.search.checkpoint import Checkpoint, load_checkpoint
from certlr.strategies import strategy_of
from certlr.strategies.base import Strategy, require_solver

# Loading kernels that are compiled already takes less than this.
NOTED_COMPILING_SECONDS = 2.0


def certify(
    problem: Problem,
    *,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    seed: int = 0,
    candidate: Any = None,
    start: Any = None,
    heuristic: str | None = None,
    relaxation: str | None = None,
    solver: str = "auto",
    branch: bool | str = "auto",
    node_limit: int | None = None,
    patience: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | Watcher | None = None,
) -> GapReport:
    """Solve `problem`, and prove a lower bound on its optimum.

    Parameters
    ----------
    gap
        Stop once (upper − lower)/upper is proven to be at most this.
    time_limit
        Seconds. When they run out, or on Ctrl-C, the best bounds so far are returned.
    seed
        Seeds every random choice.
    candidate
        Another tool's answer to grade, as a dense matrix or a pair of factors.
    start
        A point to start the heuristic from, in any form that `candidate` may have.
    heuristic, relaxation
        Use only the one named; see `methods`. By default certlr chooses as it goes.
    solver
        "auto", "structured", or "clarabel", "scs" or "mosek" for the CVXPY model.
    branch
        "auto" searches where that is promising, and only while it gains. Each of the next four
        options implies True. A problem with nothing to branch on refuses them all.
    node_limit, patience
        End the search after this many nodes: in all, or since the last better point.
    executor
        Any `concurrent.futures.Executor`, to explore subtrees on.
    checkpoint
        A file in which the search is saved as it goes, and from which it resumes.
    progress
        True or False to show it or not, None to show it in terminals and notebooks, or a function
        that is called with each `Step`.
    """
    strategy = strategy_of(problem)
    settings = Settings(
        gap=non_negative("gap", gap),
        time_limit=non_negative("time_limit", time_limit, finite=False),
        seed=whole_number("seed", seed),
        heuristic=None
        if heuristic is None
        else one_of("heuristic", heuristic, strategy.heuristics),
        relaxation=relaxation,
        solver=require_solver(solver),
        **_search_settings(
            problem,
            strategy,
            branch,
            node_limit=node_limit,
            patience=patience,
            executor=executor,
            checkpoint=checkpoint,
        ),
    )
    if relaxation is not None:
        strategy.relaxation(problem, relaxation)
    saved = None if checkpoint is None else load_checkpoint(checkpoint, problem)

    with watching(progress) as watch:
        run = Run(problem, settings, watch)
        run.offer_point(strategy.first_point(problem))
        if saved is not None:
            run.offer_point(saved.point)
        objective, moved = (None, None) if candidate is None else _grade(run, strategy, candidate)
        if start is not None:
            run.start = strategy.project(problem, start)[0]
            run.offer_point(run.start)
            if heuristic is not None and not strategy.heuristics[heuristic].takes_start:
                run.note(f"{heuristic} builds its point from nothing, so it did not use the start.")
        with run.interruptible():
            strategy.certify(run)
            _search(run, strategy, saved)
        strategy.finish(run)

    compiling = run.wall_seconds - run.seconds
    if compiling > NOTED_COMPILING_SECONDS and run.wall_seconds > settings.time_limit:
        run.note(
            f"Compiling took {compiling:.0f} s, which did not count toward the time limit. It "
            "happens once for each installation, if NUMBA_CACHE_DIR or the home folder is writable."
        )
    status = _status(run)
    return GapReport(
        certificate=Certificate(problem, run.lower, run.upper, run.point, run.witness),
        status=status,
        seconds=run.wall_seconds,
        advice=_advice(run, strategy, status),
        history=tuple(run.history),
        notes=tuple(run.notes),
        nodes=run.nodes,
        candidate_objective=objective,
        candidate_moved=moved,
    )


def _search_settings(
    problem: Problem, strategy: Strategy, branch: Any, **options: Any
) -> dict[str, Any]:
    if not isinstance(branch, bool) and branch != "auto":
        raise InputError(f"branch must be 'auto', True or False; got {branch!r}")
    given = {name: value for name, value in options.items() if value is not None}
    asked = ["branch=True"] * (branch is True) + list(given)
    if not asked:
        return {"branch": branch}
    if branch is False or strategy.branching is None:
        obstacle = (
            "branch is False" if branch is False else f"{problem.name} has no branch-and-bound"
        )
        raise InputError(f"{asked[0]} does not apply: {obstacle}")
    if (reason := strategy.branching.obstacle(problem)) is not None:
        raise InputError(f"{asked[0]} does not apply: {reason}")
    if "executor" in given and not callable(getattr(given["executor"], "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor; got {given['executor']!r}"
        )
    counts = {n: whole_number(n, given[n]) for n in ("node_limit", "patience") if n in given}
    return given | counts | {"branch": True}


def _search(run: Run, strategy: Strategy, saved: Checkpoint | None) -> None:
    branching, settings = strategy.branching, run.settings
    if branching is None or not settings.branch or run.closed or run.point is None:
        return
    if run.expired and saved is None:
        return
    if settings.branch == "auto" and not (
        settings.plain
        and settings.solver == "auto"
        and branching.obstacle(run.problem) is None
        and branching.promising(run.problem)
        and run.upper > run.problem.rounding_level  # Below that, no bound can be told from 0.
    ):
        return
    if saved is not None and saved.gap > settings.gap:
        run.note(f"The checkpoint's tree aimed at a gap of {saved.gap:g}, so a new one was begun.")
        saved = None
    elif saved is not None:
        run.note(f"The search resumed from {saved.path}, after {saved.solved:,} nodes.")
    from certlr.search.driver import search

    search(run, branching, saved)


def _grade(run: Run, strategy: Strategy, candidate: Any) -> tuple[float, float]:
    point, moved = strategy.project(run.problem, candidate)
    run.begin("candidate")
    if point is None:
        run.note("The candidate is not feasible, and no feasible point was found near it.")
    elif moved > 0:
        run.note(
            f"The candidate was not feasible. It was moved by {moved:.4g} (Frobenius norm) to a "
            "nearby feasible point, and that point was graded."
        )
    return run.offer_point(point), moved


def _status(run: Run) -> Status:
    if run.lower == math.inf:
        return Status.INFEASIBLE
    if run.closed:
        return Status.OPTIMAL
    if run.interrupted:
        return Status.INTERRUPTED
    if run.limit is not None:
        return Status.NODE_LIMIT
    return Status.TIME_LIMIT if run.expired else Status.GAP_REMAINS


def _advice(run: Run, strategy: Strategy, status: Status) -> str:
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
    return " ".join(cause.get(status, []) + strategy.advise(run))
