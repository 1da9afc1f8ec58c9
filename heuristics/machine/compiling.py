"""The one way that kernels are compiled. Numba is not imported until a kernel is first called."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

from heuristics.machine import clock

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Kernel(Generic[Arguments, Result]):
    """A function that runs as machine code, free of the GIL. Kernels may call one another."""

    def __init__(self, function: Callable[Arguments, Result], *, is_counted: bool = True) -> None:
        self.py_func, self._is_counted = function, is_counted
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        return self.dispatcher(*arguments, **named)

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


compiled = Kernel


def in_place(function: Callable[Arguments, Result]) -> Kernel[Arguments, Result]:
    """A kernel that neither makes nor returns an array, nor calls one that does.

    It need not count references to its arrays, so it compiles sooner and is cheaper to call.
    """
    return Kernel(function, is_counted=False)
