"""Best subsets by enumeration, in rational arithmetic, and random problems to try them on."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from oracles import exact

from certlr import SparseRegression


class Exact:
    """The objective as energy − 2·slopesᵀx + xᵀ·gram·x."""

    def __init__(self, problem):
        self.problem = problem
        weights = np.ones(len(problem.target)) if problem.weights is None else problem.weights
        table = exact(np.column_stack([problem.matrix, problem.target])[weights > 0])
        weights, count = exact(weights[weights > 0]), np.count_nonzero(weights)
        if problem.intercept:
            table = table - weights @ table / weights.sum()
        whole = (table.T * weights) @ table
        self.gram, self.slopes, self.energy = whole[:-1, :-1], whole[:-1, -1], whole[-1, -1]
        freedom = weights.sum() * max(count - 1, 1) / count
        for at in range(len(self.slopes)):
            variance = self.gram[at, at] / freedom if problem.standardize else 1
            self.gram[at, at] += Fraction(problem.ridge) * variance

    def objective(self, point):
        point = exact(point) if point.dtype != object else point
        return self.energy - 2 * self.slopes @ point + point @ self.gram @ point

    def fit(self, free, fixed=None):
        """The least objective when the columns `free` vary, and others are 0 or `fixed`."""
        point = exact(np.zeros(len(self.slopes)))
        for column, value in (fixed or {}).items():
            point[column] = Fraction(value)
        free = list(free)
        rows = np.column_stack([self.gram[free][:, free], (self.slopes - self.gram @ point)[free]])
        pivots = []
        for at in range(len(free)):
            if rows[at, at]:  # Otherwise the column is dependent on earlier ones, and stays 0.
                pivot = rows[at] / rows[at, at]
                rows = rows - np.outer(rows[:, at], pivot)
                rows[at] = pivot
                pivots.append(at)
        for at in pivots:
            point[free[at]] = rows[at, -1]
        return point

    def on(self, support):
        """The least objective on a support. Each bound may be active or not."""
        if self.problem.bounds is None:
            return self.objective(self.fit(support))
        low, high = self.problem.bounds
        choices = [[None, *filter(np.isfinite, (low[at], high[at]))] for at in support]
        values = []
        for ends in product(*choices):
            fixed = {at: end for at, end in zip(support, ends, strict=True) if end is not None}
            point = self.fit([at for at in support if at not in fixed], fixed)
            if all(low[at] <= point[at] <= high[at] for at in support):
                values.append(self.objective(point))
        return min(values)

    def supports(self, inside=(), outside=()):
        problem = self.problem
        inside = sorted({*problem.include, *inside})
        others = [at for at in range(problem.shape[1]) if at not in (*inside, *outside)]
        most = min(problem.sparsity - len(inside), len(others))
        for size in [most] if problem.bounds is None else range(most + 1):
            yield from ([*inside, *added] for added in combinations(others, size))

    def optimum(self, inside=(), outside=()):
        return min(map(self.on, self.supports(inside, outside)))


def duplicate(rng, matrix):
    matrix[:, 2] = matrix[:, 3] = matrix[:, 0]


def constant(rng, matrix):
    matrix[:, 1], matrix[:, 3] = 0.1, 0.0


def codes(rng, matrix):
    matrix[:, :3] = np.eye(3)[np.arange(len(matrix)) % 3]


def whole_sum(rng, matrix):
    matrix[:, :2] = rng.integers(-9, 9, (len(matrix), 2))
    matrix[:, 3] = 3 * matrix[:, 0] - 2 * matrix[:, 1]


def rounded_sum(rng, matrix):
    matrix[:, 3] = matrix[:, 0] + matrix[:, 1]


def other_unit(rng, matrix):
    matrix[:, 2] = 2.54 * matrix[:, 0]


def near_copy(rng, matrix):
    matrix[:, 2] = matrix[:, 0] + 10.0 ** rng.integers(-7, -2) * matrix[:, 2]


def scales(rng, matrix):
    matrix *= 10.0 ** rng.integers(-8, 8, matrix.shape[1])


def timestamps(rng, matrix):
    matrix[:, 0] = 1.7e9 + 1e5 * matrix[:, 0]


def plain(rng, matrix):
    matrix += rng.normal(size=(len(matrix), 1))


FLAWS = [plain, duplicate, constant, codes, whole_sum, rounded_sum, other_unit, near_copy]
FLAWS += [scales, timestamps]
BOUNDS = [(0, None), (None, 0), (-0.5, 0.7), (0.3, 2), (0, 1), ({0: 0}, {1: 0, 2: 0.5})]


def random_problem(rng, flaw=None, *, most_columns=7, rows=None, **options):
    """Each option that is not given is set or not at random."""
    width = int(rng.integers(4, most_columns + 1))
    heights = {"few": [width - 1], "many": [width + 6, 25], None: [width - 1, width + 3, 25]}
    height = int(rng.choice(heights[rows]))
    matrix = rng.normal(size=(height, width))
    (flaw or FLAWS[rng.integers(len(FLAWS))])(rng, matrix)
    truth = rng.normal(size=width) * (rng.random(width) < 0.5) / (np.abs(matrix).max(axis=0) + 1e-9)
    target = 3 * matrix @ truth + rng.choice([1, 0.1, 1e-6]) * rng.normal(size=height)
    sparsity = int(rng.integers(1, min(height - 1, 5)))
    drawn = {
        "ridge": rng.choice([0, 0, 0, 1e-12, 1e-3, 1]),
        "intercept": rng.random() < 0.5,
        "standardize": rng.random() < 0.3,
        "include": [int(rng.integers(width))] * (rng.random() < 0.3),
        "bounds": BOUNDS[rng.integers(len(BOUNDS))] if rng.random() < 0.35 else None,
        "weights": rng.choice([0, 0.3, 1, 7], height) + (np.arange(height) < sparsity + 2),
    }
    if rows == "many":
        drawn["weights"] = rng.choice([0.3, 1, 7], height) * (np.arange(height) > 0)
    if rng.random() < 0.7:
        drawn["weights"] = None
    return SparseRegression(matrix, target, **drawn | {"sparsity": sparsity} | options)
