"""Independent answers: exact arithmetic and plain optimisation, sharing no code with certlr."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.optimize import minimize


def exact(array):
    floats = np.asarray(array, dtype=float)
    return np.array(list(map(Fraction, floats.ravel().tolist())), object).reshape(floats.shape)


def eigenvalues_above(matrix, level):
    """How many eigenvalues of a rational symmetric matrix exceed `level`.

    The characteristic polynomial has only real roots, so Descartes' rule of signs is exact.
    """
    side = len(matrix)
    identity = np.eye(side, dtype=int).astype(object)
    shifted, power, coefficients = matrix - Fraction(level) * identity, identity, [Fraction(1)]
    for order in range(1, side + 1):
        power = shifted @ power
        coefficients.append(-Fraction(np.trace(power)) / order)
        power = power + coefficients[-1] * identity
    signs = [value > 0 for value in coefficients if value != 0]
    return sum(np.diff(np.array(signs, dtype=int)) != 0)


def eigenvalue_from_below(matrix, index):
    """A rational at most the `index`-th largest eigenvalue, within 2⁻¹²⁰ of the matrix's size."""
    high = Fraction(np.abs(matrix).sum())
    low = -high
    for _ in range(122):
        middle = (low + high) / 2
        low, high = (middle, high) if eigenvalues_above(matrix, middle) > index else (low, middle)
    return low


def random_table(rng, height, width, *, rank=2, noise=0.3, missing=0.25):
    table = rng.standard_normal((height, rank)) @ rng.standard_normal((rank, width))
    table += noise * rng.standard_normal(table.shape)
    gaps = rng.random(table.shape) < missing
    gaps[0, 0] = False
    return np.where(gaps, np.nan, table)


def completion_objective(table, fit, ridge=0.0, nuclear=0.0):
    penalty = ridge * np.sum(fit**2) + nuclear * np.linalg.norm(fit, "nuc")
    return np.nansum((table - fit) ** 2) + penalty


def completion_optimum(table, rank, ridge=0.0, nuclear=0.0, starts=6):
    """The best of several quasi-Newton descents on both factors."""
    (height, width), seen, data = table.shape, ~np.isnan(table), np.nan_to_num(table)

    def value_and_slope(flat):
        left, right = np.split(flat.reshape(-1, rank), [height])
        fit = left @ right.T
        error = seen * (fit - data)
        pull = 2 * (error + ridge * fit)
        value = np.sum(error**2) + ridge * np.sum(fit**2) + nuclear / 2 * flat @ flat
        return value, np.vstack([pull @ right, pull.T @ left]).ravel() + nuclear * flat

    rng, options = np.random.default_rng(0), {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 300}
    points = rng.standard_normal((starts, (height + width) * rank))
    return min(
        minimize(value_and_slope, point, jac=True, method="L-BFGS-B", options=options).fun
        for point in points
    )


def split_objective(table, low_rank, outliers, ridge, sparse_ridge):
    ridges = ridge * np.sum(low_rank**2) + sparse_ridge * np.sum(outliers**2)
    return np.nansum((table - low_rank - outliers) ** 2) + ridges


def split_optimum(table, rank, sparsity, ridge, sparse_ridge, starts=4, sweeps=150):
    """Every support is enumerated, and its weighted fit is solved from several starts."""
    seen, data = ~np.isnan(table), np.nan_to_num(table)
    supports = list(combinations(np.flatnonzero(seen), min(sparsity, seen.sum())))
    weights = np.tile(seen.ravel() * 1.0, (len(supports), 1))
    for row, support in zip(weights, supports, strict=True):
        row[list(support)] = sparse_ridge / (1 + sparse_ridge)
    weights = np.repeat(weights.reshape(-1, *table.shape), starts, axis=0)
    right = np.random.default_rng(0).standard_normal((len(weights), table.shape[1], rank))
    for _ in range(2 * sweeps):
        right = np.linalg.qr(right)[0]
        normal = np.einsum("sij,sja,sjb->siab", weights + ridge, right, right)
        normal += 1e-13 * np.eye(right.shape[2])
        left = np.linalg.solve(normal, ((weights * data) @ right)[..., None])[..., 0]
        fit = (left @ right.mT).mT
        weights, data, right = weights.mT, data.T, left
    return np.min(np.sum(weights * (data - fit) ** 2 + ridge * fit**2, axis=(1, 2)))


def corrupted_table(rng, height, width, *, rank=1, missing=0.0):
    table = random_table(rng, height, width, rank=rank, noise=0.5, missing=missing)
    return table + rng.uniform(-5, 5, table.shape) * (rng.random(table.shape) < 0.15)


def sensing_optimum(matrix, measurements, tolerance, gamma, weights):
    """Every support, each by bisection on the ridge weight. Infinity if none is feasible."""
    scaled, best = matrix * np.sqrt(gamma) / weights, np.inf
    if measurements @ measurements <= tolerance:
        return 0.0
    for size in range(1, matrix.shape[1] + 1):
        if size >= best:
            break
        parts = scaled.T[np.array(list(combinations(range(matrix.shape[1]), size)))].mT
        left, values, _ = np.linalg.svd(parts, full_matrices=False)
        along = (measurements @ left) * (values > 1e-14 * values[:, :1])
        outside = np.sum((measurements - (left @ along[..., None])[..., 0]) ** 2, axis=1)
        low, high = np.full((2, len(parts), 1), [[[-100.0]], [[100.0]]])
        for _ in range(55):
            middle = (low + high) / 2
            errors = along / (1 + values**2 / np.exp(middle))
            inside = (outside + np.sum(errors**2, axis=1) <= tolerance)[:, None]
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        squares = np.sum((along * values / (values**2 + np.exp(low))) ** 2, axis=1)
        best = min(best, size + squares[outside <= tolerance].min(initial=np.inf))
    return best


def sensing_instance(seed):
    """Tall or wide; plain, correlated, with duplicate and zero columns, or badly scaled."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(2, 10), rng.integers(3, 10)
    matrix = rng.standard_normal((height, width))
    if seed % 4 == 1:
        matrix += 3 * rng.standard_normal((height, 1))
    if seed % 4 == 2:
        matrix[:, 1], matrix[:, 2] = matrix[:, 0], seed % 8 == 2
    measurements = matrix @ (rng.standard_normal(width) * (rng.random(width) < 0.4))
    measurements += rng.choice([0.05, 0.5]) * rng.standard_normal(height)
    if seed % 4 == 3:
        matrix *= 10.0 ** rng.integers(-3, 4, width)
    tolerance = rng.choice([1e-6, 0.01, 0.1, 0.4]) * measurements @ measurements
    weights = rng.uniform(0.3, 3, width) if seed % 3 == 0 else np.ones(width)
    return matrix, measurements, tolerance, rng.choice([0.3, 3.0, 100.0]), weights


def regression_optimum(matrix, target, sparsity, ridge):
    """Every support, by least squares with the ridge as further rows."""
    size, best = min(sparsity, matrix.shape[1]), target @ target
    for support in combinations(range(matrix.shape[1]), size):
        tall, long = (
            np.vstack([matrix[:, support], ridge**0.5 * np.eye(size)]),
            np.append(target, np.zeros(size)),
        )
        best = min(best, np.sum((tall @ np.linalg.lstsq(tall, long)[0] - long) ** 2))
    return best


def square_root(value):
    """A rational just above the square root of a rational, within 2⁻²⁰⁰ of it in relative terms."""
    value = Fraction(value)
    if value == 0:
        return value
    whole = (value.numerator * value.denominator) << 400
    return Fraction(math.isqrt(whole) + 1, value.denominator << 200)


def exact_least_squares(matrix, vector, ridge=0):
    """A rational x that minimises ‖Ax − b‖² + ridge·‖x‖², by Gauss–Jordan elimination."""
    width = matrix.shape[1]
    normal = matrix.T @ matrix + Fraction(ridge) * np.eye(width, dtype=int)
    system, solution = np.column_stack([normal, matrix.T @ vector]), exact(np.zeros(width))
    independent = []
    for column in range(width):
        # The normal matrix is semidefinite, so a zero pivot has a zero row.
        if system[column, column] != 0:
            pivot_row = system[column] / system[column, column]
            system = system - np.outer(system[:, column], pivot_row)
            system[column] = pivot_row
            independent.append(column)
    solution[independent] = system[independent, -1]
    return solution
