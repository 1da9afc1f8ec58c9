"""What a problem's checker consists of, and the checks on the form of a witness."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from certlr.problems import Problem
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.arithmetic.gram import largest_entry

Kind = TypeVar("Kind", bound=Problem)
Point = TypeVar("Point")


@dataclass(frozen=True, eq=False)
class Witness(ABC, Generic[Kind]):
    """Evidence for a lower bound. Its fields are arrays and JSON scalars, and none is trusted."""

    #: The witness's name in saved files and in a solver's evidence.
    kind: ClassVar[str]
    #: The same for each field that is not saved under its attribute's name.
    saved_names: ClassVar[Mapping[str, str]] = {}
    #: Whether `bound`, by returning at all, proves that no point is feasible.
    infeasible: ClassVar[bool] = False

    @abstractmethod
    def bound(self, problem: Kind) -> Ball:
        """A ball that contains a lower bound on the optimum. Raises `Unproven`."""

    def saved_fields(self) -> dict[str, object]:
        names = (item.name for item in fields(self))
        return {self.saved_names.get(name, name): getattr(self, name) for name in names}

    @classmethod
    def from_saved(cls, saved: Mapping[str, object]) -> Self:
        """The inverse of `saved_fields`."""
        attributes = {cls.saved_names.get(item.name, item.name): item.name for item in fields(cls)}
        require(saved.keys() <= attributes.keys(), f"a {cls.kind} witness has an unknown field")
        return cls(**{attributes[name]: value for name, value in saved.items()})


@dataclass(frozen=True)
class Checker(Generic[Kind, Point]):
    """How bounds on one kind of problem are proven."""

    #: Proves a point feasible, and returns a ball that contains an upper bound on its objective.
    objective: Callable[[Kind, Point], Ball]
    #: The class of a point, which is `np.ndarray` for a vector.
    point_type: type[Point]
    witnesses: tuple[type[Witness[Kind]], ...]
    #: Whether the balls are in units of the problem's unit squared, and not in the objective's own.
    scaled: bool = True
    #: Why the upper bound is not simply the point's objective, or None.
    caveat: Callable[[Kind, Point], str | None] = lambda problem, point: None
    #: Whether a feasible point comes with proof that the objective has no lower bound.
    is_unbounded: Callable[[Kind, Point], bool] = lambda problem, point: False
    #: Whether a class of witness is valid for this instance of the problem.
    admits: Callable[[Kind, type], bool] = lambda problem, kind: True


def finite_double(name: str, value: Any) -> float:
    """A scalar field as a float. Other JSON writers store 1.0 as 1, so an integer will do."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    exact = is_number and abs(value) <= sys.float_info.max and float(value) == value
    require(exact, f"{name} is not a finite double")
    return float(value)


def require_floats(name: str, array: NDArray[Any], shape: tuple[int | None, ...]) -> None:
    """Require finite float64 values. None in `shape` stands for any length."""
    _require_shape(name, array, shape)
    require(array.dtype == np.float64, f"{name} must be float64")
    require(np.isfinite(largest_entry(array)), f"{name} holds NaN or infinity")


def require_singles(name: str, array: NDArray[Any], shape: tuple[int | None, ...]) -> None:
    """Require finite float32 values."""
    _require_shape(name, array, shape)
    require(array.dtype == np.float32, f"{name} must be float32")
    require(np.isfinite(array).all(), f"{name} holds NaN or infinity")


def require_indices(
    name: str, array: NDArray[Any], shape: tuple[int | None, ...], start: int, stop: int
) -> None:
    """Require signed integers in range(start, stop)."""
    _require_shape(name, array, shape)
    require(array.dtype.kind == "i", f"{name} must be signed integers")
    in_range = array.size == 0 or (start <= int(array.min()) and int(array.max()) < stop)
    require(in_range, f"{name} holds an index out of range")


def _require_shape(name: str, array: NDArray[Any], shape: tuple[int | None, ...]) -> None:
    require(type(array) is np.ndarray, f"{name} must be an array")
    fits = array.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    require(fits, f"{name} has shape {array.shape}, which does not fit the problem")
