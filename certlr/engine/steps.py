"""The steps that a strategy's plan is a list of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, cast

from certlr.engine.loop import follow
from certlr.engine.models import solve_for
from certlr.engine.run import Run
from certlr.working.base import Kind
from heuristics.iterates import Heuristic, Loss, Point, Solver, lowered
from heuristics.options import Unsuitable
from relaxations.bounds import Bound

# At its default accuracy SCS leaves a witness too poor to close the default gap.
SCS_ACCURACY = {"eps_abs": 1e-7, "eps_rel": 1e-7}
# A better point is worth new bounds only if it gains this share of the gap that was asked for.
WORTH_NEW_BOUNDS = 0.1

Condition = Callable[[Run[Kind, Loss, Point]], bool]


def always(run: object) -> bool:
    return True


@dataclass(frozen=True)
class Step(Generic[Kind, Loss, Point]):
    """It is skipped once the gap is closed, and unless `even_late`, once time is up."""

    action: Callable[[Run[Kind, Loss, Point]], object]
    when: Condition[Kind, Loss, Point] = always
    even_late: bool = False

    def only(self, condition: Condition[Kind, Loss, Point]) -> "Step[Kind, Loss, Point]":
        """The same step under one more condition."""
        return Step(self.action, lambda run: condition(run) and self.when(run), self.even_late)


def perform(run: Run[Kind, Loss, Point], plan: Sequence[Step[Kind, Loss, Point]]) -> None:
    for step in plan:
        if not run.closed and (step.even_late or not run.expired) and step.when(run):
            step.action(run)


def solve(
    activity: str,
    solver: Solver[Loss, Point],
    share: float = 1.0,
    *,
    when: Condition[Kind, Loss, Point] = always,
    even_late: bool = False,
) -> Step[Kind, Loss, Point]:
    """Follow a solver, for up to `share` of the time that is left."""

    def action(run: Run[Kind, Loss, Point]) -> None:
        run.begin(activity, share)
        follow(run, solver(run.loss, run.context))

    return Step(action, when, even_late)


def fit(
    default: Heuristic[Loss, Point],
    share: float = 1.0,
    *,
    when: Condition[Kind, Loss, Point] = always,
) -> Step[Kind, Loss, Point]:
    """The heuristic that the caller named, or else `default`. It takes a step even if late."""
    return Step(lambda run: run_heuristic(run, run.heuristic or default, share), when, True)


def further_fit(
    activity: str,
    solver: Solver[Loss, Point],
    share: float,
    *,
    when: Condition[Kind, Loss, Point] = always,
    even_late: bool = False,
) -> Step[Kind, Loss, Point]:
    """Look for a better point, unless the caller named a heuristic."""
    step = solve(activity, solver, share, when=when, even_late=even_late)
    return step.only(lambda run: run.heuristic is None)


def bound(
    default: Bound[Loss, Point],
    share: float = 1.0,
    *,
    when: Condition[Kind, Loss, Point] = always,
) -> Step[Kind, Loss, Point]:
    """The relaxation that the caller named, or else `default` if it applies."""

    def action(run: Run[Kind, Loss, Point]) -> None:
        family = run.relaxation or default
        if family.obstacle(run.loss) is not None:
            return
        if run.settings.conic is None and family.solve is not None:
            run_structured(run, family, share)
        elif _run_conic(run, family):
            # An interrupted SCS leaves nothing, but a structured solver's first step does.
            fallback = family if family.solve is not None else default
            if fallback.solve is not None and fallback.obstacle(run.loss) is None:
                run_structured(run, fallback)

    return Step(action, when)


def further_bound(
    family: Bound[Loss, Point], share: float, *, when: Condition[Kind, Loss, Point] = always
) -> Step[Kind, Loss, Point]:
    """Another family, if it applies, unless the caller named a relaxation."""
    return bound(family, share, when=when).only(lambda run: run.relaxation is None)


def if_they_gain(
    steps: Sequence[Step[Kind, Loss, Point]],
    *,
    then: Sequence[Step[Kind, Loss, Point]],
    when: Condition[Kind, Loss, Point] = always,
) -> Step[Kind, Loss, Point]:
    """Take `steps`, and if they find a clearly better point, the steps in `then` as well."""

    def action(run: Run[Kind, Loss, Point]) -> None:
        before = run.upper
        perform(run, steps)
        if run.upper < lowered(before, WORTH_NEW_BOUNDS * run.settings.gap):
            perform(run, then)

    return Step(action, when)


def run_heuristic(
    run: Run[Kind, Loss, Point],
    heuristic: Heuristic[Loss, Point],
    share: float = 1.0,
    /,
    **options: object,
) -> list[float]:
    """Returns its objective after each iteration."""
    run.begin(heuristic.name, share)
    iterates = heuristic.solve(run.loss, run.context, **options)
    return follow(run, iterates, heuristic.pace).objectives


def run_structured(
    run: Run[Kind, Loss, Point],
    family: Bound[Loss, Point],
    share: float = 1.0,
    /,
    **options: object,
) -> None:
    assert family.solve is not None
    run.begin(f"{family.name} relaxation", share)
    subject = cast(Loss, run) if family.takes_run else run.loss
    iterates = family.solve(subject, run.context, **options)
    estimate = follow(run, iterates, family.pace, take_points=run.heuristic is None).estimate
    if estimate is not None:
        run.estimates[family.name] = estimate


def _run_conic(run: Run[Kind, Loss, Point], family: Bound[Loss, Point]) -> bool:
    """Returns whether Ctrl-C cut the solver short."""
    if family.model is None:
        raise Unsuitable(f"the {family.name} relaxation has no CVXPY model; use 'structured'")
    if run.settings.solver == "structured":
        raise Unsuitable(
            f"the {family.name} relaxation has no structured solver; use 'clarabel' or 'scs'"
        )
    solver = run.settings.conic or "scs"
    run.begin(f"{family.name} relaxation, by {solver}")
    options = SCS_ACCURACY if solver == "scs" else {}
    return solve_for(run, family.model(run.loss, 1.0), solver, options).interrupted
