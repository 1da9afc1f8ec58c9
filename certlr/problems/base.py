"""What every problem offers to the checker, the certificate and the report."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

from certlr.problems.conversion import observe
from certlr.problems.observations import Observations
from certlr.problems.validation import InputError
from certlr.problems.working import WorkingMatrix
from certlr.problems.zero import detail_level, rounding_level


class Problem(ABC):
    """A minimisation problem whose objective is never negative."""

    #: The name on the command line and in certificates.
    name: ClassVar[str]

    @classmethod
    def module(cls) -> str:
        """The name of this problem's file in `problems`, `proof`, `strategies` and `cli`."""
        return cls.name.replace("-", "_")

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def observed(self) -> int: ...

    @property
    def rounding_level(self) -> float:
        """An objective up to this is within the rounding of the data's largest entries."""
        return 0.0

    @property
    def zero_tolerance(self) -> float:
        """An objective up to this counts as zero. It is at most `rounding_level`."""
        return 0.0

    def counts_as_zero(self, objective: float) -> bool:
        # The first test spares nearly every run the cost of the second.
        return objective <= self.rounding_level and objective <= self.zero_tolerance

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The scalar arguments, as JSON values."""

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """The array arguments, as numeric arrays."""

    @classmethod
    @abstractmethod
    def restore(cls, arrays: Mapping[str, Any], parameters: Mapping[str, Any]) -> Self:
        """The inverse of `arrays` and `parameters`, validating both."""

    def _set(self, **values: Any) -> None:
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
        return f"{self.name}: {height:,} × {width:,}, {self.observed:,} observed{settings}"


@dataclass(frozen=True, eq=False)
class MatrixProblem(Problem):
    """A problem about one partly observed matrix. Other fields are scalars or `companions`."""

    #: The fields that are arrays.
    companions: ClassVar[tuple[str, ...]] = ()
    #: What a cell that is given twice means.
    duplicates: ClassVar[str] = "refuse"

    #: Anything that `observe` takes; `Observations` once constructed.
    data: Any

    def __post_init__(self) -> None:
        self._set(data=observe(self.data, duplicates=self.duplicates))
        if self.data.repeats is not None and self.duplicates != "keep":
            raise InputError(f"{self.name} takes each cell once; merge repeats by 'mean' or 'last'")

    @cached_property
    def working(self) -> WorkingMatrix:
        return WorkingMatrix(self.data)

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

    def parameters(self) -> dict[str, Any]:
        names = (item.name for item in fields(self)[1:] if item.name not in self.companions)
        return {name: getattr(self, name) for name in names}

    def arrays(self) -> dict[str, Any]:
        given = (name for name in self.companions if getattr(self, name) is not None)
        return self.data.arrays() | {name: getattr(self, name) for name in given}

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], parameters: Mapping[str, Any]) -> Self:
        companions = {name: arrays[name] for name in cls.companions if name in arrays}
        return cls(Observations.from_arrays(arrays), **companions, **parameters)
