"""The state of one call: its budget, and the best evidence that the checker has accepted."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from certlr.problems import Problem
from certlr.proof.ball import Unproven
from certlr.proof.check import lower_bound, relative_gap, upper_bound
from certlr.proof.evidence import Witness

Item = TypeVar("Item")


class Step(NamedTuple):
    """The proven bounds at one moment, and what was being done."""

    seconds: float
    lower: float
    upper: float
    gap: float
    activity: str
    nodes: int


@dataclass(frozen=True)
class Settings:
    gap: float = 1e-4
    time_limit: float = 60.0
    seed: int = 0
    heuristic: str | None = None
    relaxation: str | None = None
    solver: str = "auto"
    branch: bool | str = False
    node_limit: int | None = None
    patience: int | None = None
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None
    #: Solve relaxations to `gap` even when that cannot close the problem's own gap.
    thorough: bool = False

    @property
    def plain(self) -> bool:
        """Whether the caller left every choice of method to certlr."""
        return (
            self.heuristic is None
            and self.relaxation is None
            and self.solver in ("auto", "structured")
        )


class Run:
    """Strategies offer points and witnesses here. Only what the checker proves is kept."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        watch: Callable[[Step], None] | None = None,
        parent: "Run | None" = None,
    ) -> None:
        self.problem: Any = problem
        self.settings, self._watch = settings, watch
        #: A feasible point that the caller wants the first descent to start from.
        self.start: Any = None
        #: A run on a subproblem stops when the run that it serves does.
        self._parent = parent
        self.rng = np.random.default_rng(settings.seed)
        self.lower, self.upper = 0.0, math.inf
        self.point: Any = None
        self.witness: Witness | None = None
        #: A relaxation's unproven value, where one was solved to the end. It guides the advice.
        self.estimates: dict[str, float] = {}
        self.history: list[Step] = []
        self.notes: list[str] = []
        self.interrupted, self.nodes = False, 0
        #: The limit on the search that was met, in words.
        self.limit: str | None = None
        #: Time held back from the solvers for the last check.
        self.reserve = 0.0
        self._activity, self._phase_end = "starting", math.inf
        # Only `strategy_of` knows that the name `heuristics` is ours, so it is imported late.
        from heuristics.clock import now

        self._now, self._started, self._wall_started = now, now(), time.monotonic()

    @property
    def seconds(self) -> float:
        """What counts toward the time limit, which compiling does not."""
        return self._now() - self._started

    @property
    def wall_seconds(self) -> float:
        return time.monotonic() - self._wall_started

    @property
    def remaining(self) -> float:
        return max(self.settings.time_limit - self.reserve - self.seconds, 0.0)

    @property
    def phase_remaining(self) -> float:
        return max(min(self.remaining, self._phase_end - self.seconds), 0.0)

    @property
    def gap(self) -> float:
        return relative_gap(self.problem, self.lower, self.upper)

    @property
    def closed(self) -> bool:
        return self.gap <= self.settings.gap

    @property
    def expired(self) -> bool:
        return (
            self.interrupted or self.remaining == 0 or bool(self._parent and self._parent.expired)
        )

    @property
    def finished(self) -> bool:
        return self.closed or self.expired

    def begin(self, activity: str, share: float = 1.0) -> None:
        """Start a phase that may use `share` of the remaining time."""
        self._activity, self._phase_end = activity, self.seconds + share * self.remaining
        self._show()

    def should_stop(self) -> bool:
        """Whether the phase is out of time. Solvers ask often, so this also shows progress."""
        self._show()
        return self.expired or self.seconds >= self._phase_end

    def within_budget(self, iterates: Iterable[Item]) -> Iterator[Item]:
        """The first iterate, and further ones for as long as the phase has time."""
        for iterate in iterates:
            yield iterate
            if self.should_stop():
                return

    def offer_point(self, point: Any) -> float:
        """Keep `point` if it is the best so far. Returns its proven objective, or infinity."""
        try:
            upper = upper_bound(self.problem, point).claim
        except Unproven:
            return math.inf
        if upper < self.upper:
            self.upper, self.point = upper, point
            self.history.append(self._step())
        return upper

    def replace_point(self, point: Any) -> None:
        """Keep `point` in place of the best one, or with None keep no point at all."""
        self.upper, self.point = math.inf, None
        self.offer_point(point)

    def offer_witness(self, witness: Witness) -> float | None:
        """Keep `witness` if it is the best so far. Returns its proven bound, if it has one."""
        started = time.monotonic()
        try:
            lower = lower_bound(self.problem, witness).claim
        except Unproven as error:
            self.note(f"A witness from '{self._activity}' proved nothing: {error}.")
            return None
        self.reserve = max(self.reserve, time.monotonic() - started)
        if lower > self.lower or (lower == 0 == self.lower and self.witness is None):
            self.lower, self.witness = lower, witness
            self.history.append(self._step())
        return lower

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """The first Ctrl-C lets solvers hand over what they have; a second one does not wait."""

        def interrupt(*_: Any) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _step(self) -> Step:
        return Step(self.wall_seconds, self.lower, self.upper, self.gap, self._activity, self.nodes)

    def _show(self) -> None:
        if self._parent is not None:
            self._parent._show()
        if self._watch is not None:
            self._watch(self._step())


class Stall:
    """Tells when a falling quantity has lost less than `share` of itself in `window` looks."""

    def __init__(self, window: int, share: float) -> None:
        self._window, self._share, self._best = window, share, list[float]()

    def __call__(self, value: float) -> bool:
        self._best.append(min([value, *self._best[-1:]]))
        if len(self._best) <= self._window:
            return False
        return self._best[-1] >= (1 - self._share) * self._best[-1 - self._window]
