"""The built-in problems as models, for `problem.to_model()`."""

from functools import singledispatch

import cvxpy as cp
import numpy as np

from certlr import problems
from certlr.modelling.limits import cardinality, rank
from certlr.modelling.model import Model
from certlr.problems.base import MatrixProblem, Problem
from certlr.problems.validation import InputError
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
    x = cp.Variable(problem.shape[1], name="x")
    cost = cp.sum_squares(problem.matrix @ x - problem.target) + _ridge(problem.ridge, x)
    return Model(cp.Minimize(cost), [cardinality(x) <= problem.sparsity])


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
