"""Published methods for robust PCA, as baselines. Each yields dense iterates of X and Y.

None of them minimises certlr's objective. Gaps are treated as entries with no error.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from heuristics.alternating_minimisation import Instance
from heuristics.factors import Floats, Svd, dense_svd, gram_svd, product_svd, sketched_svd

Iterates = Iterator[tuple[Svd, Floats]]


def stable_pcp(instance: Instance, start: Svd | None, *, smoothing: float) -> Iterates:
    """Minimise ‖X‖_* + ‖Y‖₁/√n + ‖D − X − Y‖²/(2·smoothing), by accelerated proximal gradient.

    Y is eliminated, which leaves a Huber loss. See Zhou, Li, Wright, Candès and Ma.
    """
    level = smoothing / np.sqrt(len(instance.table))
    last = ahead = np.zeros(instance.table.shape) if start is None else start.dense()
    momentum = 1
    while True:
        error = instance.observed(instance.table - ahead)
        clipped = np.clip(error, -level, level)
        svd = gram_svd(ahead + clipped)
        svd = svd._replace(values=svd.values - smoothing).above(0.0)
        yield svd, error - clipped
        point = svd.dense()
        momentum = 1 if np.vdot(ahead - point, point - last) > 0 else momentum + 1
        last, ahead = point, point + (momentum - 1) / (momentum + 2) * (point - last)


def accelerated_projections(
    instance: Instance,
    start: Svd | None,
    rng: np.random.Generator,
    *,
    incoherence: float,
    decay: float,
) -> Iterates:
    """AccAltProj of Cai, Cai and Wei, without trimming.

    D − Y is projected on the tangent space at X before its SVD, and Y keeps the errors above a
    threshold that falls geometrically.
    """
    table, rank = instance.table, instance.rank
    factor = incoherence * rank / (2 * np.sqrt(table.size))
    largest = sketched_svd(table, 1, rng).values.sum()
    svd = start or sketched_svd(table - _above(table, 2 * factor * largest), rank, rng, passes=4)
    level = factor * svd.values.max(initial=0.0)
    for iteration in count(1):
        point = svd.dense()
        error = instance.observed(table - point)
        outliers = _above(error, level)
        yield svd, outliers
        cleaned, left, right = point + error - outliers, svd.left, svd.right
        outside = cleaned @ right - left @ (left.T @ cleaned @ right)
        wide = product_svd(np.hstack([left, outside]), np.hstack([cleaned.T @ left, right]))
        svd, following = wide.leading(rank), wide.values[rank : rank + 1].sum()
        level = factor * (following + decay**iteration * wide.values.max(initial=0.0))


def factored_descent(
    instance: Instance, start: Svd | None, *, share: float, step: float, scaled: bool
) -> Iterates:
    """Gradient descent on both factors, with Y the errors that are large for their row and column.

    With `scaled` it is ScaledGD of Tong, Ma and Chi. Otherwise it is fast RPCA of Yi, Park, Chen
    and Caramanis, which keeps the factors balanced by the penalty ‖UᵀU − VᵀV‖²/8.
    """
    table = instance.table
    density = 1.0 if instance.gaps is None else 1 - instance.gaps.mean()
    svd = start or dense_svd((table - _standing_out(table, share)) / density).leading(instance.rank)
    svd = svd.above(1e-7 * svd.values.max(initial=0.0))
    left, right = svd.left * np.sqrt(svd.values), svd.right * np.sqrt(svd.values)
    largest = svd.values.max(initial=1e-300)
    while True:
        error = instance.observed(table - left @ right.T)
        outliers = _standing_out(error, 2 * share)
        yield product_svd(left, right), outliers
        pull, grams = (error - outliers) / density, (left.T @ left, right.T @ right)
        if scaled:
            inverses = [np.linalg.pinv(gram, hermitian=True) for gram in grams]
            moves = pull @ right @ inverses[1], pull.T @ left @ inverses[0]
        else:
            tilt = (grams[0] - grams[1]) / 2
            moves = (pull @ right - left @ tilt) / largest, (pull.T @ left + right @ tilt) / largest
        left, right = left + step * moves[0], right + step * moves[1]
        if not np.vdot(left, left) + np.vdot(right, right) < 1e12 * largest:
            return


def _above(matrix: Floats, level: float) -> Floats:
    return np.where(np.abs(matrix) > level, matrix, 0.0)


def _standing_out(matrix: Floats, share: float) -> Floats:
    """The entries that are among the largest `share` of both their row and their column."""
    sizes, kept = np.abs(matrix), np.ones(matrix.shape, dtype=bool)
    for axis, length in enumerate(matrix.shape):
        position = length - min(int(np.ceil(share * length)), length)
        if position == length:
            return np.zeros(matrix.shape)
        kept &= sizes >= np.partition(sizes, position, axis).take([position], axis)
    return np.where(kept, matrix, 0.0)
