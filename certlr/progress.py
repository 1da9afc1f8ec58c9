"""Showing on standard error how a long run is going."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from certlr.problems.validation import InputError
from certlr.run import Step
from certlr.text import gap_text, rounded_down, rounded_up

QUIET_SECONDS = 2.0
LOG_EVERY_SECONDS = 5.0

Watcher = Callable[[Step], None]


@contextmanager
def watching(progress: bool | Watcher | None) -> Iterator[Watcher | None]:
    """The watcher that `progress=` asks for. None means: only where a person is looking."""
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress):
        yield progress
    elif not isinstance(progress, bool | None):
        raise InputError(f"progress must be True, False, None or a function; got {progress!r}")
    elif progress or (progress is None and interactive):
        display = _Display()
        try:
            yield display.show
        finally:
            display.close()
    else:
        yield None


class _Display:
    """One live line in a terminal, and an occasional plain line anywhere else."""

    def __init__(self) -> None:
        self._due = QUIET_SECONDS
        self._status: Any = None

    def show(self, step: Step) -> None:
        if step.seconds < self._due:
            return
        line = (
            f"{step.seconds:.0f} s  lower {rounded_down(step.lower, 6)}  upper "
            f"{rounded_up(step.upper, 6)}  gap {gap_text(step.gap)}  {step.activity}"
        )
        if not sys.stderr.isatty():
            print(line, file=sys.stderr, flush=True)
            self._due = step.seconds + LOG_EVERY_SECONDS
            return
        if self._status is None:
            from rich.console import Console

            self._status = Console(stderr=True).status(line)
            self._status.start()
        self._status.update(line)
        self._due = step.seconds + 0.1

    def close(self) -> None:
        if self._status is not None:
            self._status.stop()
