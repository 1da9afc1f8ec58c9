"""Small weighted completions, and their formulas from the manual on dense tables.

Everything here is over the data's unit, as in the checker.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from certlr import LowRank, MatrixCompletion
from certlr.solutions import OffsetFit

#: Each is the options of a problem. True stands for random weights, or a random metric.
CASES = {
    "plain": {"nuclear": 3.0},
    "weights": {"weights": True, "nuclear": 3.0},
    "loose": {"weights": True, "nuclear": 900.0},
    "no rank": {"weights": True, "nuclear": 3.0, "ridge": 0.7, "rank": None},
    "rank 0": {"weights": True, "offsets": "both", "offset_ridge": 1.5, "rank": 0},
    "counts": {"weights": True, "nuclear": 3.0, "count_power": 1.5},
    "metric": {"nuclear": 3.0, "metric": True},
    "held rows": {"offsets": "rows", "offset_ridge": 0.3, "ridge": 0.7},
    "held both": {"weights": True, "offsets": "both", "offset_ridge": 1.5, "nuclear": 3.0},
    "free columns": {"weights": True, "offsets": "columns", "ridge": 0.7, "nuclear": 3.0},
    "free both": {"offsets": "both", "nuclear": 3.0, "count_power": 2.0},
    "everything": {
        "weights": True,
        "offsets": "both",
        "nuclear": 3.0,
        "count_power": 0.6,
        "metric": True,
    },
}


def make(case, shape=(6, 4), *, empty=False, **changes):
    """With `empty`, the first row and the first column have no entries."""
    rng = np.random.default_rng(0)
    table, weights = rng.normal(2, 3, shape), rng.uniform(0.2, 3, shape)
    table[1, 1:3] = table[2, 1] = np.nan
    weights[3, 2] = 0
    if empty:
        table[0] = table[:, 0] = np.nan
    options = {"rank": 2} | CASES[case] | changes
    random = {"weights": weights, "metric": rng.normal(size=(shape[1],) * 2) + 2 * np.eye(shape[1])}
    options |= {name: array for name, array in random.items() if options.get(name) is True}
    return MatrixCompletion(table, **options)


def spread(problem, values):
    table = np.zeros(problem.shape)
    table[problem.data.rows, problem.data.columns] = values
    return table


def weights_of(problem):
    return spread(problem, 1.0 if problem.weights is None else problem.weights)


def centred(problem):
    """A − m."""
    values = problem.data.values
    mean = np.average(values, weights=problem.weights) if problem.offsets else 0.0
    return spread(problem, values - mean) / problem.unit


def line_weights(problem):
    counts = ((weights_of(problem) > 0).sum(axis) for axis in (1, 0))
    power = problem.count_power / 2
    return [(np.maximum(each, 1) / each[each > 0].mean()) ** power for each in counts]


def random_offsets(problem, rng, size=1.0):
    sides = zip(problem.shape, problem.fits_offsets, strict=True)
    return [size * has * rng.normal(size=side) for side, has in sides]


def random_point(problem, rank=2):
    rng = np.random.default_rng(1)
    factors = [rng.normal(size=(side, min(rank, problem.working_rank))) for side in problem.shape]
    if problem.offsets is None:
        return LowRank(*factors)
    rows, columns = random_offsets(problem, rng)
    return OffsetFit(*factors, mean=problem.mean, row_offsets=rows, column_offsets=columns)


def random_residual(problem, size=0.3):
    residual = size * np.random.default_rng(2).normal(size=problem.data.count)
    return residual if problem.weights is None else residual * (problem.weights > 0)


def objective(problem, point):
    """With the nuclear norm bounded through the factors."""
    errors = point.dense() - np.nan_to_num(problem.data.dense())
    value = np.sum(weights_of(problem) * errors**2)
    value += problem.ridge * np.sum((point.left @ point.right.T) ** 2)
    if problem.offsets:
        value += problem.offset_ridge * np.sum(np.r_[point.row_offsets, point.column_offsets] ** 2)
    by_row, by_column = line_weights(problem)
    left, right = point.left.T * by_row, point.right.T * by_column
    right = right if problem.metric is None else right @ problem.metric
    value += problem.nuclear * linalg.norm(left, axis=1) @ linalg.norm(right, axis=1)
    return value / problem.unit**2


class Dual(NamedTuple):
    #: G, as a table.
    pulls: np.ndarray
    drift: float
    scale: float
    inner: float
    squares: float
    excess: float

    def at(self, scale):
        return 2 * scale * self.inner - scale**2 * self.squares - self.excess


def dual(problem, residual):
    weights, data, matrix = weights_of(problem), centred(problem), spread(problem, residual)
    (by_row, by_column), seen = line_weights(problem), weights > 0
    pulls = matrix * np.outer(by_row, by_column)
    lines = [pulls.sum(1 - axis) for axis in (0, 1) if problem.fits_offsets[axis]]
    sums, squares = np.concatenate([[], *lines]), np.sum(pulls[seen] ** 2 / weights[seen])
    drift = 0.0 if problem.offset_ridge else np.sqrt(sum(problem.shape)) * np.abs(sums).sum()
    squares += sums @ sums / (problem.offset_ridge or np.inf)
    squares = (np.sqrt(squares) + drift / np.sqrt(weights[seen].min())) ** 2
    inner = np.sum(pulls * data) - drift * linalg.norm(data)

    moved, half = drift / (by_row.min() * by_column.min()), problem.nuclear / problem.unit / 2
    values, scale, excess = linalg.svdvals(matrix)[: problem.working_rank] + moved, 1.0, 0.0
    if problem.metric is not None:
        error = (linalg.norm(matrix) + moved) ** 2 - linalg.norm(matrix) ** 2
        above = matrix.T @ matrix + error * np.eye(problem.shape[1])
        values = np.sqrt(linalg.eigh(above, problem.metric @ problem.metric.T)[0][-1:])
    if problem.ridge:
        excess = np.sum(np.maximum(values - half, 0) ** 2) / problem.ridge
    elif problem.rank != 0:
        scale = min(1.0, half / values.max())
    return Dual(pulls, drift, scale, inner, squares, excess)
