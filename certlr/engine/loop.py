"""The one loop that drives a solver. It decides when to check, and when to stop."""

import math
from typing import Generic, NamedTuple

from certlr.engine.run import Run
from certlr.working.base import Kind
from heuristics.iterates import DESCENT_ENDED, Evidence, Iterate, Iterates, Loss, Pace, Point, Stall

# Bounds and points are checked this often, so that progress shows and a second Ctrl-C loses
# little; but no more often than this multiple of the time that a check takes.
CHECK_SECONDS, CHECK_SPACING = 3.0, 20


class Followed(NamedTuple):
    """In the problem's own units."""

    #: The estimated objective of each point that the solver yielded.
    objectives: list[float]
    #: The relaxation's value, if the solver got to the end of it.
    estimate: float | None


def follow(
    run: Run[Kind, Loss, Point],
    iterates: Iterates[Point],
    pace: Pace | None = None,
    *,
    take_points: bool = True,
) -> Followed:
    """Run a solver until it ends, the gap closes, its relaxation is solved, or time is up.

    Its last point and its best witness are checked whatever ends it, Ctrl-C included.
    """
    held, judge = _Unchecked(run), _Judge(run, pace or Pace())
    finished, ceiling = True, math.inf
    try:
        for iterate in iterates:
            if iterate is DESCENT_ENDED:
                held.check_point()
            if iterate.point is not None and take_points:
                held.take_point(iterate.point, iterate.objective)
            if iterate.witness is not None:
                held.take_witness(iterate.witness, iterate.bound)
            ceiling = iterate.ceiling
            if (iterate.bound is not None and judge.is_done(iterate, held)) or run.closed:
                break
            if run.context.budget.spent():
                finished = False
                break
    finally:
        iterates.close()
        held.check()
    value = min(ceiling, run.context.upper) if math.isfinite(ceiling) else held.bound
    known = finished and math.isfinite(value)
    return Followed(
        held.objectives, max(run.working.own(value), run.problem.floor) if known else None
    )


class _Unchecked(Generic[Kind, Loss, Point]):
    """A solver's latest point and best witness, held until checking them is worth its cost."""

    def __init__(self, run: Run[Kind, Loss, Point]) -> None:
        self._run = run
        self._point: Point | None = None
        self._witness: Evidence | None = None
        #: The estimates of the two, and all the points' objectives in the problem's own units.
        self.objective, self.bound = math.inf, -math.inf
        self.objectives: list[float] = []
        self._next_point_check = run.budget.elapsed + CHECK_SECONDS

    def take_point(self, point: Point, objective: float | None) -> None:
        if objective is None:
            self.objectives.append(self._run.offer(point))
        else:
            self._point, self.objective = point, objective
            self.objectives.append(self._run.working.own(objective))
            if self._run.budget.elapsed > self._next_point_check:
                self.check_point()

    def take_witness(self, witness: Evidence, bound: float | None) -> None:
        if bound is None:
            self.bound = max(self.bound, self._run.working.scaled(self._run.offer_witness(witness)))
        elif bound > self.bound:
            self._witness, self.bound = witness, bound

    def check_point(self) -> None:
        if self._point is not None and self.objective <= self._run.context.upper:
            budget = self._run.budget
            started = budget.elapsed
            self._run.offer(self._point)
            interval = max(CHECK_SECONDS, CHECK_SPACING * (budget.elapsed - started))
            self._next_point_check = budget.elapsed + interval
        self._point, self.objective = None, math.inf

    def check(self) -> None:
        run, witness, self._witness = self._run, self._witness, None
        self.check_point()
        if witness is not None and (self.bound > run.context.lower or run.witness is None):
            run.offer_witness(witness)


class _Judge(Generic[Kind, Loss, Point]):
    """Tells when a relaxation has been solved as far as is useful."""

    def __init__(self, run: Run[Kind, Loss, Point], pace: Pace) -> None:
        self._run, self._pace = run, pace
        thorough = pace.thorough_stall if run.settings.thorough else None
        self._stalled = Stall(*(thorough or (pace.stall_steps, pace.stall_share)))
        self._checked = run.budget.elapsed

    def is_done(self, iterate: Iterate[Point], held: _Unchecked[Kind, Loss, Point]) -> bool:
        run, pace = self._run, self._pace
        upper = min(run.context.upper, held.objective)
        ceiling = min(upper, iterate.ceiling)
        spread = ceiling - (max(held.bound, run.context.lower) if pace.optimistic else held.bound)
        wanted = pace.aim * run.settings.gap * abs(ceiling)
        if not run.settings.thorough and wanted < upper - ceiling < math.inf:
            wanted = pace.share_of_gap * (upper - ceiling)
        solved = spread <= wanted < math.inf
        if solved and not pace.optimistic:
            return True
        interval = max(CHECK_SECONDS, CHECK_SPACING * run.budget.reserve)
        if solved or run.budget.elapsed > self._checked + interval:
            held.check()
            self._checked = run.budget.elapsed
            if pace.optimistic:  # What the checker found replaces the estimate.
                held.bound = run.context.lower
        return not iterate.tuning and self._stalled(spread)
