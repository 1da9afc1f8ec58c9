"""Where tasks run: in this process, or on any `concurrent.futures.Executor`."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Generic, NamedTuple

from certlr.engine.remote import POLL_SECONDS, Probe, cluster_fault, described
from certlr.engine.search.growing_tree import Entry
from heuristics.iterates import Point
from heuristics.machine import clock
from heuristics.machine.threads import single_blas_thread
from relaxations.branching import Brancher, Subtree, Task

# The seconds that a task should take: short here, to keep the order best first and Ctrl-C quick,
# and long enough elsewhere to outweigh sending it.
LOCAL_SLICE, REMOTE_SLICE = 0.05, 0.4
# One failed task may be a lost worker. This many in a row mean that the executor is broken.
MOST_FAILURES_IN_A_ROW = 5
# Tasks under way at once. One is added whenever a task waited under the first share of its own
# running time, and one is dropped whenever it waited over the second.
FIRST_IN_FLIGHT, MOST_IN_FLIGHT, SHORT_WAIT, LONG_WAIT = 3, 4096, 0.3, 1.5
# Tasks are taken back after a silence of this many seconds plus this many times the longest task.
SILENT_SECONDS, SILENT_TASKS = 3.0, 4


class Done(NamedTuple, Generic[Point]):
    entries: list[Entry]
    #: None if the task was lost.
    subtree: Subtree[Point] | None
    seconds: float


def explore(brancher: Brancher[Point], task: Task) -> tuple[Subtree[Point], float]:
    started = clock.now()
    with single_blas_thread():
        return brancher.explore(task), clock.now() - started


class Workers(Generic[Point]):
    """Tasks run here until the executor has answered a probe, and again if it falls silent.

    An executor does not say how many workers it has, so tasks are added until they queue.
    """

    def __init__(self, brancher: Brancher[Point], executor: Executor | None) -> None:
        self._brancher, self._executor = brancher, executor
        self._probe = None if executor is None else Probe(executor)
        self._running: dict[Future[tuple[Subtree[Point], float]], tuple[list[Entry], float]] = {}
        self._finished: list[Done[Point]] = []
        self._failures, self._longest, self._heard = 0, 0.0, clock.now()
        self.capacity = 1
        #: Why the executor was given up, if it was.
        self.failure: str | None = None
        #: Whether a solver took a Ctrl-C for itself.
        self.interrupted = False

    @property
    def _remote(self) -> Executor | None:
        return self._executor if self._probe is None else None

    @property
    def slice(self) -> float:
        """How long a task should take."""
        return LOCAL_SLICE if self._remote is None else REMOTE_SLICE

    @property
    def busy(self) -> int:
        return len(self._running) + len(self._finished)

    def in_flight(self) -> list[Entry]:
        batches = [entries for entries, _ in self._running.values()]
        return [entry for batch in batches + [d.entries for d in self._finished] for entry in batch]

    def submit(self, entries: list[Entry], task: Task) -> None:
        try:
            if self._remote is None:
                self._finished.append(Done(entries, *explore(self._brancher, task)))
            else:
                future = self._remote.submit(explore, self._brancher, task)
                self._running[future] = (entries, clock.now())
        except KeyboardInterrupt:
            self._finished.append(Done(entries, None, 0.0))
            self.interrupted = True
        except Exception as error:
            if self._remote is None:
                raise
            self._finished.append(Done(entries, None, 0.0))
            self._give_up(cluster_fault(self._remote) or described(error))

    def collect(self) -> Iterator[Done[Point]]:
        """What has finished, after a short wait at most."""
        for future in wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done:
            if future in self._running:
                self._finished.append(self._outcome(future))
        self._longest = max([self._longest, *(done.seconds for done in self._finished)])
        self._review()
        while self._finished:
            yield self._finished.pop()

    def close(self) -> None:
        for future in self._running:
            future.cancel()
        if self._probe is not None:
            self.failure = self._probe.fault()
            self._probe.cancel()
        elif self._executor is not None:
            self.failure = cluster_fault(self._executor)

    def _review(self) -> None:
        """Move to the executor once it answers, and away from it once it falls silent."""
        if self._probe is not None and self._probe.answered:
            fault, self._probe = self._probe.fault(), None
            self.capacity, self._heard = FIRST_IN_FLIGHT, clock.now()
            if fault is not None:
                self._give_up(fault)
        elif self._finished or not self._running:
            self._heard = clock.now()
        elif clock.now() - self._heard > SILENT_SECONDS + SILENT_TASKS * self._longest:
            assert self._executor is not None
            self._take_back()
            self._probe = Probe(self._executor)

    def _outcome(self, future: Future[tuple[Subtree[Point], float]]) -> Done[Point]:
        entries, submitted = self._running.pop(future)
        try:
            subtree, seconds = future.result()
        except KeyboardInterrupt:
            self.interrupted = True
            return Done(entries, None, 0.0)
        except Exception as error:
            self._failures += 1
            if isinstance(error, BrokenExecutor) or self._failures >= MOST_FAILURES_IN_A_ROW:
                assert self._executor is not None
                self._give_up(cluster_fault(self._executor) or described(error))
            return Done(entries, None, 0.0)
        self._failures = 0
        waited = clock.now() - submitted - seconds
        if seconds > REMOTE_SLICE / 4:
            change = (waited < SHORT_WAIT * seconds) - (waited > LONG_WAIT * seconds)
            self.capacity = min(max(self.capacity + change, 2), MOST_IN_FLIGHT)
        return Done(entries, subtree, seconds)

    def _take_back(self) -> None:
        while self._running:
            future, (entries, _) = self._running.popitem()
            future.cancel()
            self._finished.append(Done(entries, None, 0.0))
        self.capacity = 1

    def _give_up(self, failure: str) -> None:
        self._take_back()
        self._executor, self.failure = None, failure
