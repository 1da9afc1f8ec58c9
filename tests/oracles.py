"""Independent answers: exact arithmetic and plain optimisation, sharing no code with certlr."""

from fractions import Fraction

import numpy as np
from scipy.optimize import minimize


def exact(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, dtype=float))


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
