"""Published methods for robust PCA, as baselines.

None of them minimises certlr's objective. Each yields X and a dense Y, which are cut to the rank
and the sparsity and then scored. A missing entry is treated as one with no error.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np

from heuristics.algebra.factors import Factors, Svd, dense_svd, gram_svd, sketched_svd
from heuristics.arrays import TINY, Floats
from heuristics.decomposition.alternating import alternate, converged
from heuristics.decomposition.loss import Parts, SplitLoss
from heuristics.iterates import Context, Heuristic, Iterates
from heuristics.options import NonNegative, Positive, PositiveCount

Splits = Iterator[tuple[Svd, Floats]]

# The median absolute value of normal noise, times this, is its standard deviation.
MEDIAN_TO_DEVIATION = 1.4826
# The noise is estimated from a fit to this tolerance, and is taken to be at least this.
ROUGH_FIT, LEAST_NOISE = 1e-3, 1e-4
# While AccAltProj's threshold is above every error, X stands still without having converged.
LEAST_PROJECTIONS = 30
# Gradient descent drops directions below this share of the first, whose steps would explode, and
# has diverged once its factors' squares are this many times the first singular value.
SMALLEST_DIRECTION, DIVERGED = 1e-7, 1e12


def _godec(
    loss: SplitLoss,
    context: Context[Parts],
    *,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 500,
) -> Iterates[Parts]:
    """Zhou and Tao: alternating minimisation without ridges."""

    def splits() -> Splits:
        plain, start = replace(loss, ridge=0.0, sparse_ridge=0.0), _start(context)
        for parts, _ in alternate(plain, context.rng, start and start.factors()):
            outliers = np.zeros(loss.shape)
            outliers.reshape(-1)[parts.cells] = parts.values
            yield parts.low_rank.svd(), outliers

    return _scored(loss, islice(splits(), iterations), tolerance)


def _stable_pcp(
    loss: SplitLoss,
    context: Context[Parts],
    *,
    smoothing: Positive | None = None,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 500,
) -> Iterates[Parts]:
    """Minimise ‖X‖_* + ‖Y‖₁/√n + ‖D − X − Y‖²/(2·smoothing), by accelerated proximal gradient.

    Y is eliminated, which leaves a Huber loss. See Zhou, Li, Wright, Candès and Ma.
    """

    def splits(shrinkage: float) -> Splits:
        level, start = shrinkage / np.sqrt(loss.shape[0]), _start(context)
        last = ahead = np.zeros(loss.shape) if start is None else start.dense()
        momentum = 1
        while True:
            error = loss.observed(loss.table - ahead)
            clipped = np.clip(error, -level, level)
            svd = gram_svd(ahead + clipped)
            svd = svd.with_values(svd.values - shrinkage)
            yield svd, error - clipped
            point = svd.dense()
            momentum = 1 if np.vdot(ahead - point, point - last) > 0 else momentum + 1
            last, ahead = point, point + (momentum - 1) / (momentum + 2) * (point - last)

    if smoothing is None:
        shrinkage = (2 * loss.shape[0]) ** 0.5 * _noise(loss, context.rng)
    else:
        shrinkage = smoothing / loss.layout.unit
    return _scored(loss, islice(splits(shrinkage), iterations), tolerance)


def _accelerated_projections(
    loss: SplitLoss,
    context: Context[Parts],
    *,
    incoherence: Positive = 5.0,
    decay: Positive = 0.7,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 100,
) -> Iterates[Parts]:
    """AccAltProj of Cai, Cai and Wei, without trimming.

    D − Y is projected on the tangent space at X before its SVD, and Y keeps the errors above a
    threshold that falls geometrically.
    """

    def splits() -> Splits:
        table, rank = loss.table, loss.rank
        factor = incoherence * rank / (2 * np.sqrt(table.size))
        first_level = 2 * factor * sketched_svd(table, 1, context.rng).largest
        cleaned = table - _above(table, first_level)
        svd = _start(context) or sketched_svd(cleaned, rank, context.rng, passes=4)
        level = factor * svd.largest
        for iteration in count(1):
            point, left, right = svd.dense(), svd.left, svd.right
            error = loss.observed(table - point)
            outliers = _above(error, level)
            yield svd, outliers
            cleaned = point + error - outliers
            outside = cleaned @ right - left @ (left.T @ cleaned @ right)
            wide = Factors(left, cleaned.T @ left).plus(Factors(outside, right)).svd()
            svd, following = wide.leading(rank), wide.values[rank : rank + 1].sum()
            level = factor * (following + min(decay, 1.0) ** iteration * wide.largest)

    return _scored(loss, islice(splits(), iterations), tolerance, LEAST_PROJECTIONS)


def _factored_descent(
    scaled: bool,
    loss: SplitLoss,
    context: Context[Parts],
    *,
    share: NonNegative | None = None,
    step: Positive = 0.5,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 500,
) -> Iterates[Parts]:
    """Gradient descent on both factors, with Y the errors that are large for their row and column.

    With `scaled` it is ScaledGD of Tong, Ma and Chi. Otherwise it is fast RPCA of Yi, Park, Chen
    and Caramanis, which keeps the factors balanced by the penalty ‖UᵀU − VᵀV‖²/8.
    """

    def splits(share: float) -> Splits:
        table, density = loss.table, loss.density
        svd = _start(context) or dense_svd((table - _standing_out(table, share)) / density)
        left, right = svd.leading(loss.rank).above(SMALLEST_DIRECTION * svd.largest).balanced()
        largest = svd.largest + TINY
        while np.vdot(left, left) + np.vdot(right, right) < DIVERGED * largest:
            error = loss.observed(table - left @ right.T)
            outliers = _standing_out(error, 2 * share)
            yield Factors(left, right).svd(), outliers
            slope = (error - outliers) / density
            if scaled:
                left_move = slope @ right @ np.linalg.pinv(right.T @ right, hermitian=True)
                right_move = slope.T @ left @ np.linalg.pinv(left.T @ left, hermitian=True)
            else:
                imbalance = (left.T @ left - right.T @ right) / 2
                left_move = (slope @ right - left @ imbalance) / largest
                right_move = (slope.T @ left + right @ imbalance) / largest
            left, right = left + step * left_move, right + step * right_move

    half_of_all = loss.sparsity / (2 * loss.density * loss.table.size)
    steps = splits(half_of_all if share is None else share)
    return _scored(loss, islice(steps, iterations), tolerance)


BASELINES: list[Heuristic[SplitLoss, Parts]] = [
    Heuristic("godec", "GoDec: alternating projections without ridges", _godec),
    Heuristic("stable-pcp", "stable principal component pursuit", _stable_pcp),
    Heuristic("accaltproj", "accelerated alternating projections", _accelerated_projections),
    Heuristic("fast-rpca", "gradient descent on both factors", partial(_factored_descent, False)),
    Heuristic("scaled-gd", "scaled gradient descent", partial(_factored_descent, True)),
]


def _scored(loss: SplitLoss, splits: Splits, tolerance: float, least: int = 1) -> Iterates[Parts]:
    """Stops once X moves by less than `tolerance` of its norm, after at least `least` steps."""
    last = np.zeros(loss.shape)
    for done, (svd, outliers) in enumerate(splits):
        yield loss.scored(svd.leading(loss.rank).factors(), outliers)
        point = svd.dense()
        if done >= least and np.linalg.norm(point - last) <= tolerance * np.linalg.norm(point):
            return
        last = point


def _start(context: Context[Parts]) -> Svd | None:
    if context.start is None or context.start.low_rank.rank == 0:
        return None
    return context.start.low_rank.svd()


def _noise(loss: SplitLoss, rng: np.random.Generator) -> float:
    """The standard deviation of the errors, estimated robustly from a first fit."""
    parts, _ = converged(alternate(loss, rng), ROUGH_FIT)
    errors = np.abs(loss.table - parts.low_rank.dense())
    median = np.median(errors if loss.missing is None else errors[~loss.missing])
    return max(MEDIAN_TO_DEVIATION * float(median), LEAST_NOISE)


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
