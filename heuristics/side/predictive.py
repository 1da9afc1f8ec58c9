"""Heuristics for predictive completion."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from heuristics.algebra.factors import Factors, sketched_svd
from heuristics.arrays import Floats
from heuristics.completion.fits import first_fit, unchecked
from heuristics.iterates import Context, Heuristic, Iterate, Iterates, Stall, descent
from heuristics.machine.threads import single_blas_thread
from heuristics.options import NonNegative, Positive, PositiveCount
from heuristics.side.loss import PredictiveLoss

# A direction of X is kept at least this large beside the first, so that α stays representable.
SMALLEST_SHARE = 1e-7
# One start is the completion alone, fitted to this gap in this share of the time.
ROUGH_GAP, ROUGH_SHARE = 1e-2, 0.3
# A start is disturbed by this much, so that none of its directions is exactly zero.
DISTURBANCE = 1e-6
# A table of up to this many cells is cheap enough for this many random starts as well.
RESTART_CELLS, RESTARTS = 2000, 8
# A point is stationary enough for a bound once a step gains less than this share.
STATIONARY = 1e-5
# Momentum makes single steps uneven, so progress is judged over this many.
JUDGED_STEPS = 5
# Eigenvectors are found densely up to this many rows beyond four times their number, and
# otherwise by Lanczos to this tolerance.
DENSE_ROWS, LANCZOS_TOLERANCE = 20, 1e-6


def _descent(
    loss: PredictiveLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 1e-8,
    iterations: PositiveCount = 3000,
) -> Iterates[Factors]:
    for start in _starts(loss, context) if loss.rank else ():
        steps = islice(_block_descent(loss, start), iterations)
        with single_blas_thread():
            yield from descent(steps, steps=JUDGED_STEPS, tolerance=tolerance, rival=context.upper)


def _starts(loss: PredictiveLoss, context: Context[Factors]) -> Iterator[Factors]:
    """The caller's, the completion alone, Y's own leading directions, and random ones."""
    if context.start is not None:
        yield context.start
    data, rng = loss.data, context.rng
    inner = Context[Factors](context.budget.part(ROUGH_SHARE), rng, ROUGH_GAP)
    unchecked(first_fit, loss.completion, inner)
    alone = loss.from_completion(inner.best or Factors.zero(loss.completion.shape))
    yield alone
    both = np.hstack([loss.side, alone.svd().factors().left * data.density**0.5])
    basis = sketched_svd(both, loss.rank, rng).left
    disturbance = DISTURBANCE * rng.standard_normal((data.shape[1], basis.shape[1]))
    yield Factors(basis, data.matrix.T @ basis / data.density + disturbance)
    for _ in range(RESTARTS if np.prod(data.shape) <= RESTART_CELLS else 0):
        yield Factors(*(rng.standard_normal((side, loss.rank)) for side in data.shape))


def _block_descent(loss: PredictiveLoss, start: Factors) -> Iterates[Factors]:
    """Exact minimisation in α, V and U in turn, with momentum that restarts when it fails."""
    data, (point, objective) = loss.data, loss.at(start)
    last, age = point, 0
    yield Iterate(point, objective)
    while point.rank:
        ahead = point.left
        if age and last.rank == point.rank:
            behind = last.left @ np.linalg.lstsq(last.left, ahead)[0]
            ahead = ahead + age / (age + 3) * (ahead - behind)
        right = data.solve_columns(ahead, loss.nuclear / 2, data.matrix.T @ ahead)
        mixing = np.linalg.lstsq(ahead, loss.side)[0]
        extra = mixing @ mixing.T + loss.nuclear / 2 * np.eye(len(mixing))
        left = data.solve_rows(right, extra, data.matrix @ right + loss.side @ mixing.T)
        svd = Factors(left, right).svd()
        floored = svd.with_values(np.maximum(svd.values, SMALLEST_SHARE * svd.largest))
        trial, value = loss.at(floored.factors())
        if value < objective:
            last, point, objective, age = point, trial, value, age + 1
            yield Iterate(point, objective)
        elif age:
            age = 0
        else:
            return


def stationary(loss: PredictiveLoss, context: Context[Factors], start: Factors) -> Factors:
    """Where a descent from `start` ends."""
    stalled = Stall(1, STATIONARY)
    for iterate in context.budget.within(_block_descent(loss, start)):
        start = iterate.point or start
        if stalled(iterate.objective or 0.0):
            break
    return start


def _mixed_projection_admm(
    loss: PredictiveLoss,
    context: Context[Factors],
    *,
    penalty: Positive = 10.0,
    tolerance: NonNegative = 1e-4,
    iterations: PositiveCount = 20,
) -> Iterates[Factors]:
    """Algorithm 1 of Bertsimas and Johnson, with ρ₁ = ρ₂ = `penalty`.

    Z is a copy of U that must lie in the range of the projector P = MMᵀ. Only M is ever formed.
    The penalty, the tolerance and the multipliers' first value of 1 are in the data's own units.
    """
    data, side, unit = loss.data, loss.side, loss.completion.layout.unit
    if context.start is not None and context.start.rank > 0:
        left, right = context.start.svd().balanced()
    else:
        left, right = sketched_svd(data.matrix, loss.rank, context.rng, passes=8).balanced()
    copy, penalty = left, penalty / unit
    range_multiplier = copy_multiplier = np.full(left.shape, unit**-1.5)
    with single_blas_thread():
        for _ in range(iterations if left.size else 0):
            slopes = data.matrix @ right + (copy_multiplier + penalty * copy) / 2
            left = data.solve_rows(right, (loss.nuclear + penalty) / 2, slopes)
            pull = penalty / 4 * copy + range_multiplier / 2
            symmetric = Factors(np.hstack([side, copy, pull]), np.hstack([side, pull, copy]))
            basis = _leading_eigenvectors(symmetric, left.shape[1], context.rng)
            right = data.solve_columns(left, loss.nuclear / 2, data.matrix.T @ left)
            off_range = range_multiplier - basis @ (basis.T @ range_multiplier)
            target = penalty * left - off_range - copy_multiplier
            copy = (target + basis @ (basis.T @ target)) / (2 * penalty)
            outside, apart = copy - basis @ (basis.T @ copy), copy - left
            range_multiplier = range_multiplier + penalty * outside
            copy_multiplier = copy_multiplier + penalty * apart
            yield Iterate(*loss.at(Factors(left, right)))
            if max(np.vdot(outside, outside), np.vdot(apart, apart)) * unit <= tolerance:
                return


def _leading_eigenvectors(symmetric: Factors, count: int, rng: np.random.Generator) -> Floats:
    from scipy.sparse.linalg import LinearOperator, eigsh

    left, right = symmetric
    if len(left) <= 4 * count + DENSE_ROWS:
        return np.asarray(np.linalg.eigh(symmetric.dense())[1][:, -count:], dtype=np.float64)
    operator = LinearOperator((len(left),) * 2, lambda x: left @ (right.T @ x), dtype=np.float64)
    start = rng.standard_normal(len(left))
    return np.asarray(eigsh(operator, count, which="LA", v0=start, tol=LANCZOS_TOLERANCE)[1])


DESCENT = Heuristic("descent", "block descent with momentum, to a stationary point", _descent)
ADMM = Heuristic("admm", "Mixed-Projection ADMM, as published", _mixed_projection_admm)
