"""Showing on standard error how a long run is going."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from certlr.engine.run import Snapshot, Watcher
from certlr.problems.validation import InputError
from certlr.reporting.text import gap_text, rounded_down, rounded_up
from heuristics.machine.clock import announcing

if TYPE_CHECKING:
    from rich.live import Live
    from rich.progress import Progress

# A run that ends within this many seconds shows nothing. After that, rows are this far apart.
QUIET_SECONDS = 2.0
LOG_EVERY_SECONDS = 5.0
ROW = "{:>7} {:>12} {:>12} {:>8} {:>10}  {}"


@contextmanager
def watching(progress: bool | Watcher | None) -> Iterator[Watcher | None]:
    """The watcher that `progress=` asks for. None means: only where a person is looking."""
    if callable(progress):
        yield progress
    elif _is_wanted(progress):
        display = _Display()
        try:
            with announcing(say_compiling):
                yield display.show
        finally:
            display.close()
    else:
        yield None


@contextmanager
def progress_bar(progress: bool | None) -> Iterator[Callable[[str, float], None]]:
    """Gives a function that takes what is being done, and the share of the work that is over."""
    if callable(progress) or not _is_wanted(progress):
        yield lambda activity, share: None
        return
    bar = _Bar()
    try:
        with announcing(say_compiling):
            yield bar.show
    finally:
        bar.close()


def _is_wanted(progress: object) -> bool:
    if not isinstance(progress, bool | None):
        raise InputError(f"progress must be True, False, None or a function; got {progress!r}")
    if progress is not None:
        return progress
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@cache
def say_compiling() -> None:
    """It is said once in each process."""
    print(
        "Compiling for this machine, which may take up to a minute. The result is kept for later "
        "runs, and the time limit does not count it.",
        file=sys.stderr,
        flush=True,
    )


class _Display:
    """A table that gains a row now and then. In a terminal, a live row stands below it."""

    def __init__(self) -> None:
        self._due = self._row_due = QUIET_SECONDS
        self._started = False
        self._live: Live | None = None

    def show(self, step: Snapshot) -> None:
        if step.seconds < self._due:
            return
        if not self._started:
            self._start()
        bounds = (rounded_down(step.lower, 6), rounded_up(step.upper, 6), gap_text(step.gap))
        row = ROW.format(f"{step.seconds:.0f}", *bounds, f"{step.nodes:,}", step.activity)
        if step.seconds >= self._row_due:
            print(row, file=sys.stderr, flush=True)
            self._row_due = step.seconds + max(LOG_EVERY_SECONDS, step.seconds / 10)
        if self._live is not None:
            self._live.update(row, refresh=True)
        self._due = step.seconds + 0.1

    def _start(self) -> None:
        self._started = True
        print(ROW.format("seconds", "lower", "upper", "gap", "nodes", "doing"), file=sys.stderr)
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            console = Console(stderr=True, highlight=False)
            self._live = Live(console=console, transient=True, auto_refresh=False)
            self._live.start()

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()


class _Bar:
    """A live bar in a terminal, and elsewhere a line for each activity."""

    def __init__(self) -> None:
        self._due, self._activity = time.monotonic() + QUIET_SECONDS, ""
        self._live: Progress | None = None

    def show(self, activity: str, share: float) -> None:
        if time.monotonic() < self._due or activity == self._activity:
            return
        self._activity = activity
        if not sys.stderr.isatty():
            print(f"{share:4.0%}  {activity}", file=sys.stderr, flush=True)
            return
        if self._live is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TimeElapsedColumn

            columns = "{task.description}", BarColumn(), TimeElapsedColumn()
            self._live = Progress(*columns, console=Console(stderr=True), transient=True)
            self._live.add_task(activity, total=1.0)
            self._live.start()
        self._live.update(self._live.task_ids[0], description=activity, completed=share)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()
