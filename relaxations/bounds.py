"""The one shape of a family of bounds: when it applies, its CVXPY model, and its own solver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Concatenate, Generic, TypeVar

from heuristics.iterates import Evidence, Loss, Pace, Point, Solver

if TYPE_CHECKING:
    import cvxpy as cp

Read = TypeVar("Read", covariant=True)
Other = TypeVar("Other")


@dataclass(frozen=True)
class Model(Generic[Read]):
    """A CVXPY model, and how to read a witness or its parts once it is solved."""

    problem: "cp.Problem"
    read: Callable[[], Read]
    #: What else the relaxation shows its user, by attribute name.
    details: Mapping[str, object] = field(default_factory=dict)

    @property
    def variables(self) -> dict[str, "cp.Variable"]:
        return {variable.name(): variable for variable in self.problem.variables()}

    def reading(self, convert: Callable[[Read], Other]) -> "Model[Other]":
        """The same model, with what it reads passed through `convert`."""
        return Model(self.problem, lambda: convert(self.read()), self.details)


#: Takes a loss, a scale and any options, to the model for the data multiplied by that scale. Its
#: witness is for the loss as it is. `relax` scales the data back to the user's own units.
Modeller = Callable[Concatenate[Loss, float, ...], Model[Evidence | None]]


@dataclass(frozen=True)
class Bound(Generic[Loss, Point]):
    """A family of bounds. The keyword-only arguments of `model` and `solve` are its options."""

    name: str
    summary: str
    model: Modeller[Loss] | None = None
    #: The structured solver, which yields ever better witnesses.
    solve: Solver[Loss, Point] | None = None
    #: Says why the family does not apply to a loss, or gives None if it does.
    obstacle: Callable[[Loss], str | None] = lambda loss: None
    pace: Pace = field(default_factory=Pace)
    #: Whether `solve` begins from `context.best`, so that a fit must come first.
    needs_fit: bool = False
    #: Whether `solve` gets the whole run in the place of the loss, to start another within it.
    takes_run: bool = False
