"""The bounds of the manual in plain floating point, sharing no code with certlr.

Tables have NaN in their gaps, and are already divided by their unit.
"""

from itertools import combinations

import numpy as np


def eigenvalues(matrix):
    return np.linalg.eigvalsh(matrix)[::-1]


def top(matrix, count):
    return eigenvalues(matrix)[:count].sum()


def tail(matrix, count):
    return eigenvalues(matrix)[count:].sum()


def largest_sum(values, count):
    return np.sort(values)[::-1][: max(count, 0)].sum()


def spread_over(table, entries):
    """A matrix with these entries where the table is observed, and 0 in its gaps."""
    matrix = np.zeros(table.shape)
    matrix[~np.isnan(table)] = entries
    return matrix


def scale_and_penalty(squares, rank, ridge, nuclear):
    """The factor that makes G admissible, and c(G), from G's squared singular values."""
    values = np.sqrt(np.maximum(squares[:rank], 0))
    if ridge > 0 or rank == 0:
        return 1.0, np.sum(np.maximum(values - nuclear / 2, 0) ** 2) / (ridge or 1)
    return min(1.0, nuclear / 2 / values[0]) if values[0] else 1.0, 0.0


def residual_bound(table, residual, rank, ridge, nuclear):
    dual = spread_over(table, residual)
    scale, penalty = scale_and_penalty(eigenvalues(dual.T @ dual), rank, ridge, nuclear)
    return 2 * scale * np.nansum(dual * table) - scale**2 * np.sum(dual**2) - penalty


def pattern_bound(table, groups, lending, shift, rank, ridge, nuclear, cuts=None, steering=0.0):
    """`cuts` is a pair of Στ·C and Στ·b, and `steering` is Στ′·C."""
    combined, limit = cuts or (0.0, 0.0)
    dual, seen = spread_over(table, 0.0 if shift is None else shift), ~np.isnan(table)
    merged, penalty = 0.0, 0.0
    if ridge > 0 and nuclear == 0:
        merged = dual.T @ dual / ridge
    elif shift is not None:
        squares = eigenvalues(dual.T @ dual - steering)
        scale, penalty = scale_and_penalty(squares, rank, ridge, nuclear)
        dual = scale * dual
    shifted, complete = np.nan_to_num(table) - dual, seen.all(axis=1)
    master = shifted[complete].T @ shifted[complete] - sum(loan.T @ loan for loan in lending)
    value = 2 * np.nansum(dual * table) - np.sum(dual**2) - penalty
    value += np.trace(master) - top(master + merged - combined, rank) - limit
    for group, loan in enumerate(lending):
        rows = (groups == group) & ~complete
        block = np.vstack([shifted[rows], loan])[:, seen[rows].all(axis=0)]
        value += tail(block.T @ block, rank)
    return value


def cuts_of(reflections, rank, chart, lows, highs):
    """Each cut's matrix and limit, for the chart with this number and the box for T."""
    side = reflections.shape[1]
    basis = np.eye(side)
    for vector in reflections:
        basis = (np.eye(side) - 2 * np.outer(vector, vector) / (vector @ vector)) @ basis
    inside = list(list(combinations(range(side), rank))[chart])
    first, rest = basis[inside], np.delete(basis, inside, axis=0)
    centre, radius = (((highs + sign * lows) / 2).reshape(-1, rank) for sign in (1, -1))
    weighted, plain = [], []
    for row, radii in zip(rest - centre @ first, radius, strict=True):
        square = np.outer(row, row)
        weighted.append((square - radii.sum() * (first.T * radii) @ first, 0.0))
        plain.append((square, radii @ radii))
    for row, radii in zip(first + centre.T @ rest, radius.T, strict=True):
        square = np.outer(row, row)
        on_complement = square - radii.sum() * (rest.T * radii) @ rest
        weighted.append((-on_complement, -np.trace(on_complement)))
        plain.append((-square, radii @ radii - row @ row))
    return weighted + plain


def combination(cuts, multipliers):
    pairs = list(zip(multipliers, cuts, strict=False))
    return tuple(sum(weight * cut[part] for weight, cut in pairs) for part in (0, 1))


def split_bound(table, multiplier, roots, problem, support=0, cuts=(0.0, 0.0)):
    """`roots` holds rᵢcⱼ. `support` is 1 where an entry is in, -1 where it is out, else 0."""
    data, seen = np.nan_to_num(table), ~np.isnan(table)
    support, kept = np.broadcast_to(support, table.shape), roots != 0
    dual, rest = roots * multiplier, problem.low_rank_ridge - roots**2

    def least(weight):
        return weight * data**2 - (weight * data - dual) ** 2 / (weight + rest)

    plain = least(1.0 * seen)
    gains = seen * kept * (plain - least(problem.sparse_ridge / (1 + problem.sparse_ridge)))
    budget = problem.sparsity - np.count_nonzero(support == 1)
    value = plain[kept].sum() - gains[support == 1].sum() - largest_sum(gains[support == 0], budget)
    return value - top(multiplier.T @ multiplier - cuts[0], problem.rank) - cuts[1]


def inductive_bound(table, residual, features, gamma):
    dual = spread_over(table, residual)
    largest = np.linalg.norm(dual @ features, 2)
    return np.nansum(dual * table) ** 2 / (np.sum(dual**2) + gamma * largest**2) / table.size


def max_norm_bound(samples, dual, pressures, diagonal, weights):
    """`samples` has a layer for each time that a cell may have been sampled."""
    max_weight, radius, trace_weight, entry_bound = weights
    counts = np.count_nonzero(~np.isnan(samples), axis=0)
    means = np.nansum(samples, axis=0) / np.maximum(counts, 1)
    roots = np.sqrt(np.outer(diagonal[: len(dual)], diagonal[len(dual) :]))
    spent = np.maximum(diagonal - trace_weight, 0).sum()
    room = 2 * min(1, max_weight / spent) if max_weight and spent else 2
    scale = min(1, room / np.linalg.norm((dual - pressures) / roots, 2))
    value = scale * (np.sum(dual * means) - entry_bound * np.abs(pressures).sum())
    value += np.nansum((samples - means) ** 2) / 2
    return value - scale**2 * np.sum(dual**2 / np.maximum(counts, 1)) / 2 - radius * spent


def sensing_costs(matrix, dual):
    return 1 - (dual @ matrix) ** 2 / 4


def sensing_bound(matrix, vector, tolerance, dual, support):
    costs = sensing_costs(matrix, dual)
    paid = costs[support == 1].sum() + np.minimum(costs[support == 0], 0).sum()
    return dual @ vector - np.sqrt(tolerance) * np.linalg.norm(dual) + paid


def semidefinite_bound(matrix, vector, tolerance, weight, diagonal, centre):
    """The diagonal is first shifted until H is only just semidefinite."""
    curvature = weight * matrix.T @ matrix + np.eye(len(centre))
    diagonal = diagonal - top(np.diag(diagonal) - curvature, 1)
    pull = (curvature - np.diag(diagonal)) @ centre
    slopes = weight * matrix.T @ vector - pull
    paid = np.minimum(0, 1 - slopes**2 / diagonal).sum()
    return weight * (vector @ vector - tolerance) - centre @ pull + paid


def regression_bound(matrix, target, sparsity, ridge, dual, support):
    gains = (dual @ matrix) ** 2 / ridge
    budget = sparsity - np.count_nonzero(support == 1)
    paid = gains[support == 1].sum() + largest_sum(gains[support == 0], budget)
    return 2 * dual @ target - dual @ dual - paid


def rank_one_loss(table, vector):
    """The least loss of a matrix whose rows are multiples of `vector`."""
    data, sizes = np.nan_to_num(table), ~np.isnan(table) @ vector**2
    return np.sum(data**2) - np.sum((data @ vector) ** 2 / sizes)
