"""Measuring how well a problem's settings predict data that the fit has not seen."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from certlr.api.choices import strategy_for
from certlr.engine.run import Run, Settings
from certlr.engine.steps import run_heuristic
from certlr.inputs.labels import Labels
from certlr.preparation import from_triples
from certlr.problems import CompressedSensing, MatrixCompletion, SparseRegression
from certlr.problems.base import MatrixProblem, Problem
from certlr.problems.linear import LinearProblem
from certlr.problems.observations import Observations
from certlr.problems.validation import InputError
from certlr.reporting.coefficients import Regression
from heuristics.arrays import Booleans, Floats, Integers

# A fold holds out one of this many parts of the data.
PARTS = 10
# A fit that only serves to estimate an error need not be precise.
FIT_GAP = 1e-2


class Fold(NamedTuple):
    #: Takes the whole problem, with any parameters, to the same problem on the training data.
    training: Callable[[Any], Problem]
    #: Takes a solution to its errors on the held-out data.
    errors: Callable[[Any], Floats]


def folds_of(problem: Problem, count: int, seed: int) -> list[Fold]:
    """Each holds out a different tenth of the entries, or of the rows of a linear system."""
    size = problem.data.count if isinstance(problem, MatrixProblem) else problem.observed
    parts = held_parts(size, count, seed)
    if isinstance(problem, LinearProblem):
        return [_without_rows(problem, parts == part) for part in range(count)]
    assert isinstance(problem, MatrixProblem)
    return [_without_entries(problem, parts == part) for part in range(count)]


def held_parts(size: int, count: int, seed: int) -> Integers:
    """The tenth that each observation is in, of which `count` are to be held out."""
    if count > PARTS or (count and size < max(count, 2)):
        raise InputError(f"folds may be at most {PARTS}, and at most the number of observations")
    return np.random.default_rng(seed).permutation(size) % PARTS


def held_out_error(problem: Problem, folds: list[Fold], seconds: float, seed: int) -> float:
    """The root mean squared error over all folds, or infinity if one of them has no fit."""
    strategy, errors = strategy_for(problem), []
    for fold in folds:
        working = strategy.working(fold.training(problem))
        run = Run(working, Settings(FIT_GAP, seconds / len(folds), seed))
        run.offer(working.zero())
        if not run.closed:
            run_heuristic(run, strategy.quick_fit)
        if run.solution is None:
            return math.inf
        errors.append(fold.errors(run.solution))
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else math.nan


def with_parameters(problem: Problem, parameters: dict[str, object]) -> Problem:
    if isinstance(problem, SparseRegression) and parameters.keys() == {"sparsity"}:
        return problem.with_sparsity(parameters["sparsity"])
    changed: Problem = replace(problem, **parameters)
    return changed


def without_entries(data: Observations, held: Booleans) -> Observations:
    kept = ~data.per_sample(held)
    rows, columns = data.per_sample(data.rows)[kept], data.per_sample(data.columns)[kept]
    return from_triples(data.shape, rows, columns, data.sample_values[kept], data.labels, "keep")


def _without_entries(problem: MatrixProblem, held: Booleans) -> Fold:
    data, samples = problem.data, problem.data.per_sample(held)
    rows, columns = data.per_sample(data.rows)[samples], data.per_sample(data.columns)[samples]
    values, roots = data.sample_values[samples], np.ones(1)
    kept: dict[str, Any] = {"data": without_entries(data, held)}
    if isinstance(problem, MatrixCompletion) and problem.weights is not None:
        kept["weights"] = problem.weights[~held]
        roots = np.sqrt(problem.weights[held] / problem.weights.mean())
    return Fold(
        lambda whole: replace(whole, **kept),
        lambda solution: roots * (solution.at(rows, columns) - values),
    )


def _without_rows(problem: LinearProblem, held: Booleans) -> Fold:
    matrix, vector = problem.matrix[held], problem.right_side[held]
    if not isinstance(problem, SparseRegression):
        return Fold(lambda whole: _on_rows(whole, ~held), lambda x: matrix @ x - vector)
    training, weights = _on_rows(problem, ~held), problem.weights
    assert isinstance(training, SparseRegression)
    roots = 1.0 if weights is None else np.sqrt(weights[held] / weights.mean())

    def like(whole: SparseRegression) -> Problem:
        """Along a path of sizes, the fits share their work."""
        settings = {name: getattr(whole, name) for name in whole.parameter_names()}
        changed = {name: each for name, each in settings.items() if each != getattr(training, name)}
        return with_parameters(training, changed | {"sparsity": whole.sparsity})

    def errors(point: Floats) -> Floats:
        return roots * (Regression(training, point).fitted(matrix) - vector)

    return Fold(like, errors)


def _on_rows(problem: CompressedSensing | SparseRegression, rows: Booleans) -> Problem:
    """The like problem on the rows that a mask picks."""
    matrix, vector = problem.matrix[rows], problem.right_side[rows]
    if isinstance(problem, SparseRegression):
        weights = None if problem.weights is None else problem.weights[rows]
        return replace(problem, matrix=matrix, target=vector, weights=weights, labels=Labels())
    tolerance = problem.tolerance * rows.mean()
    return replace(
        problem, matrix=matrix, measurements=vector, tolerance=tolerance, labels=Labels()
    )
