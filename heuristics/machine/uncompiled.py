"""Running a kernel without machine code, since a small job ends long before Numba would.

That goes on only until the process has spent its allowance on it. Like compiling, it does not count
toward a time limit, so an answer is as good either way.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from heuristics.machine import clock

Result = TypeVar("Result")

#: If this environment variable is 1, even the smallest input is compiled for.
ALWAYS_COMPILE = "CERTLR_COMPILE"
#: The largest inputs that are interpreted, and that go to NumPy, as counts of numbers.
MOST_INTERPRETED, MOST_IN_NUMPY = 4_000, 200_000
#: The seconds that a process may spend on both. They are the processor's, since a busy machine
#: would slow the compiler just as much.
ALLOWANCE = 5.0


class GivenUp(Exception):
    """The kernel must be compiled after all. Its arguments are as they were before the call."""


class _Spending:
    seconds = 0.0


class _Thread(threading.local):
    #: When the kernel that this thread is interpreting must be given up.
    deadline: float | None = None


_SPENT, _THREAD = _Spending(), _Thread()


def is_allowed() -> bool:
    return _SPENT.seconds < ALLOWANCE and os.environ.get(ALWAYS_COMPILE) != "1"


def is_under_way() -> bool:
    """Whether the caller is a kernel that is being interpreted."""
    return _THREAD.deadline is not None


def require_time() -> None:
    if _THREAD.deadline is not None and time.thread_time() > _THREAD.deadline:
        raise TimeoutError


def in_numpy(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with _charged():
        return function(*arguments)


def interpreted(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    """One call may be a whole search, so it is undone if the allowance runs out on the way.

    So it is if Python refuses a division or a power for which machine code gives infinity.
    """
    saved = [(array, array.copy()) for array in _writable_arrays(arguments)]
    _THREAD.deadline = time.thread_time() + ALLOWANCE - _SPENT.seconds
    try:
        with _charged():
            return function(*arguments)
    except (TimeoutError, ArithmeticError) as error:
        for array, before in saved:
            array[...] = before
        raise GivenUp from error
    finally:
        _THREAD.deadline = None


@contextmanager
def _charged() -> Iterator[None]:
    """To the allowance, and not to the time limit. As in machine code, nothing warns."""
    started = time.thread_time()
    try:
        with clock.paused(), np.errstate(all="ignore"):
            yield
    finally:
        _SPENT.seconds += time.thread_time() - started


def _writable_arrays(arguments: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _writable_arrays(argument)
        elif isinstance(argument, np.ndarray) and argument.flags.writeable:
            yield argument
