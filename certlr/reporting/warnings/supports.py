"""Telling when a penalty or a column's scale, and not the data, chose the columns of x.

Each test fits again without the penalty, and speaks only if that gives a far better answer.
"""

from itertools import islice

import numpy as np

from certlr.problems.linear import LinearProblem
from certlr.problems.sensing import CompressedSensing
from certlr.problems.sparse_regression import SparseRegression
from certlr.proof.subsets.design import design_of
from certlr.reporting.text import counted, listing
from heuristics.arrays import TINY, Floats, Integers
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.ridge import Ridge
from heuristics.sparse.supports import greedy_columns
from heuristics.sparse.swaps import Moves

# Another fit is far better if it leaves under this share of the squared error.
FAR_BETTER = 0.5
# Squared errors under this share of the target's sum of squares are all the same.
NEGLIGIBLE = 1e-12
# The ridge, on columns of length 1, that stands in for none.
NO_RIDGE = 1e-10
# Fitting again is skipped if it would take more than about this many multiply-adds.
MOST_WORK = 1e9


def of_sensing(problem: CompressedSensing, point: Floats) -> list[str]:
    used = np.flatnonzero(point)
    if len(used) < 2 or problem.matrix.size * len(used) > MOST_WORK:
        return []
    columns, target = _normalised(problem.matrix).T, problem.measurements / problem.unit
    radius = problem.tolerance**0.5 / problem.unit
    shares = np.abs(point[used]) * np.linalg.norm(problem.matrix[:, used] / problem.unit, axis=0)
    fewest, plain = used, SensingLoss(columns, target, radius, np.ones(len(columns)), 1.0)
    for order in (None, used[np.argsort(-shares)]):
        support = np.fromiter(islice(greedy_columns(plain, order), len(fewest)), np.int64)
        if len(support) < len(fewest) and _error(columns[support].T, target) <= radius**2:
            fewest = support
    ridge_term = float(np.sum((point / problem.stretch) ** 2))
    other = np.linalg.lstsq(problem.matrix[:, fewest], problem.measurements)[0]
    if len(fewest) == len(used) or np.sum((other / problem.stretch[fewest]) ** 2) <= ridge_term:
        return []
    return [
        f"The ridge term, and not the data, chose {len(used):,} columns: the tolerance is also met "
        f"by {counted(len(fewest), 'column')} ({_names(problem, fewest)}), with larger entries. "
        f"For the sparsest x, raise gamma (--gamma) far above {problem.gamma:.3g}."
    ]


def of_regression(problem: SparseRegression, point: Floats) -> list[str]:
    is_constrained = problem.include or problem.bounds is not None or problem.weights is not None
    return [*_of_copies(problem, point), *([] if is_constrained else _of_settings(problem, point))]


def _of_copies(problem: SparseRegression, point: Floats) -> list[str]:
    used, rows = np.flatnonzero(point), design_of(problem).columns.rows[:-1]
    if not len(used) or problem.matrix.size * len(used) > MOST_WORK:
        return []
    lengths = np.linalg.norm(rows, axis=1).clip(min=TINY)
    cosines = np.abs(rows[used] @ rows.T) / lengths / lengths[used, None]
    cosines[:, used] = 0
    chosen, others = np.nonzero(cosines > 1 - NEGLIGIBLE)
    if not len(chosen) or rows.shape[1] <= 1 + problem.intercept:
        return []
    return [
        f"The choice of columns is not unique: {_names(problem, np.unique(others))} could stand in "
        f"for {_names(problem, np.unique(used[chosen]))}, being the same but for the unit."
    ]


def _of_settings(problem: SparseRegression, point: Floats) -> list[str]:
    (height, width), used = problem.shape, np.flatnonzero(point)
    size = min(problem.sparsity, width)
    # With few rows, any columns fit well without a penalty.
    if not 0 < 2 * size < height or problem.matrix.size * size * size > MOST_WORK:
        return []
    matrix, target = _normalised(problem.matrix), problem.target / problem.unit
    if problem.intercept:
        matrix, target = _normalised(matrix - matrix.mean(axis=0)), target - target.mean()
    floor, warnings = NEGLIGIBLE * (target @ target), []
    error = _error(matrix[:, used], target)

    support = _best_columns(matrix, target, size)
    least = _error(matrix[:, support], target)
    if problem.ridge > 0 and least + floor < FAR_BETTER * error:
        warnings.append(
            f"The ridge and the columns' scales, and not the data, chose this support. With "
            f"{_names(problem, np.setdiff1d(support, used))} in it, the squared error falls by "
            f"{1 - least / error:.0%}. Put the columns on one scale (--standardize), or lower the "
            f"ridge (--ridge) far below {problem.ridge:.3g}."
        )
    if problem.intercept:
        return warnings

    has_constant = (matrix.any(axis=0) & (np.ptp(matrix, axis=0) == 0)).any()
    centred, varying = _normalised(matrix - matrix.mean(axis=0)), target - target.mean()
    support = _best_columns(centred, varying, size)
    with_intercept = _error(centred[:, support], varying)
    if not has_constant and with_intercept + floor < FAR_BETTER * min(least, error):
        warnings.append(
            f"The model has no intercept, and the columns had to stand in for one. With an "
            f"intercept and {_names(problem, support)}, the squared error falls by "
            f"{1 - with_intercept / error:.0%}. Pass intercept=True (--intercept)."
        )
    return warnings


def _normalised(matrix: Floats) -> Floats:
    scaled = matrix / np.abs(matrix).max(axis=0).clip(min=TINY)
    return np.asarray(scaled / np.linalg.norm(scaled, axis=0).clip(min=1.0))


def _best_columns(matrix: Floats, target: Floats, size: int) -> Integers:
    moves = Moves(Ridge(matrix.T, target, NO_RIDGE), np.zeros(0, dtype=np.int64))
    for _ in range(size):
        moves = moves.at(moves.added())
    return moves.descended().support


def _error(part: Floats, target: Floats) -> float:
    residual = target - part @ np.linalg.lstsq(part, target)[0]
    return float(residual @ residual)


def _names(problem: LinearProblem, columns: Integers) -> str:
    names = map(problem.labels.column, np.sort(columns))
    return listing((f"column {name}" if name.isdecimal() else name for name in names), len(columns))
