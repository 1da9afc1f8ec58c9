"""Checks on a problem's parameters. The bounds rely on the signs that these enforce."""

import math
import numbers
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from certlr.inputs.errors import InputError
from certlr.inputs.types import Floats, Integers

__all__ = ["Floats", "InputError", "Integers", "non_negative", "positive", "whole_number"]

Array = TypeVar("Array", bound=NDArray[np.generic])
Stored = TypeVar("Stored")
#: A field that a constructor takes in many forms, and keeps as `Stored`. Type checkers accept any
#: argument for it, and hold whoever reads it to `Stored`.
Converted: TypeAlias = Stored | Any


def whole_number(name: str, value: Any, *, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


def non_negative(
    name: str, value: Any, *, finite: bool = True, default: float | None = None
) -> float:
    if value is None and default is not None:
        return default
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not float(value) >= 0 or (finite and math.isinf(value)):
        kind = "a finite number" if finite else "a number"
        raise InputError(f"{name} must be {kind}, 0 or more; got {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and 0 < float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} must be a finite number above 0; got {value!r}")


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
