"""Telling whether an executor can be relied on, and running whole tasks on one."""

import pkgutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from certlr.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")

# Worker processes start within this many seconds, even on a busy machine.
STARTING_SECONDS = 10.0
# How long a wait for a task lasts before the clock and Ctrl-C are looked at again.
POLL_SECONDS = 0.05
# A worker's first task may also spend this many times as long on importing and compiling.
FIRST_TASK_FACTOR = 12


class Probe:
    """Asks a worker for its version of certlr, by a task that needs only the standard library."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._sent = executor, time.monotonic()
        try:
            self._future = executor.submit(pkgutil.resolve_name, "certlr:__version__")
        except Exception as error:
            self._future = Future()
            self._future.set_exception(error)

    @property
    def answered(self) -> bool:
        return self._future.done()

    def fault(self) -> str | None:
        """Why the executor is of no use, if that is known by now."""
        if not self.answered:
            waited = time.monotonic() - self._sent
            silence = f"it answered nothing for {waited:.0f} s"
            return cluster_fault(self._executor) or (silence if waited > STARTING_SECONDS else None)
        try:
            version = self._future.result()
        except ImportError:
            return "its workers do not have certlr installed"
        except Exception as error:
            return cluster_fault(self._executor) or described(error)
        if version != __version__:
            return f"its workers have certlr {version}, not {__version__}"
        return None

    def cancel(self) -> None:
        self._future.cancel()


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def cluster_fault(executor: Executor) -> str | None:
    """What a Dask client knows to be wrong. Its tasks would only wait, without an error."""
    client: Any = getattr(executor, "_client", None)
    if not hasattr(client, "nthreads"):
        return None
    lost = "the connection to the Dask scheduler was lost"
    try:
        if client.status != "running":
            return lost
        workers = client.nthreads(callback_timeout=2)
    except Exception:
        return lost
    return None if workers else "the Dask cluster has no workers"


@dataclass(frozen=True)
class Spread(Generic[Result]):
    #: In the order of the items, with None for each task that did not finish.
    results: list[Result | None]
    interrupted: bool
    #: Why the executor left tasks undone, if it did.
    fault: str | None


def spread(
    executor: Executor, task: Callable[[Item], Result], items: Sequence[Item], seconds: float
) -> Spread[Result]:
    """Run `task` on each item, and keep what finishes before Ctrl-C or a fault of the executor.

    `seconds` is the longest that one task should take. The caller does whatever is left itself,
    and so meets any error that is the task's own.
    """
    futures: list[Future[Result]] = []
    interrupted, fault = False, None
    try:
        fault = _await_workers(executor)
        if fault is None:
            futures += (executor.submit(task, item) for item in items)
            fault = _await_tasks(executor, futures, seconds)
    except KeyboardInterrupt:
        interrupted = True
    except Exception as error:
        fault = described(error)
    results: list[Result | None] = [None] * len(items)
    for at, future in enumerate(futures):
        if not future.done() or future.cancelled():
            future.cancel()
        elif (failure := future.exception()) is None:
            results[at] = future.result()
        else:
            fault = fault or described(failure)
    if not interrupted and any(result is None for result in results):
        fault = fault or cluster_fault(executor) or "it cancelled a task"
    return Spread(results, interrupted, fault)


def _await_workers(executor: Executor) -> str | None:
    probe = Probe(executor)
    while True:
        answered = probe.answered
        fault = probe.fault()
        if answered or fault is not None:
            probe.cancel()
            return fault
        time.sleep(POLL_SECONDS)


def _await_tasks(executor: Executor, futures: list[Future[Result]], seconds: float) -> str | None:
    patience = 2 * seconds + FIRST_TASK_FACTOR * STARTING_SECONDS
    pending, heard = set(futures), time.monotonic()
    while pending:
        done, pending = wait(pending, 1.0, FIRST_COMPLETED)
        silence = time.monotonic() - heard
        if done:
            heard = time.monotonic()
        elif silence > patience:
            return f"it answered nothing for {silence:.0f} s"
        elif (fault := cluster_fault(executor)) is not None:
            return fault
    return None
