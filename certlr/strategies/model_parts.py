"""Certifying the built-in problem that a model contains, as the model's first step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from certlr.engine.run import Run
from certlr.engine.search.driver import search_if_wanted
from certlr.engine.steps import perform
from certlr.problems.base import Problem
from certlr.problems.conic import ConicProblem
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.conic.contained import Contained, contained_in
from certlr.proof.conic.contained_regression import ContainedRegression, regression_in
from certlr.registry import part_of
from certlr.reporting.coefficients import Regression
from certlr.solutions import Decomposition, LowRank
from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.conic.loss import ConicLoss, Values
from heuristics.iterates import Evidence

ModelRun = Run[ConicProblem, ConicLoss, Values]

# The built-in problem gets this share of the time if the model has constraints of its own.
SHARE = 0.25
# It is solved to this share of the gap that was asked for, since the tolerance takes a little.
AIM = 0.99


def certify_contained(run: ModelRun) -> None:
    try:
        found = contained_in(run.problem)
    except Unproven:
        return
    if run.loss.is_built_in and run.settings.checkpoint is not None:
        raise InputError(
            f"this model is just a {found.problem.name}; for a checkpoint, certify that"
        )
    _certify(run, found.problem, partial(_entries, run.problem, found), run.loss.is_built_in)


def certify_regression(run: ModelRun) -> None:
    """With constraints or a checkpoint, the model's own search serves better."""
    problem, diagonal = run.problem, run.problem.quadratic.diagonal()
    is_bare = not problem.cones.rows and not problem.minimums.any()
    if not is_bare or len(problem.cardinalities) != 1 or run.settings.checkpoint is not None:
        return
    try:
        found = regression_in(problem)
    except Unproven:
        return
    if np.ptp(diagonal[found.columns]) == 0 and not diagonal[found.intercept].any():
        _certify(run, found.problem, partial(_coefficients, problem, found), is_all=True)


def _certify(
    run: ModelRun, built_in: Problem, entries_of: Callable[[Any], Floats], is_all: bool
) -> None:
    strategy = part_of(built_in.name, "strategy")
    run.begin(f"the {built_in.name} within", 1.0 if is_all else SHARE)
    settings = replace(run.settings, gap=AIM * run.settings.gap, time_limit=np.inf, checkpoint=None)
    inner: Run[Any, Any, Any] = Run(strategy.working(built_in), settings, within=run.context.budget)
    inner.offer(inner.working.zero())
    perform(inner, strategy.plan)
    if is_all and strategy.branching.obstacle(inner.loss) is None:
        search_if_wanted(inner, strategy.branching, None)
    run.limit = inner.limit
    run.nodes = inner.nodes
    if inner.evidence is not None:
        run.offer_witness(
            Evidence("built-in", {"inner": inner.evidence.kind, **inner.evidence.fields})
        )
    point = Values(entries_of(inner.solution))
    is_feasible = run.offer(point) < np.inf
    run.context.suggestions = lambda: [point]
    if is_all and is_feasible:
        run.context.findings["is built in"] = True
        run.passed_on += strategy.advise(inner) if not inner.closed else []


def is_all_of_it(run: ModelRun) -> bool:
    """Whether the model is just a built-in problem, whose own methods have done what can be."""
    return "is built in" in run.context.findings


def _coefficients(problem: ConicProblem, found: ContainedRegression, solution: Floats) -> Floats:
    """The regression's solution as x."""
    x = np.zeros(problem.shape[1])
    x[found.columns] = solution
    for at in found.intercept:
        x[at] = Regression(found.problem, solution).intercept / problem.squares[0, at]
    return x


def _entries(problem: ConicProblem, found: Contained, solution: Any) -> Floats:
    """The built-in problem's solution as x."""
    x = np.zeros(problem.shape[1])
    low_rank: LowRank = solution.low_rank if isinstance(solution, Decomposition) else solution
    if found.nuclear > 0:
        # The nuclear norm's cone is the Gram matrix of both balanced factors.
        left, right = Factors(low_rank.left, low_rank.right).svd().balanced()
        for square in problem.cones.semidefinite():
            held = problem.matrix[square.ravel()].indices
            if len(held) == square.size and len(square) == len(left) + len(right):
                held = held.reshape(square.shape)
                is_first = np.array_equal(held[: len(left), len(left) :], found.low_rank)
                stacked = np.vstack([left, right] if is_first else [right, left])
                x[held] = stacked @ stacked.T
    x[found.low_rank] = low_rank.dense()
    if found.outliers is not None:
        x[found.outliers.ravel()[solution.cells]] = solution.values
    return x
