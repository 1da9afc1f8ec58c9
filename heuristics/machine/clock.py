"""A clock that stands still while kernels compile, so that solvers get all of their time.

It does not import Numba, which small problems do without.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _Pauses:
    """The time spent compiling. A kernel compiles those that it calls, so pauses nest."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.depth, self.since, self.total = 0, 0.0, 0.0
        self.listeners: list[Callable[[], None]] = []


_PAUSES = _Pauses()


def now() -> float:
    """Monotonic seconds, not counting those spent compiling."""
    with _PAUSES.lock:
        return (_PAUSES.since if _PAUSES.depth else time.monotonic()) - _PAUSES.total


@contextmanager
def announcing(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` whenever a kernel starts to compile."""
    _PAUSES.listeners.append(listener)
    try:
        yield
    finally:
        _PAUSES.listeners.remove(listener)


def announce() -> None:
    for listener in list(_PAUSES.listeners):
        listener()


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock, and hold Ctrl-C back, since inside the compiler it would end in a crash."""
    with _ctrl_c_held():
        with _PAUSES.lock:
            if _PAUSES.depth == 0:
                _PAUSES.since = time.monotonic()
            _PAUSES.depth += 1
        try:
            yield
        finally:
            with _PAUSES.lock:
                _PAUSES.depth -= 1
                if _PAUSES.depth == 0:
                    _PAUSES.total += time.monotonic() - _PAUSES.since


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    handler, presses = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *press: presses.append(press))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if presses:
            handler(*presses[0])
