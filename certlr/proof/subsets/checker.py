"""The objective of a sparse regression, in units of b's unit squared, and its witnesses."""

import numpy as np

from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, require, up
from certlr.proof.bounds.sparse_regression import SupportTree
from certlr.proof.evidence import Checker, require_floats
from certlr.proof.subsets.design import degrees_of_freedom
from certlr.proof.subsets.tree import SubsetTree


def objective(problem: SparseRegression, point: Floats) -> Ball:
    """With an intercept, it is the objective at the best one."""
    require_floats("the point", point, problem.shape[1:])
    is_used = point != 0
    is_used[list(problem.include)] = True
    require(np.count_nonzero(is_used) <= problem.sparsity, "the point exceeds the sparsity")
    if problem.bounds is not None:
        (low, high), used = problem.bounds[:, is_used], point[is_used]
        require(((low <= used) & (used <= high)).all(), "the point is outside the bounds")

    (rows, weights), support = problem.counted_rows, np.flatnonzero(point)
    table = np.column_stack([problem.matrix[:, support], problem.target])[rows]
    # Any constant may be taken from a column if there is an intercept.
    origin = table[weights.argmax()] if problem.intercept else np.zeros(table.shape[1])
    if not len(support) and (table == origin).all():
        return Ball(0.0)
    moved = table / problem.unit - origin / problem.unit
    columns = Ball(moved, up(UNIT * np.abs(moved) + 2 * TINY))

    def squares(values: Ball) -> Ball:
        """The weighted sum of squares of all columns, about their means beside an intercept."""
        if problem.intercept:
            values = values - Ball(weights) @ values / Ball(weights).sum()
        return (values * weights[:, None]).dot(values)

    loss = squares(columns @ Ball(np.append(point[support], -1.0)[:, None]))
    if problem.ridge == 0:
        return loss
    sizes = Ball(point[support]) * Ball(problem.ridge).sqrt()
    if problem.standardize:
        return loss + squares(columns[:, :-1] * sizes) / degrees_of_freedom(weights)
    return loss + (sizes / problem.unit).squares()


def _admits(problem: SparseRegression, kind: type) -> bool:
    """Forced columns and bounds only raise the optimum, so a bound that ignores them holds."""
    changes_objective = problem.intercept or problem.standardize or problem.weights is not None
    return kind is SubsetTree or not changes_objective


CHECKER = Checker(
    objective=objective,
    point_type=np.ndarray,
    witnesses=(SubsetTree, SupportTree),
    admits=_admits,
)
