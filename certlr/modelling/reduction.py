"""From a `Model` to its conic form. CVXPY does the work, and a certificate trusts it to."""

import cvxpy as cp
import numpy as np

from certlr.inputs.types import Integers
from certlr.modelling.compiling import compiled
from certlr.modelling.model import Model
from certlr.modelling.refusals import require_values
from certlr.problems.conic import ConicProblem, Limit


def reduce(model: Model) -> ConicProblem:
    require_values(model.parts)
    limits = [(limit.measure, limit.most()) for limit in model.limits]
    wanted = [*model.variables.values(), *(measure.expression for measure, _ in limits)]
    # An expression's entries are found in x through a plain variable that is set equal to it.
    marked = {id(each): each for each in wanted if not _is_plain(each)}
    markers = {key: cp.Variable(each.size) for key, each in marked.items()}
    ties = [markers[key] == cp.vec(each, order="F") for key, each in marked.items()]
    # A variable that is only limited must occur somewhere.
    anchors = [0 * cp.sum(each) == 0 for each in _only_limited(model) if _is_plain(each)]
    constraints = [*model.convex_constraints, *ties, *anchors]
    draft, columns = compiled(cp.Problem(model.objective, constraints))

    def places(expression: cp.Expression) -> Integers:
        first = columns[markers.get(id(expression), expression).id]
        entries = np.arange(first, first + expression.size, dtype=np.int64)
        return entries.reshape(expression.shape, order="F")

    is_marker = np.zeros(len(draft.linear), dtype=bool)
    for each in marked.values():
        is_marker[places(each)] = True
    all_places = draft.simplify(is_marker, [places(each) for each in wanted], len(model.variables))

    cardinalities, ranks = [], []
    for (measure, most), where in zip(limits, all_places[len(model.variables) :], strict=True):
        if measure.kind == "cardinality" or most == 0:
            if most < where.size or measure.minimum:
                cardinalities.append(Limit(where.flatten(), min(most, where.size), measure.minimum))
        elif most < min(where.shape):
            tall = where if where.shape[0] >= where.shape[1] else where.T
            ranks.append(Limit(np.ascontiguousarray(tall), most))
    return ConicProblem(
        **vars(draft),
        cardinalities=tuple(cardinalities),
        ranks=_tightest(ranks),
        variables=dict(zip(model.variables, all_places, strict=False)),
        maximise=isinstance(model.objective, cp.Maximize),
        feasibility=model.feasibility,
    )


def _tightest(ranks: list[Limit]) -> tuple[Limit, ...]:
    """One limit for each matrix, since two would share out the curvature that one can use."""
    kept: dict[tuple[int, bytes], Limit] = {}
    for limit in ranks:
        key = len(limit.places), limit.places.tobytes()
        if key not in kept or limit.most < kept[key].most:
            kept[key] = limit
    return tuple(kept.values())


def _is_plain(expression: cp.Expression) -> bool:
    """Whether CVXPY keeps it as it is. It replaces a variable that has attributes."""
    if not isinstance(expression, cp.Variable):
        return False
    return all(value is None or value is False for value in expression.attributes.values())


def _only_limited(model: Model) -> list[cp.Variable]:
    parts = [model.objective, *model.convex_constraints]
    used = {each.id for part in parts for each in part.variables()}
    return [each for each in model.variables.values() if each.id not in used]
