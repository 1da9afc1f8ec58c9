"""Numba's side of a kernel: compiled with the clock stopped, and cached on disk if it can be."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache, NullCache

from heuristics.machine import clock

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. Infinity and NaN keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _jitted(function: Callable[..., Any], **options: bool) -> Any:
    settings = {"nogil": True, "fastmath": FAST_MATH, "error_model": "numpy"}
    return njit(**settings, no_cfunc_wrapper=True, **options)(function)


def callee_for(function: Callable[..., Any], *, is_counted: bool) -> Any:
    """For other kernels to call. A wrapper for Python would take most of the time to compile."""
    return _jitted(function, no_cpython_wrapper=True, _nrt=is_counted)


def dispatcher_for(function: Function) -> Function:
    kernel = _jitted(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        kernel._cache = _DiskCache(function)
    except (RuntimeError, OSError):  # Numba found no folder that it may write to.
        kernel._cache = _NoCache()
    kernel.compile = clock.paused()(kernel.compile)
    return cast(Function, kernel)


def is_on_disk(function: Callable[..., Any]) -> bool:
    """Whether this kernel's machine code was kept. It is far quicker than loading the code."""
    try:
        keys = _DiskCache(function)._cache_file._load_index()
    except Exception:  # There is no folder for it, or the file is damaged.
        return False
    return _fingerprint(cast(FunctionType, function)) in (key[-1] for key in keys)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, *_: Any) -> None:
        clock.announce()


class _DiskCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache looks only at the kernel's file, and fails if the disk does."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            found = super().load_overload(*arguments)
        except Exception:  # A damaged file can fail to unpickle in many ways.
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            clock.announce()
        return found

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)

    def _index_key(self, *arguments: Any) -> tuple[Any, ...]:
        return (*super()._index_key(*arguments), _fingerprint(self._py_func))


def _fingerprint(function: FunctionType) -> str:
    """A hash of all that is built into a kernel: its file, its constants, and its callees'."""
    running = hashlib.sha256(Path(inspect.getfile(function)).read_bytes())
    running.update(repr(sorted(FAST_MATH)).encode())
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        callee = getattr(value, "py_func", function)
        if callee is not function:
            running.update(_fingerprint(callee).encode())
        elif isinstance(value, int | float | tuple):
            running.update(repr(value).encode())
    return running.hexdigest()
