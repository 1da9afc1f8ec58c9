"""The built-in problems as models, for `problem.to_model()`."""

from functools import singledispatch
from typing import Any

import cvxpy as cp
import numpy as np

from certlr import problems
from certlr.modelling.limits import cardinality, rank
from certlr.modelling.model import Model
from certlr.problems.base import MatrixProblem, Problem
from certlr.problems.validation import InputError, Integers
from certlr.proof.subsets.design import degrees_of_freedom
from certlr.working.conic import convex_fields
from heuristics.conic.loss import Convex
from relaxations.conic.modelled import modelled


@singledispatch
def model_of(problem: Problem) -> Model:
    raise InputError(
        f"{problem.name} has a rank or a count of nonzeros as its objective, and a Model takes "
        "those only as limits; write the Model with a limit, and try several"
    )


@model_of.register
def _(problem: problems.MatrixCompletion) -> Model:
    """With offsets, the fit is the problem's mean + uᵢ + vⱼ + Xᵢⱼ."""
    matrix, data = cp.Variable(problem.shape, name="X"), problem.data
    errors, cost = _errors(problem, matrix), _ridge(problem.ridge, matrix)
    if problem.offsets is not None:
        errors += problem.mean
    for axis, (name, lines) in enumerate((("u", data.rows), ("v", data.columns))):
        if problem.fits_offsets[axis]:
            offsets = cp.Variable(problem.shape[axis], name=name)
            errors, cost = errors + offsets[lines], cost + _ridge(problem.offset_ridge, offsets)
    if problem.weights is not None:
        errors = cp.multiply(np.sqrt(problem.weights), errors)
    scaled = cp.multiply(np.outer(*problem.line_weights), matrix) if problem.count_power else matrix
    cost += _nuclear(problem.nuclear, scaled if problem.metric is None else scaled @ problem.metric)
    limits = [] if problem.rank is None else [rank(matrix) <= problem.rank]
    return Model(cp.Minimize(cp.sum_squares(errors) + cost), limits)


@model_of.register
def _(problem: problems.SparsePlusLowRank) -> Model:
    matrix, outliers = cp.Variable(problem.shape, name="X"), cp.Variable(problem.shape, name="Y")
    cost = cp.sum_squares(_errors(problem, matrix + outliers))
    cost += _ridge(problem.low_rank_ridge, matrix) + _ridge(problem.sparse_ridge, outliers)
    limits = [rank(matrix) <= problem.rank, cardinality(outliers) <= problem.sparsity]
    return Model(cp.Minimize(cost), limits)


@model_of.register
def _(problem: problems.SparseRegression) -> Model:
    """The intercept, if there is one, is the variable c."""
    x, (rows, weights) = cp.Variable(problem.shape[1], name="x"), problem.counted_rows
    matrix, forced = problem.matrix[rows], list(problem.include)
    errors, penalised = matrix @ x - problem.target[rows], x
    if problem.intercept:
        errors += cp.Variable(name="c")
    if problem.weights is not None:
        errors = cp.multiply(np.sqrt(weights), errors)
    if problem.standardize:
        centred = matrix - np.average(matrix, axis=0, weights=weights) * problem.intercept
        variances = weights @ centred**2 / degrees_of_freedom(weights).centre
        penalised = cp.multiply(np.sqrt(variances), x)
    others = np.setdiff1d(np.arange(problem.shape[1]), forced)
    constraints, minimum = _within_bounds(problem, x, others)
    if len(others):
        counted = x[others] if forced else x
        constraints.append(cardinality(counted, minimum) <= problem.sparsity - len(forced))
    cost = cp.sum_squares(errors) + _ridge(problem.ridge, penalised)
    return Model(cp.Minimize(cost), constraints)


def _within_bounds(
    problem: problems.SparseRegression, x: cp.Variable, optional: Integers
) -> tuple[list[Any], float]:
    """Constraints that also let the `optional` entries be 0, and their least size otherwise."""
    if problem.bounds is None:
        return [], 0.0
    low, high = problem.bounds.copy()
    minimums = np.unique(np.maximum(low, -high)[optional].clip(0))
    if len(minimums) > 1:
        raise InputError(
            "a Model takes bounds that leave out 0 only if all start equally far from it"
        )
    low[optional], high[optional] = low[optional].clip(max=0), high[optional].clip(0)
    places = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
    sides = x[places[0]] >= low[places[0]], x[places[1]] <= high[places[1]]
    return [side for side in sides if side.size], float(minimums.max(initial=0.0))


@model_of.register
def _(problem: problems.NuclearNormCompletion) -> Model:
    matrix = cp.Variable(problem.shape, name="X")
    errors = _errors(problem, matrix)
    fits = cp.norm(errors) <= problem.noise if problem.noise else errors == 0
    return Model(cp.Minimize(cp.normNuc(matrix)), [fits])


@model_of.register
def _(problem: problems.MaxNormCompletion) -> Model:
    height, width = problem.shape
    matrix = cp.Variable(problem.shape, name="X")
    first = cp.Variable((height, height), symmetric=True, name="W1")
    second = cp.Variable((width, width), symmetric=True, name="W2")
    diagonal = cp.hstack([cp.diag(first), cp.diag(second)])
    cost = cp.sum_squares(_errors(problem, matrix)) / 2 + problem.trace_weight * cp.sum(diagonal)
    constraints = [cp.bmat([[first, matrix], [matrix.T, second]]) >> 0]
    if problem.radius is None:
        cost += problem.max_weight * cp.max(diagonal)
    else:
        constraints.append(diagonal <= problem.radius)
    if problem.entry_bound is not None:
        constraints += [matrix >= -problem.entry_bound, matrix <= problem.entry_bound]
    return Model(cp.Minimize(cost), constraints)


@model_of.register
def _(problem: problems.PredictiveCompletion) -> Model:
    """Z stands for Xα. Those that are within the rank together with X are the limits of such."""
    matrix = cp.Variable(problem.shape, name="X")
    predicted = cp.Variable(problem.side.shape, name="Z")
    cost = cp.sum_squares(_errors(problem, matrix)) + _nuclear(problem.nuclear, matrix)
    cost += _ridge(problem.side_weight, predicted - problem.side)
    return Model(cp.Minimize(cost), [rank(cp.hstack([matrix, predicted])) <= problem.rank])


@model_of.register
def _(problem: problems.InductiveCompletion) -> Model:
    """W is USᵀ, and the least ‖U‖ for it is ‖W‖_*."""
    features = problem.features
    width = problem.shape[1] if features is None else features.shape[1]
    product = cp.Variable((problem.shape[0], width), name="W")
    cost = cp.sum_squares(_errors(problem, product if features is None else product @ features.T))
    cost += cp.square(cp.normNuc(product)) / problem.gamma
    return Model(cp.Minimize(cost / problem.cells), [rank(product) <= problem.rank])


@model_of.register
def _(problem: problems.ConicProblem) -> Model:
    """Its one variable is the form's own x."""
    posed = modelled(Convex(**convex_fields(problem)))
    x, cost = posed.variables["x"], posed.problem.objective.expr
    limits = [
        cardinality(x[each.places], each.minimum) <= each.most for each in problem.cardinalities
    ]
    limits += [rank(x[each.places]) <= each.most for each in problem.ranks]
    objective = cp.Maximize(-cost) if problem.maximise else cp.Minimize(cost)
    return Model(objective, [*posed.problem.constraints, *limits], feasibility=problem.feasibility)


def _errors(problem: MatrixProblem, matrix: cp.Expression) -> cp.Expression:
    """One for each sample."""
    data = problem.data
    cells = data.per_sample(data.rows.astype(np.int64) * problem.shape[1] + data.columns)
    return cp.vec(matrix, order="C")[cells] - data.sample_values


def _ridge(weight: float, expression: cp.Expression) -> cp.Expression | float:
    return weight * cp.sum_squares(expression) if weight else 0.0


def _nuclear(weight: float, matrix: cp.Expression) -> cp.Expression | float:
    return weight * cp.normNuc(matrix) if weight else 0.0
