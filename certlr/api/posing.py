"""What a caller gives as a problem: a built-in one, a `Model`, or a plain CVXPY problem."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from certlr.problems.base import Problem
from certlr.problems.validation import InputError
from certlr.solutions import Assignment

if TYPE_CHECKING:
    import cvxpy as cp

    from certlr.modelling.model import Model

Given: TypeAlias = "Problem | Model | cp.Problem"
MODEL_CLASSES = ("certlr.modelling.model.Model", "cvxpy.problems.problem.Problem")
# No more than this many missed constraints are named.
MOST_NOTED = 3


@dataclass(frozen=True)
class Posed:
    """A problem as the checker takes it, with the way to and from the caller's CVXPY variables."""

    problem: Problem
    given: Given
    model: "Model | None" = None

    @property
    def notes(self) -> list[str]:
        if self.model is None:
            return []
        from certlr.modelling.refusals import approximations

        return [
            f"CVXPY rounds the exponents of {name} to fractions, and the bounds are for those."
            for name in approximations(self.model.parts)
        ]

    def by_name(self, candidate: object) -> object:
        """A candidate whose keys may be CVXPY variables, with their names in their place."""
        if self.model is None or not isinstance(candidate, Mapping):
            return candidate
        names = self._names()
        for key in candidate:
            if not isinstance(key, str) and getattr(key, "id", None) not in names:
                raise InputError(
                    f"the candidate has {key}, which is not one of the model's variables"
                )
        return {
            key if isinstance(key, str) else names[key.id]: value
            for key, value in candidate.items()
        }

    def delivered(self, solution: Any) -> Any:
        """The solution that the caller gets. A model's variables take its values, or None."""
        if self.model is None:
            return solution
        from certlr.modelling.values import assign

        assign(self.model, solution)
        return replace(solution, names=self._names()) if isinstance(solution, Assignment) else None

    def notes_on(self, delivered: Any) -> list[str]:
        """What is amiss with the solution, as the caller's own constraints see it."""
        if self.model is None or delivered is None:
            return []
        from certlr.modelling.values import missed_constraints

        return [
            f"The answer meets constraint {at} only thanks to the tolerance, which is large next "
            "to its limit. Rescale the model, or give it a smaller feasibility."
            for at in missed_constraints(self.model)[:MOST_NOTED]
        ]

    def _names(self) -> dict[Any, str]:
        assert self.model is not None
        return {variable.id: name for name, variable in self.model.variables.items()}


def pose(given: object) -> Posed:
    if isinstance(given, Problem):
        return Posed(given, given)
    if (model := as_model(given)) is None:
        raise InputError(
            "expected a problem, such as MatrixCompletion(table, rank=2), a Model or a "
            f"cvxpy.Problem; got {type(given).__name__}"
        )
    from certlr.modelling.reduction import reduce

    return Posed(reduce(model), given, model)


def is_model_class(kind: type) -> bool:
    """Told by name, so that CVXPY need not be imported."""
    return f"{kind.__module__}.{kind.__name__}" in MODEL_CLASSES


def as_model(given: object) -> "Model | None":
    if "cvxpy" not in sys.modules:
        return None
    import cvxpy as cp

    from certlr.modelling.model import Model

    if isinstance(given, cp.Problem):
        return Model(given.objective, given.constraints)
    return given if isinstance(given, Model) else None
