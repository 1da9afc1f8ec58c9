"""Threads for compiled kernels, and keeping BLAS's own threads out of their way.

Kernels release the GIL and run on plain Python threads. Unlike Numba's threading layers, these are
safe both after a fork and when called from several threads at once.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from heuristics.arrays import Integers

Result = TypeVar("Result")

# Starting a thread costs about this many multiply-adds.
THREAD_COST = 500_000
# Below this many cells, threads in BLAS cost more than they save.
THREADED_FROM_CELLS = 1_000_000


class _Limit:
    """The limit is the whole process's, so the first to ask sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders = threading.Lock(), 0
        self.restore: Callable[[], None] = lambda: None


_LIMIT = _Limit()


def thread_count() -> int:
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        setting = os.environ.get(variable, "")
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def over_rows(kernel: Callable[[int, int], Result], starts: Integers, cost: int) -> list[Result]:
    """Run `kernel(first, stop)` on ranges of rows that hold equal shares of the entries."""
    height = len(starts) - 1
    threads = 1 if cost < THREAD_COST else min(thread_count(), 1 + cost // THREAD_COST)
    if threads == 1:
        return [kernel(0, height)]
    shares = (np.arange(1, threads) * (starts[-1] / threads)).astype(starts.dtype)
    own, *others = pairwise([0, *np.searchsorted(starts, shares).tolist(), height])
    with ThreadPoolExecutor(threads - 1) as pool:
        pending = [pool.submit(kernel, *rows) for rows in others]
        return [kernel(*own), *(future.result() for future in pending)]


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Idle BLAS threads spin, which starves other threads and slows small products."""
    with _LIMIT.lock:
        if _LIMIT.holders == 0:
            _LIMIT.restore = _controller().limit(limits=1, user_api="blas").restore_original_limits
        _LIMIT.holders += 1
    try:
        yield
    finally:
        with _LIMIT.lock:
            _LIMIT.holders -= 1
            if _LIMIT.holders == 0:
                _LIMIT.restore()


def blas_threads_for(
    shape: tuple[int, int], threaded_from: int = THREADED_FROM_CELLS
) -> AbstractContextManager[None]:
    """One thread for a small matrix, and otherwise whatever BLAS would use."""
    return single_blas_thread() if shape[0] * shape[1] < threaded_from else nullcontext()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded first.

    return ThreadpoolController()
