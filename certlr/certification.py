"""`certify`: find an answer, and prove how good it is."""

import math
from concurrent.futures import Executor
from typing import Any

from certlr.problems import Problem
from certlr.problems.validation import InputError, non_negative, one_of, whole_number
from certlr.progress import Watcher, watching
from certlr.proof.certificate import Certificate
from certlr.report import GapReport, Status
from certlr.run import Run, Settings
from certlr.strategies import strategy_of
from certlr.strategies.base import Strategy, require_solver


def certify(
    problem: Problem,
    *,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    seed: int = 0,
    candidate: Any = None,
    heuristic: str | None = None,
    relaxation: str | None = None,
    solver: str = "auto",
    branch: bool | str = "auto",
    node_limit: int | None = None,
    executor: Executor | None = None,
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
    heuristic, relaxation
        Use only the one named; see `methods`. By default certlr chooses as it goes.
    solver
        "auto", "structured", or "clarabel", "scs" or "mosek" for the CVXPY model.
    branch, node_limit, executor
        Control branch-and-bound. A problem with nothing to branch on refuses them.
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
    )
    if relaxation is not None:
        strategy.relaxation(problem, relaxation)
    _refuse_branching(problem, branch, node_limit, executor)

    with watching(progress) as watch:
        run = Run(problem, settings, watch)
        run.offer_point(strategy.first_point(problem))
        objective, moved = (None, None) if candidate is None else _grade(run, strategy, candidate)
        with run.interruptible():
            strategy.certify(run)

    status = _status(run)
    return GapReport(
        certificate=Certificate(problem, run.lower, run.upper, run.point, run.witness),
        status=status,
        seconds=run.seconds,
        advice=_advice(run, strategy, status),
        history=tuple(run.history),
        notes=tuple(run.notes),
        candidate_objective=objective,
        candidate_moved=moved,
    )


def _refuse_branching(problem: Problem, branch: Any, node_limit: Any, executor: Any) -> None:
    if not isinstance(branch, bool) and branch != "auto":
        raise InputError(f"branch must be 'auto', True or False; got {branch!r}")
    asked = {"branch=True": branch is True or None, "node_limit": node_limit, "executor": executor}
    for option, value in asked.items():
        if value is not None:
            raise InputError(f"{option} does not apply: {problem.name} has no branch-and-bound")


def _grade(run: Run, strategy: Strategy, candidate: Any) -> tuple[float, float]:
    point, moved = strategy.project(run.problem, candidate)
    run.begin("candidate")
    if moved > 0:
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
    return Status.TIME_LIMIT if run.expired else Status.GAP_REMAINS


def _advice(run: Run, strategy: Strategy, status: Status) -> str:
    if status in (Status.OPTIMAL, Status.INFEASIBLE):
        return ""
    cause = {
        Status.INTERRUPTED: ["The run was interrupted; both bounds hold as they stand."],
        Status.TIME_LIMIT: [
            f"The time limit of {run.settings.time_limit:g} s ended the run; a longer one may "
            "narrow the gap."
        ],
    }
    return " ".join(cause.get(status, []) + strategy.advise(run))
