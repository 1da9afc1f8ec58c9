"""What every problem offers to the checker, the certificate and the report."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

from certlr.inputs.types import Arrays
from certlr.problems.observations import Observations, observe
from certlr.problems.validation import Converted, InputError
from certlr.problems.working import WorkingMatrix
from certlr.problems.zero import detail_level, rounding_level


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A minimisation problem. Its fields are its arguments, validated and never changed."""

    #: The name on the command line and in certificates.
    name: ClassVar[str]
    #: The fields that a certificate stores as arrays. The other scalar fields are parameters.
    array_fields: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def observed(self) -> int: ...

    @property
    @abstractmethod
    def unit(self) -> float:
        """The power of two by which the checker divides the data."""

    @property
    def floor(self) -> float:
        """No point has a lower objective than this, so it is a bound that needs no witness."""
        return -math.inf

    @property
    def is_maximised(self) -> bool:
        """Whether the user's objective is minus the one that is minimised."""
        return False

    def reported(self, lower: float, upper: float) -> tuple[float, float]:
        """Bounds on the minimum as bounds on the user's own optimum, or the other way round."""
        return (0.0 - upper, 0.0 - lower) if self.is_maximised else (lower, upper)

    @property
    def rounding_level(self) -> float:
        """An objective up to this is within the rounding of the data's largest entries."""
        return 0.0

    @property
    def zero_tolerance(self) -> float:
        """An objective up to this counts as zero. It is at most `rounding_level`."""
        return 0.0

    def counts_as_zero(self, *objectives: float) -> bool:
        size = max(map(abs, objectives))
        # The first test spares nearly every run the cost of the second.
        return size <= self.rounding_level and size <= self.zero_tolerance

    def to_model(self) -> Any:
        """The same problem as a `certlr.Model`, to which constraints can be added."""
        return resolve_name("certlr.modelling.built_in:model_of")(self)

    def parameters(self) -> dict[str, Any]:
        """The scalar arguments, as JSON values."""
        others = ("data", "labels", *self.array_fields)
        return {
            each.name: getattr(self, each.name) for each in fields(self) if each.name not in others
        }

    def parameter_names(self) -> list[str]:
        """Those that can be tuned or swept, whether or not a certificate records them."""
        return list(Problem.parameters(self))

    def arrays(self) -> Arrays:
        """The array arguments that were given, as numeric arrays."""
        arrays = {name: getattr(self, name) for name in self.array_fields}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def restore(cls, arrays: Arrays, parameters: Mapping[str, Any]) -> Self:
        """The inverse of `arrays` and `parameters`, validating both."""
        given = {name: arrays[name] for name in cls.array_fields if name in arrays}
        return cls(**given, **parameters)

    def _set(self, **values: object) -> None:
        """Replace fields of a frozen dataclass, while it validates them."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        """What identifies the problem in JSON output."""
        sizes = {"shape": list(self.shape), "observed": self.observed}
        return {"problem": self.name, "parameters": self.parameters(), **sizes}

    def __str__(self) -> str:
        settings = "".join(
            f", {name} {value:g}" if isinstance(value, float) else f", {name} {value}"
            for name, value in self.parameters().items()
            if value is not None and not (isinstance(value, float) and value == 0)
        )
        height, width = self.shape
        count = f", {self.observed:,} observed" if isinstance(self, MatrixProblem) else ""
        return f"{self.name}: {height:,} × {width:,}{count}{settings}"


@dataclass(frozen=True, eq=False)
class MatrixProblem(Problem):
    """A problem about one partly observed matrix."""

    #: What a cell that is given twice means.
    duplicates: ClassVar[str] = "refuse"

    data: Converted[Observations]

    def __post_init__(self) -> None:
        self._set(data=observe(self.data, duplicates=self.duplicates))
        if self.data.repeats is not None and self.duplicates != "keep":
            raise InputError(f"{self.name} takes each cell once; merge repeats by 'mean' or 'last'")

    @cached_property
    def working(self) -> WorkingMatrix:
        return WorkingMatrix(self.data)

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def observed(self) -> int:
        return self.data.sample_count

    @cached_property
    def rounding_level(self) -> float:
        rank = getattr(self, "rank", None)
        return rounding_level(self.data, min(self.shape) if rank is None else rank)

    @cached_property
    def zero_tolerance(self) -> float:
        return min(self.rounding_level, detail_level(self.data))

    @property
    def unit(self) -> float:
        return self.data.unit

    def arrays(self) -> Arrays:
        return self.data.arrays() | super().arrays()

    @classmethod
    def restore(cls, arrays: Arrays, parameters: Mapping[str, Any]) -> Self:
        return super().restore(arrays, dict(data=Observations.from_arrays(arrays), **parameters))
