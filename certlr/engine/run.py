"""The state of one call: its budget, and the best evidence that the checker has accepted."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.check import lower_bound, relative_gap, upper_bound, witness_for
from certlr.proof.evidence import Witness
from certlr.working.base import Kind, Solution, Working
from heuristics.iterates import Context, Evidence, Heuristic, Loss, Point
from heuristics.machine.budget import Budget
from relaxations.bounds import Bound


class Snapshot(NamedTuple):
    """The proven bounds at one moment, and what was being done."""

    seconds: float
    lower: float
    upper: float
    gap: float
    activity: str
    nodes: int


Watcher = Callable[[Snapshot], None]


@dataclass(frozen=True)
class Settings:
    """The caller's choices. `certlr.certify` describes them."""

    gap: float = 1e-4
    time_limit: float = 60.0
    seed: int = 0
    solver: str = "auto"
    branch: bool | str = False
    node_limit: int | None = None
    patience: int | None = None
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None
    #: Solve relaxations to `gap` even when that cannot close the problem's own gap.
    thorough: bool = False

    @property
    def conic(self) -> str | None:
        """The conic solver that the caller named, if any."""
        return None if self.solver in ("auto", "structured") else self.solver


class Run(Generic[Kind, Loss, Point]):
    """Points and witnesses are offered here, and only what the checker proves is kept.

    No other code sets a bound. A run on a subproblem takes its time from the budget `within`.
    """

    def __init__(
        self,
        working: Working[Kind, Loss, Point],
        settings: Settings,
        *,
        watch: Watcher | None = None,
        within: Budget | None = None,
    ) -> None:
        self.working, self.problem, self.settings = working, working.problem, settings
        self.budget, self._started = Budget(settings.time_limit, within), time.monotonic()
        if watch is not None:
            self.budget.on_poll = lambda: watch(self._snapshot())
        rng = np.random.default_rng(settings.seed)
        #: What solvers see of this run, in the working problem's units.
        self.context = Context[Point](self.budget, rng, settings.gap, settings.thorough)
        self.context.lower = working.scaled(self.problem.floor)
        #: The methods that the caller named, if any.
        self.heuristic: Heuristic[Loss, Point] | None = None
        self.relaxation: Bound[Loss, Point] | None = None

        self.lower, self.upper = self.problem.floor, math.inf
        self.solution: Solution | None = None
        #: The best witness: as the checker holds it, and as its solver gave it.
        self.witness: Witness[Kind] | None = None
        self.evidence: Evidence | None = None
        #: The unproven value of each relaxation that was solved to the end. It guides the advice.
        self.estimates: dict[str, float] = {}
        self.history: list[Snapshot] = []
        self.notes: list[str] = []
        #: The advice of a run on a problem within this one.
        self.passed_on: list[str] = []
        self.nodes, self._activity = 0, "starting"
        #: The limit on the search that was met, in words.
        self.limit: str | None = None

    @property
    def loss(self) -> Loss:
        return self.working.loss

    @property
    def seconds(self) -> float:
        """By the wall clock, which unlike the budget counts compiling too."""
        return time.monotonic() - self._started

    @property
    def gap(self) -> float:
        return relative_gap(self.problem, self.lower, self.upper)

    @property
    def closed(self) -> bool:
        return self.gap <= self.settings.gap

    @property
    def expired(self) -> bool:
        return self.budget.remaining == 0

    @property
    def plain(self) -> bool:
        """Whether the caller left every choice of method to certlr."""
        return self.heuristic is None and self.relaxation is None and self.settings.conic is None

    def begin(self, activity: str, share: float = 1.0) -> None:
        """Start a step that may use `share` of the time that is left."""
        self._activity, self.context.budget = activity, self.budget.part(share)
        self.budget.spent()

    def offer(self, point: Point) -> float:
        """Keep a solver's point if it is the best. Returns its proven objective, or infinity."""
        return self.offer_solution(self.working.lift(point))

    def offer_solution(self, solution: Solution | None) -> float:
        try:
            upper = upper_bound(self.problem, solution).claim
        except Unproven:
            return math.inf
        if solution is not None and upper < self.upper:
            self.upper, self.solution = upper, solution
            self.context.upper = self.working.scaled(upper)
            self.context.best = self.working.restrict(solution)
            self.history.append(self._snapshot())
        return upper

    def forget_solution(self) -> None:
        self.upper = self.context.upper = math.inf
        self.solution = self.context.best = None

    def offer_witness(self, evidence: Evidence) -> float:
        """Keep a witness if it is the best. Returns its proven bound, or minus infinity."""
        started = self.budget.elapsed
        try:
            witness = witness_for(self.problem, evidence.kind, evidence.fields)
            lower = lower_bound(self.problem, witness).claim
        except Unproven as error:
            self.note(f"A witness from '{self._activity}' proved nothing: {error}.")
            return -math.inf
        self.budget.reserve = max(self.budget.reserve, self.budget.elapsed - started)
        if lower > self.lower or self.witness is None:
            self.lower, self.witness, self.evidence = lower, witness, evidence
            self.context.lower = self.working.scaled(lower)
            self.history.append(self._snapshot())
        return lower

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """The first Ctrl-C lets solvers hand over what they have; a second one does not wait."""

        def interrupt(*_: object) -> None:
            if self.budget.interrupted:
                raise KeyboardInterrupt
            self.budget.interrupted = True

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        except KeyboardInterrupt:
            self.budget.interrupted = True
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _snapshot(self) -> Snapshot:
        bounds = self.problem.reported(self.lower, self.upper)
        return Snapshot(self.seconds, *bounds, self.gap, self._activity, self.nodes)
