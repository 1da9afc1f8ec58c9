"""`Model`: a CVXPY objective and constraints, which may include limits on ranks and on nonzeros."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER

from certlr.modelling.limits import Limit
from certlr.modelling.refusals import nodes, require_supported
from certlr.problems.conic import checked_feasibility
from certlr.problems.validation import Converted, InputError


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Minimise or maximise a CVXPY objective, under convex constraints and limits.

    Parameters
    ----------
    objective : cvxpy.Minimize or cvxpy.Maximize
        It must follow CVXPY's rules for convexity (DCP), as must the constraints.
    constraints : sequence
        CVXPY constraints, and any number of `rank(expr) <= k` and `cardinality(expr) <= k`.
        Parameters are read each time that the model is certified.
    feasibility : float
        A point counts as feasible if it misses each constraint by at most this share of the largest
        number in it. Both bounds allow for that.

    Examples
    --------
    >>> import cvxpy as cp
    >>> x = cp.Variable(3)
    >>> risk = cp.Minimize(cp.quad_form(x, np.diag([1.0, 2.0, 4.0])))
    >>> model = certlr.Model(risk, [cp.sum(x) == 1, x >= 0, certlr.cardinality(x) <= 2])
    >>> report = certlr.certify(model)
    >>> print(report.status, report.solution[x].round(3))
    OPTIMAL [0.667 0.333 0.   ]
    """

    objective: cp.Minimize | cp.Maximize
    constraints: Converted[tuple[cp.Constraint | Limit, ...]] = ()
    _: KW_ONLY
    feasibility: float = 1e-8

    def __post_init__(self) -> None:
        if not isinstance(self.objective, cp.Minimize | cp.Maximize):
            kind = type(self.objective).__name__
            raise InputError(f"the objective must be a cvxpy.Minimize or Maximize; got {kind}")
        object.__setattr__(self, "constraints", tuple(_flattened(self.constraints)))
        object.__setattr__(self, "feasibility", checked_feasibility(self.feasibility))
        numbered = {
            at: each for at, each in enumerate(self.constraints) if not isinstance(each, Limit)
        }
        require_supported(self.objective, numbered, self.variables.values())

    @property
    def convex_constraints(self) -> list[cp.Constraint]:
        return [each for each in self.constraints if not isinstance(each, Limit)]

    @property
    def limits(self) -> list[Limit]:
        return [each for each in self.constraints if isinstance(each, Limit)]

    @property
    def parts(self) -> list[Any]:
        """The objective, the convex constraints, and the expressions that have limits."""
        limited = [limit.measure.expression for limit in self.limits]
        return [self.objective, *self.convex_constraints, *limited]

    @cached_property
    def variables(self) -> Mapping[str, cp.Variable]:
        """By name. One without a name is called by its position, as in var0."""
        found = {variable.id: variable for part in self.parts for variable in part.variables()}
        named: dict[str, cp.Variable] = {}
        for at, variable in enumerate(found.values()):
            name = f"var{at}" if variable.name() == f"var{variable.id}" else variable.name()
            while name in named:
                name += "'"
            named[name] = variable
        return MappingProxyType(named)

    def subject_to(self, *constraints: Any) -> "Model":
        """A new model over the same variables, with these constraints as well."""
        return replace(self, constraints=(*self.constraints, *constraints))

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "variables"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """CVXPY tells variables apart by ids, which this process must not hand out again."""
        vars(self).update(state)
        last = max(getattr(node, "id", 0) for node in nodes(self.parts))
        ID_COUNTER.count = max(ID_COUNTER.count, last + 1)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}{list(each.shape)}" for name, each in self.variables.items())
        limits = "".join(f", {limit.measure.kind} <= {limit.bound}" for limit in self.limits)
        count = len(self.convex_constraints)
        return f"Model({type(self.objective).__name__} over {sizes}, {count} constraints{limits})"


def _flattened(given: object) -> Iterable[cp.Constraint | Limit]:
    if isinstance(given, cp.Constraint | Limit):
        yield given
    elif isinstance(given, bool | np.bool_):  # A comparison of constants, which CVXPY takes too.
        yield cp.Constant(0) <= (1 if given else -1)
    elif (
        isinstance(given, Iterable)
        and not isinstance(given, str | cp.Expression)
        and getattr(given, "ndim", 1) > 0
    ):
        for each in given:
            yield from _flattened(each)
    elif given is not None:
        raise InputError(
            "a constraint must be CVXPY's, or a limit such as certlr.rank(X) <= 2; got "
            f"{type(given).__name__}"
        )
