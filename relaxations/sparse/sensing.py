"""The relaxations of compressed sensing. Equation numbers refer to Johnson's thesis."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from heuristics.arrays import Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.options import Positive
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.supports import greedy_fit
from relaxations.bounds import Bound, Model
from relaxations.branching import FREE, root_evidence
from relaxations.conic.solving import require_cone
from relaxations.sparse.sensing_node import first_ridge, node_system, solve_node, workspace

# A call into compiled code does about this many multiply-adds, and at least this many pivots,
# before the clock is read again.
SLICE_WORK, LEAST_PIVOTS = 3e8, 100
# The active-set method is given up after this many pivots for each row and column.
PIVOTS_PER_LINE = 30
# Stands in for the objective where no feasible point is found. No bound rests on it.
LARGEST_OBJECTIVE = 1e12
# A column that the SDP pays for in full can have d = 0, which the checker cannot divide by.
LEAST_DIAGONAL = 1e-5


class Relaxed(NamedTuple):
    point: Floats
    #: ν, and the bound that it gives.
    dual: Floats
    bound: float


def relaxed_slices(loss: SensingLoss, knee: float) -> Iterator[Relaxed]:
    """The perspective relaxation with a knee of 1, and basis pursuit with an infinite one."""
    (width, height), work = loss.columns.shape, workspace(loss)
    kinds, ridge = np.full(width, FREE, dtype=np.int8), first_ridge(loss)
    point, slopes = np.zeros(width), np.zeros(width)
    most = 2 * LEAST_PIVOTS + PIVOTS_PER_LINE * (height + width)
    pivots = min(most, max(LEAST_PIVOTS, int(SLICE_WORK / (width * height))))
    best = Relaxed(point, np.zeros(height), 0.0)
    for _ in range(math.ceil(most / pivots)):
        dual, limits = np.zeros(height), (knee, math.inf, pivots)
        bound, ridge, converged = solve_node(
            node_system(loss), kinds, point, ridge, limits, work, dual, slopes
        )
        best = Relaxed(point, dual, bound) if best.bound < bound < math.inf else best
        yield best
        if converged:
            return


def _solve(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    if np.linalg.norm(loss.measurements) <= loss.radius:
        yield Iterate(witness=root_evidence(np.zeros(len(loss.measurements))), bound=0.0)
        return
    for relaxed in relaxed_slices(loss, knee=1.0):
        yield Iterate(witness=root_evidence(relaxed.dual), bound=relaxed.bound, tuning=True)


def inconsistency(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    """The rows that least squares misses. They may be few enough for exact arithmetic."""
    sizes = np.abs(loss.least_residual())
    if np.linalg.norm(sizes) > loss.radius:
        missed = sizes > 1e-13 * sizes.max() + 1e-15  # The others are missed only by rounding.
        yield Iterate(witness=Evidence("inconsistent", {"rows": np.flatnonzero(missed)}))


# x is in the user's own units in every model, and nothing else depends on the scale.


def _perspective(loss: SensingLoss, scale: float) -> Model[Evidence]:
    from relaxations.sparse.sensing_models import perspective_model

    return perspective_model(loss).reading(root_evidence)


def _big_m(
    loss: SensingLoss, scale: float, *, entry_bound: Positive | None = None
) -> Model[Evidence]:
    """At an optimum, (wᵢxᵢ)²/gamma is at most any feasible objective. That gives the default."""
    from relaxations.sparse.sensing_models import perspective_model

    if entry_bound is None:
        fit = greedy_fit(loss)
        entry_bound = math.sqrt(loss.gamma * (LARGEST_OBJECTIVE if fit is None else fit.objective))
    limits = entry_bound * loss.stretch / math.sqrt(loss.gamma)
    return perspective_model(loss, limits).reading(root_evidence)


def _semidefinite(loss: SensingLoss, scale: float) -> Model[Evidence]:
    require_cone(loss.width + 1)
    from relaxations.sparse.sensing_models import semidefinite_model

    def evidence(found: tuple[float, Floats, Floats]) -> Evidence:
        multiplier, diagonal, centre = found
        diagonal = (diagonal * loss.stretch**2).clip(min=LEAST_DIAGONAL)
        fields = {"multiplier": multiplier, "diagonal": diagonal, "centre": centre / loss.stretch}
        return Evidence("semidefinite", fields)

    return semidefinite_model(loss).reading(evidence)


PERSPECTIVE = Bound("perspective", "the perspective cone relaxation (3.13)", _perspective, _solve)
BIG_M: Bound[SensingLoss, Floats] = Bound(
    "big-m", "(3.17): (3.13) with a bound on the entries of Wx", _big_m
)
SEMIDEFINITE: Bound[SensingLoss, Floats] = Bound(
    "semidefinite", "the sum-of-squares relaxation (3.21) of degree 1", _semidefinite
)
