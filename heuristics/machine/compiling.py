"""The one way that kernels are compiled. Numba is not imported until a kernel is first called."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

from heuristics.machine import clock, uncompiled

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Kernel(Generic[Arguments, Result]):
    """A function that runs as machine code, free of the GIL. Kernels may call one another."""

    def __init__(
        self,
        function: Callable[Arguments, Result],
        *,
        is_counted: bool = True,
        size: Callable[..., int] | None = None,
        in_numpy: Callable[..., Any] | None = None,
    ) -> None:
        self.py_func, self._is_counted = function, is_counted
        self._size, self._in_numpy = size, in_numpy
        self._is_loaded = False
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if not self._is_loaded:
            if uncompiled.is_under_way():
                uncompiled.require_time()
                return self.py_func(*arguments, **named)
            if not named and self._can_do_without_compiling(arguments):
                with suppress(uncompiled.GivenUp):
                    return self._without_compiling(arguments)
            self._is_loaded = True
        return self.dispatcher(*arguments, **named)

    def _can_do_without_compiling(self, arguments: tuple[Any, ...]) -> bool:
        if self._size is None or not uncompiled.is_allowed():
            return False
        most = uncompiled.MOST_INTERPRETED if self._in_numpy is None else uncompiled.MOST_IN_NUMPY
        return self._size(*arguments) <= most and not self._is_on_disk

    def _without_compiling(self, arguments: tuple[Any, ...]) -> Result:
        if self._in_numpy is None:
            return uncompiled.interpreted(self.py_func, arguments)
        result: Result = uncompiled.in_numpy(self._in_numpy, arguments)
        return result

    @cached_property
    def _is_on_disk(self) -> bool:
        if _was_never_compiled(self.py_func):
            return False
        with clock.paused():
            from heuristics.machine.numba_cache import is_on_disk

            return is_on_disk(self.py_func)

    @cached_property
    def dispatcher(self) -> Callable[Arguments, Result]:
        with clock.paused():
            from heuristics.machine.numba_cache import dispatcher_for

            return dispatcher_for(self.py_func)

    @cached_property
    def _callee(self) -> Any:
        from heuristics.machine.numba_cache import callee_for

        return callee_for(self.py_func, is_counted=self._is_counted)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this to recognise a call from another kernel."""
        return self._callee._numba_type_


def _was_never_compiled(function: Callable[..., Any]) -> bool:
    """Told without Numba, whose import would add a fifth to a small job's time."""
    source = Path(function.__code__.co_filename)
    index = f"{source.stem}.{function.__name__}-*.nbi"
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        return not any(Path(folder).glob(f"*/{index}"))
    # Where Numba cannot write beside the source, it has other places.
    beside = source.parent / "__pycache__"
    return os.access(source.parent, os.W_OK) and not any(beside.glob(index))


compiled = Kernel


def compiled_unless_small(
    size: Callable[..., int], in_numpy: Callable[..., Any] | None = None
) -> Callable[[Callable[Arguments, Result]], Kernel[Arguments, Result]]:
    """A kernel that a small input does not wait for; see `uncompiled`.

    `size` takes the kernel's arguments, and counts the numbers that it works on. `in_numpy` does
    the kernel's job with whole arrays. Without one, the kernel's own loops are interpreted.
    """
    return lambda function: Kernel(function, size=size, in_numpy=in_numpy)


def in_place(function: Callable[Arguments, Result]) -> Kernel[Arguments, Result]:
    """A kernel that neither makes nor returns an array, nor calls one that does.

    It need not count references to its arrays, so it compiles sooner and is cheaper to call.
    """
    return Kernel(function, is_counted=False)
