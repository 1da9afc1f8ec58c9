"""Each problem stated a second time: its objective in rational arithmetic, and its known points.

Every function in `CASES` takes a generator and returns a `Case`. None of them uses the checker.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations
from types import SimpleNamespace

import numpy as np
from oracles import exact, exact_least_squares, sensing_optimum, split_optimum, square_root

import certlr
from campaign.tables import pick, random_scale, random_system, random_table

# Nuclear norms are taken in floating point, and trusted to this share.
NUCLEAR_SLACK = Fraction(1, 10**13)


@dataclass
class Case:
    problem: object
    layout: str
    #: A point's exact objective, or infinity if it is not feasible.
    objective: Callable
    #: The optimum is at most this, by enumeration, a closed form or a planted point. It is −∞ if
    #: and only if the problem is unbounded.
    ceiling: object
    #: An objective up to this may be called zero.
    negligible: object = 0
    #: The share by which `objective` may be wrong.
    slack: object = 0
    #: Whether a point with a finite objective may be handed out as a solution with no caveat.
    is_solution: Callable | None = None
    #: Further arguments of `certify`.
    options: dict = field(default_factory=dict)


def factors(left, right, **more):
    return SimpleNamespace(left=left, right=right, rank=left.shape[1], **more)


def product(point):
    return exact(point.left) @ exact(point.right).T


def squares(array):
    return Fraction((array * array).sum())


def loss_on(values):
    """The function that gives a fit's exact squared error on the observed entries."""
    seen = ~np.isnan(values)
    observed = exact(values[seen])
    return lambda fit: squares(fit[seen] - observed)


def nuclear(matrix):
    largest = Fraction(np.abs(matrix).max())
    if largest == 0:
        return largest
    return Fraction(np.linalg.norm((matrix / largest).astype(float), "nuc")) * largest


def least_variation(values):
    """The least range of a row or column, where a constant one counts with its size."""
    variations = []
    for line in (*values, *values.T):
        line = line[~np.isnan(line)]
        if line.any():
            size = np.abs(line).max()
            variations.append(np.ptp(line) if np.ptp(line) > 1e-14 * size else size)
    return Fraction(min(variations, default=0))


def negligible_loss(values):
    """Errors below 1e-12 of the data's norm, and below 1e-5 of what varies in any line."""
    energy = squares(exact(np.nan_to_num(values)))
    return min(energy / 10**24, least_variation(values) ** 2 / 10**10)


def known_points(table, rank, ridge=0.0, weight=0.0):
    """The planted factors, and the closed form that is optimal when nothing is missing."""
    filled = np.where(np.isnan(table.values), table.left @ table.right.T, table.values)
    left, values, right = np.linalg.svd(filled / table.scale, full_matrices=False)
    shrunk = np.maximum(values * table.scale - weight / 2, 0) / (1 + ridge)
    closed_form = factors((left * shrunk)[:, :rank], right.T[:, :rank])
    return [closed_form, factors(table.left[:, :rank], table.right[:, :rank])]


def completion(rng):
    table, rank = random_table(rng), pick(rng, 1, 2, 2)
    ridge, weight = pick(rng, 0, 0, 1e-3, 1), pick(rng, 0, 0, 0.5) * table.scale
    loss = loss_on(table.values)

    def objective(point):
        if point.rank > rank:
            return math.inf
        fit = product(point)
        value = loss(fit)
        if ridge:
            value += Fraction(ridge) * squares(fit)
        return value + Fraction(weight) * nuclear(fit) if weight else value

    return Case(
        certlr.MatrixCompletion(table.values, rank, ridge=ridge, nuclear=weight),
        table.layout,
        objective,
        min(map(objective, known_points(table, rank, ridge, weight))),
        negligible_loss(table.values),
        NUCLEAR_SLACK if weight else 0,
    )


def sparse_low_rank(rng):
    table, rank, sparsity = random_table(rng), pick(rng, 0, 1, 1, 2), pick(rng, 0, 1, 2)
    ridge, sparse_ridge = pick(rng, 0, 0.01, 0.5), pick(rng, 0, 0.2, 5)
    loss = loss_on(table.values)

    def objective(point):
        if point.low_rank.rank > rank or len(point.cells) > sparsity:
            return math.inf
        fit, outliers = product(point.low_rank), exact(point.values)
        penalty = Fraction(ridge) * squares(fit) + Fraction(sparse_ridge) * squares(outliers)
        fit.flat[point.cells] += outliers
        return loss(fit) + penalty

    ceiling = min(
        objective(SimpleNamespace(low_rank=point, cells=[], values=[]))
        for point in known_points(table, rank, ridge)
    )
    if rank and ridge:
        values = table.values / table.scale
        enumerated = split_optimum(values, rank, sparsity, ridge, sparse_ridge, 1, 30)
        with_rounding = Fraction(enumerated + 1e-12 * np.nansum(values**2))
        ceiling = min(ceiling, with_rounding * Fraction(table.scale) ** 2)
    problem = certlr.SparsePlusLowRank(
        table.values, rank, sparsity, low_rank_ridge=ridge, sparse_ridge=sparse_ridge
    )
    return Case(problem, table.layout, objective, ceiling, negligible_loss(table.values))


def predictive_by_columns(rng):
    while (case := predictive(rng)).problem.rank > min(case.problem.shape):
        pass
    return replace(case, options={"relaxation": "columns"})


def predictive(rng):
    table, rank = random_table(rng), pick(rng, 1, 2, 2)
    weight = pick(rng, 0, 0, 0.5) * table.scale
    noise = pick(rng, 0, 1) * table.scale * rng.standard_normal((len(table.values), 2))
    side = table.left[:, [0, -1]] + noise
    loss, side_loss = loss_on(table.values), loss_on(side)

    def objective(point):
        if point.rank > rank:
            return math.inf
        fit = product(point)
        value = loss(fit) + side_loss(fit @ exact(point.coefficients)) / 4
        return value + Fraction(weight) * nuclear(fit) if weight else value

    def with_coefficients(point):
        fit = point.left @ point.right.T / table.scale
        coefficients = np.linalg.lstsq(fit, side / table.scale)[0]
        return factors(point.left, point.right, coefficients=coefficients)

    # Rounding in either table may add to the other's, but must hide in no line of either.
    energy = squares(exact(np.nan_to_num(table.values))) + squares(exact(side))
    variation = min(filter(None, map(least_variation, (table.values, side))), default=0)
    return Case(
        certlr.PredictiveCompletion(table.values, side, rank, side_weight=0.25, nuclear=weight),
        table.layout,
        objective,
        min(objective(with_coefficients(point)) for point in known_points(table, rank, 0, weight)),
        min(energy / 10**24, Fraction(variation) ** 2 / 10**10),
        NUCLEAR_SLACK if weight else 0,
    )


def inductive(rng):
    table, rank, gamma = random_table(rng), pick(rng, 1, 2, 2), pick(rng, 1.0, 1e6, 1e30)
    width, cells = table.values.shape[1], table.values.size
    features = pick(rng, None, rng.standard_normal((width, 2)))
    basis = np.eye(width) if features is None else features
    loss, exact_basis = loss_on(table.values), exact(basis)

    def objective(point):
        if point.rank > rank:
            return math.inf
        left, loadings = exact(point.left), exact(point.loadings)
        penalty = squares(left) * squares(loadings) / Fraction(gamma)
        return (loss(left @ (exact_basis @ loadings).T) + penalty) / cells

    def with_loadings(point):
        return factors(point.left, point.right, loadings=np.linalg.lstsq(basis, point.right)[0])

    return Case(
        certlr.InductiveCompletion(table.values, rank, features=features, gamma=gamma),
        table.layout,
        objective,
        min(objective(with_loadings(point)) for point in known_points(table, rank)),
        negligible_loss(table.values) / cells,
    )


def max_norm(rng):
    table = random_table(rng)
    size = pick(rng, table.scale, float(np.nanmax(np.abs(table.values))) or table.scale)
    problem = certlr.MaxNormCompletion(
        table.values,
        trace_weight=pick(rng, 0, 0.1) * size,
        entry_bound=pick(rng, None, 0.7 * size),
        **{pick(rng, "max_weight", "radius"): size},
    )
    loss = loss_on(table.values)

    def objective(point):
        fit, rows = product(point), exact(np.vstack([point.left, point.right]))
        diagonal = (rows * rows).sum(axis=1)
        if diagonal.max() > (problem.radius or math.inf):
            return math.inf
        if np.abs(fit).max() > (problem.entry_bound or math.inf):
            return math.inf
        penalty = Fraction(problem.max_weight or 0) * diagonal.max()
        return loss(fit) / 2 + penalty + Fraction(problem.trace_weight) * diagonal.sum()

    root = math.sqrt(table.scale)
    planted = (factors(t * table.left / root, t * table.right * root) for t in (0, 0.5, 1))
    ceiling = min(map(objective, planted))
    return Case(problem, table.layout, objective, ceiling, negligible_loss(table.values))


def nuclear_norm(rng):
    table = random_table(rng)
    noise = pick(rng, 0, 0, 0.5) * table.scale
    seen, data = ~np.isnan(table.values), exact(np.nan_to_num(table.values))
    norm = square_root(squares(data))
    allowed_miss = max(norm / 10**12, min(norm / 10**5, least_variation(table.values) / 100))

    def objective(point):
        """Of the point once it has been moved to within the noise."""
        fit = product(point)
        errors = (data - fit) * seen
        distance = square_root(squares(errors))
        if distance <= noise:
            return nuclear(fit)
        return nuclear(fit + errors * (1 - Fraction(noise) / distance))

    def is_solution(point):
        return squares((data - product(point)) * seen) <= (Fraction(noise) + allowed_miss) ** 2

    weights = (0, noise, 2 * noise)
    return Case(
        certlr.NuclearNormCompletion(table.values, noise=noise),
        table.layout,
        objective,
        min(objective(point) for weight in weights for point in known_points(table, 5, 0, weight)),
        slack=NUCLEAR_SLACK,
        is_solution=is_solution,
    )


def min_rank(rng):
    table = random_table(rng)
    loss = loss_on(table.values)
    points = [point for rank in range(5) for point in known_points(table, rank)]
    # A noise that a known point only just meets, or just misses, tests the verdict at its edge.
    edge = float(square_root(loss(product(pick(rng, *points))))) or table.scale
    close = edge * pick(rng, 1 - 1e-9, 1 + 1e-15, 1 + 1e-9)
    noise = pick(rng, None, 1e-6 * table.scale, 0.5 * table.scale, close, close)
    problem = certlr.MinimumRankCompletion(table.values, noise=noise)

    def objective(point):
        return point.rank if loss(product(point)) <= Fraction(problem.noise) ** 2 else math.inf

    return Case(problem, table.layout, objective, min(map(objective, points)))


def fits_on_supports(matrix, vector, sizes, ridge=0):
    """The exact least-squares solution on every support of these sizes."""
    width = matrix.shape[1]
    for size in sizes:
        for support in map(list, combinations(range(width), size)):
            point = exact(np.zeros(width))
            point[support] = exact_least_squares(matrix[:, support], vector, ridge)
            yield point


def sensing(rng):
    (matrix, vector, _, layout), scale = random_system(rng), random_scale(rng)
    width, gamma = matrix.shape[1], pick(rng, 0.3, 3.0, 100.0)
    weights = pick(rng, np.ones(width), rng.uniform(0.3, 3, width))
    rational, target, costs = exact(matrix), exact(vector), exact(weights)
    fits = list(fits_on_supports(rational, target, range(width + 1)))
    # Around the least residual, the verdict turns from infeasible to feasible.
    edge = float(squares(rational @ fits[-1] - target))
    share = pick(rng, 1e-18, 0.01, 0.1, 0.4) * (vector @ vector)
    close = edge * pick(rng, 0.5, 1 - 1e-9, 1 - 1e-15, 1 + 1e-15, 1 + 1e-9, 2)
    tolerance = pick(rng, share, close if close > 1e-30 else share) or 1.0

    def exact_objective(point):
        if squares(rational @ point - target) > tolerance:
            return math.inf
        return int(np.count_nonzero(point)) + squares(costs * point) / Fraction(gamma)

    ceiling = min(map(exact_objective, fits))
    # Bisection in floating point finds the best point on each support, unless it is ill-posed.
    residuals = [float(squares(rational @ fit - target)) for fit in fits]
    clear = all(abs(residual - tolerance) > 1e-3 * tolerance for residual in residuals)
    if layout == "plain" and clear and tolerance > 1e-4 * (vector @ vector) and ceiling < math.inf:
        enumerated = sensing_optimum(matrix, vector, tolerance, gamma, weights)
        ceiling = min(ceiling, Fraction(enumerated * (1 + 1e-9)))
    problem = certlr.CompressedSensing(
        matrix * scale, vector * scale, tolerance=tolerance * scale**2, gamma=gamma, weights=weights
    )
    return Case(problem, layout, lambda point: exact_objective(exact(point)), ceiling)


def sparse_regression(rng):
    (matrix, vector, _, layout), scale = random_system(rng), random_scale(rng)
    sparsity, ridge = pick(rng, 0, 1, 2, 2, 3), pick(rng, 1e-30, 0.01, 1)
    rational, target = exact(matrix), exact(vector * scale)

    def exact_objective(point):
        if np.count_nonzero(point) > sparsity:
            return math.inf
        return squares(rational @ point - target) + Fraction(ridge) * squares(point)

    fits = fits_on_supports(rational, target, [min(sparsity, matrix.shape[1])], ridge)
    return Case(
        certlr.SparseRegression(matrix, vector * scale, sparsity, ridge=ridge),
        layout,
        lambda point: exact_objective(exact(point)),
        min(map(exact_objective, fits)),
        negligible_loss(scale * vector[:, None]),
    )


CASES = {
    "completion": completion,
    "sparse-low-rank": sparse_low_rank,
    "sensing": sensing,
    "predictive": predictive,
    "inductive": inductive,
    "max-norm": max_norm,
    "nuclear-norm": nuclear_norm,
    "min-rank": min_rank,
    "sparse-regression": sparse_regression,
}
SIDE_KINDS = {"predictive/columns": predictive_by_columns}
