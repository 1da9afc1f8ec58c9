"""The one way that kernels are compiled. Numba is not imported until a kernel is first called."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

from heuristics.machine import clock

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Kernel(Generic[Arguments, Result]):
    """A function that runs as machine code, free of the GIL. Kernels may call one another."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.py_func = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        return self.dispatcher(*arguments, **named)

    @cached_property
    def dispatcher(self) -> Callable[Arguments, Result]:
        with clock.paused():
            from heuristics.machine.numba_cache import dispatcher_for

            return dispatcher_for(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """Numba reads this to recognise a call from another kernel."""
        return self.dispatcher._numba_type_  # type: ignore[attr-defined]


compiled = Kernel
