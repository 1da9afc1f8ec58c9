"""What a problem's checker consists of, and the checks on the form of a witness."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from certlr.proof.ball import Ball, require
from certlr.proof.gram import largest_entry

# A claim stands this many radii from the centre, so that it verifies under other rounding too.
CLAIM_RADII = 3.0


@dataclass(frozen=True, eq=False)
class Witness(ABC):
    """Evidence for a lower bound. Its fields are arrays and JSON scalars, and none is trusted."""

    kind: ClassVar[str]
    #: Whether `bound`, by returning at all, proves that no point is feasible.
    infeasible: ClassVar[bool] = False

    @abstractmethod
    def bound(self, problem: Any) -> Ball:
        """A ball that contains a lower bound on the optimum. Raises `Unproven`."""


@dataclass(frozen=True)
class Checker:
    """A problem's proof rules. Each file named after a problem defines one as `CHECKER`."""

    #: Proves a point feasible, and returns a ball that contains an upper bound on its objective.
    objective: Callable[[Any, Any], Ball]
    point_arrays: Callable[[Any], Mapping[str, Any]]
    read_point: Callable[[Mapping[str, Any]], Any]
    witnesses: tuple[type[Witness], ...]
    #: A power of two. The balls are in units of its square.
    unit: Callable[[Any], float]
    #: (problem, point): why the upper bound is not simply the point's objective, or None.
    caveat: Callable[[Any, Any], str | None] = lambda problem, point: None


def finite_double(name: str, value: Any) -> float:
    """A scalar field as a float. Other JSON writers store 1.0 as 1, so an integer will do."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    exact = is_number and abs(value) <= sys.float_info.max and float(value) == value
    require(exact, f"{name} is not a finite double")
    return float(value)


def require_floats(name: str, array: Any, shape: tuple[int | None, ...]) -> None:
    """Require finite float64 values. None in `shape` stands for any length."""
    _require_shape(name, array, shape)
    require(array.dtype == np.float64, f"{name} must be float64")
    require(np.isfinite(largest_entry(array)), f"{name} holds NaN or infinity")


def require_indices(
    name: str, array: Any, shape: tuple[int | None, ...], start: int, stop: int
) -> None:
    """Require signed integers in range(start, stop)."""
    _require_shape(name, array, shape)
    require(array.dtype.kind == "i", f"{name} must be signed integers")
    in_range = array.size == 0 or (start <= int(array.min()) and int(array.max()) < stop)
    require(in_range, f"{name} holds an index out of range")


def _require_shape(name: str, array: Any, shape: tuple[int | None, ...]) -> None:
    require(type(array) is np.ndarray, f"{name} must be an array")
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    require(fits, f"{name} has shape {array.shape}, which does not fit the problem")
