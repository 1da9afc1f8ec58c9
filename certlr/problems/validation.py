"""Checks on what users pass in, each failing with a message that names the cause."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]

MAX_DENSE_CELLS = 250_000_000


class InputError(ValueError):
    """The input cannot be used as given. The message says why and what to do."""


def whole_number(name: str, value: Any, *, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}")
    return int(value)


def non_negative(name: str, value: Any, *, finite: bool = True) -> float:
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


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value


def real_array(name: str, value: Any, *, dimensions: int) -> Floats:
    """`value` as float64, with masked entries as NaN. It may share memory with `value`."""
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; only real numbers are supported")
    if array.dtype.kind not in "biufO":
        raise InputError(f"{name} holds text or dates ({array.dtype}); pass numbers only")
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimension(s); got shape {array.shape}")
    try:
        floats = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} holds a value that is not a number: {error}") from error
    return np.asarray(np.ma.filled(floats, np.nan))


def finite_array(name: str, value: Any, *, dimensions: int) -> Floats:
    array = real_array(name, value, dimensions=dimensions)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def require_dense(shape: tuple[int, int], what: str, instead: str) -> None:
    """Refuse to allocate a dense array past `MAX_DENSE_CELLS`."""
    cells = shape[0] * shape[1]
    if cells > MAX_DENSE_CELLS:
        raise InputError(
            f"{what} would be a dense {shape[0]:,} × {shape[1]:,} array of {8e-9 * cells:.1f} GB, "
            f"past the limit of {MAX_DENSE_CELLS:,} cells; {instead}"
        )
