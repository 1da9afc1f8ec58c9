"""Where tasks run: in this process, or on any `concurrent.futures.Executor`."""

import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, NamedTuple

from certlr.search.brancher import Brancher, Subtree, Task
from certlr.search.growing_tree import Entry
from heuristics.threads import single_blas_thread

LOCAL_SLICE, REMOTE_SLICE, POLL_SECONDS = 0.05, 0.4, 0.05
MOST_FAILURES_IN_A_ROW = 5
MOST_IN_FLIGHT = 4096


class Done(NamedTuple):
    entries: list[Entry]
    #: None if the task was lost.
    subtree: Subtree | None
    seconds: float


def explore(brancher: Brancher, task: Task) -> tuple[Subtree, float]:
    started = time.monotonic()
    with single_blas_thread():
        return brancher.explore(task), time.monotonic() - started


class Workers:
    """An executor does not say how many workers it has, so tasks are added until they queue."""

    def __init__(self, brancher: Brancher, executor: Executor | None) -> None:
        self._brancher, self._executor = brancher, executor
        self._running: dict[Future[Any], tuple[list[Entry], float]] = {}
        self._finished: list[Done] = []
        self._failures, self.capacity = 0, 1 if executor is None else 3
        #: Why the executor was given up, if it was.
        self.failure: str | None = None

    @property
    def slice(self) -> float:
        """How long a task should take."""
        return LOCAL_SLICE if self._executor is None else REMOTE_SLICE

    @property
    def busy(self) -> int:
        return len(self._running) + len(self._finished)

    def in_flight(self) -> list[Entry]:
        batches = [entries for entries, _ in self._running.values()]
        return [entry for batch in batches + [d.entries for d in self._finished] for entry in batch]

    def submit(self, entries: list[Entry], task: Task) -> None:
        if self._executor is None:
            self._finished.append(Done(entries, *explore(self._brancher, task)))
            return
        try:
            future = self._executor.submit(explore, self._brancher, task)
        except Exception as error:
            self._finished.append(Done(entries, None, 0.0))
            self._give_up(error)
        else:
            self._running[future] = (entries, time.monotonic())

    def collect(self) -> Iterator[Done]:
        """What has finished, after a short wait at most."""
        for future in wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done:
            self._finished.append(self._outcome(future))
        while self._finished:
            yield self._finished.pop()

    def cancel(self) -> None:
        for future in self._running:
            future.cancel()

    def _outcome(self, future: Future[Any]) -> Done:
        entries, submitted = self._running.pop(future)
        try:
            subtree, seconds = future.result()
        except Exception as error:
            self._failures += 1
            if isinstance(error, BrokenExecutor) or self._failures >= MOST_FAILURES_IN_A_ROW:
                self._give_up(error)
            return Done(entries, None, 0.0)
        self._failures = 0
        waited = time.monotonic() - submitted - seconds
        if self._executor is not None and seconds > REMOTE_SLICE / 4:
            change = 1 if waited < 0.3 * seconds else -1 if waited > 1.5 * seconds else 0
            self.capacity = min(max(self.capacity + change, 2), MOST_IN_FLIGHT)
        return Done(entries, subtree, seconds)

    def _give_up(self, error: Exception) -> None:
        self._executor, self.capacity = None, 1
        self.failure = self.failure or f"{type(error).__name__}: {error}"
