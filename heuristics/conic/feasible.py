"""From a solver's inexact answer to points that are within the tolerance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from heuristics.algebra.normal_equations import normal_solver
from heuristics.arrays import Booleans, Floats
from heuristics.conic.loss import Convex, selection
from heuristics.conic.solvers import Answer, Attempt, solve
from heuristics.machine.budget import Budget

# A solve is repeated up to this many times, each asking for this many times the last shortfall.
MOST_MARGINS, MARGIN_GROWTH = 3, 3.0
# Projections on the equations and on the simple bounds alternate this many times.
ALTERNATIONS = 3


def repaired(model: Convex, x: Floats) -> Floats:
    """The point within its simple bounds, and moved on to the equations if it misses them."""
    low, high = _simple_bounds(model)
    x, count = x.clip(low, high), model.cones.equations
    for _ in range(ALTERNATIONS):
        misses = (model.matrix @ x + model.shift)[:count]
        if (np.abs(misses) <= model.tolerances[:count] / 2).all():
            break
        equations, moves = model.matrix[:count], np.where((low < x) & (x < high), 1.0, 0.0)
        pulls = normal_solver(sparse.csr_array((count, count)), equations.T.tocsr(), moves)(misses)
        x = (x - moves * (pulls @ equations)).clip(low, high)
    return x


def feasible_point(
    model: Convex, answer: Answer, budget: Budget, attempt: Attempt | None = None
) -> Floats | None:
    """The answer's own point if that will do, and otherwise one from a solve with a margin."""
    for trial in _with_margins(model, answer, budget, attempt):
        if model.is_feasible(x := repaired(model, trial.x)):
            return x
    return None


def best_with(model: Convex, fixed: Booleans, values: Floats, budget: Budget) -> Floats | None:
    """The best point that has these `values` wherever it is `fixed`, if one is found."""
    basis, origin = selection(~fixed), np.where(fixed, values, 0.0)
    part = model.on(basis, origin)
    rest = feasible_point(part, solve(part, budget.remaining), budget)
    return None if rest is None else origin + basis @ rest


def _with_margins(
    model: Convex, answer: Answer, budget: Budget, attempt: Attempt | None
) -> Iterator[Answer]:
    """The answer, and then those of the model with the cones that were missed drawn in."""
    margins = np.zeros(len(model.shift))
    for _ in range(MOST_MARGINS):
        if not answer.has_point:
            return
        yield answer
        x = repaired(model, answer.x)
        depths = model.cones.depths(model.matrix @ x + model.shift)
        margins -= MARGIN_GROWTH * depths * (model.misses(x) > 0) * model.cones.unit
        if budget.spent() or not margins.any():
            return
        tighter = replace(model.convex, shift=model.shift - margins)
        answer = solve(tighter, budget.remaining, attempt, answer)
    if answer.has_point:
        yield answer


def _simple_bounds(model: Convex) -> tuple[Floats, Floats]:
    low, high = np.full(model.width, -np.inf), np.full(model.width, np.inf)
    rows = np.flatnonzero(model.is_simple & (np.diff(model.matrix.indptr) == 1))
    columns, slopes = (
        part[model.matrix.indptr[rows]] for part in (model.matrix.indices, model.matrix.data)
    )
    ends, is_equation = 0.0 - model.shift[rows] / slopes, rows < model.cones.equations
    np.maximum.at(low, columns[is_equation | (slopes > 0)], ends[is_equation | (slopes > 0)])
    np.minimum.at(high, columns[is_equation | (slopes < 0)], ends[is_equation | (slopes < 0)])
    return low, high
