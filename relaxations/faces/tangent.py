"""The witness that a recovered matrix has the least nuclear norm."""

from collections.abc import Callable

import numpy as np

from heuristics.algebra.conjugate_gradients import conjugate_gradients
from heuristics.algebra.factors import Factors, Svd, gram_svd
from heuristics.algebra.sampled import Sampled, spread
from heuristics.arrays import Floats
from heuristics.iterates import Context
from heuristics.machine.budget import Budget
from heuristics.norms.loss import NormLoss
from relaxations.norms.factored import continue_factored

# It is solved to this tolerance, in this many steps. The ridge removes the map's null space.
TOLERANCE, STEPS, RIDGE = 1e-10, 200, 1e-12
# It is tightened to this gap, for at most this long.
TIGHT, TIGHTENING_SECONDS = 1e-7, 20.0


def tightened(loss: NormLoss, point: Svd, residual: Floats) -> Floats:
    """The least-norm G may have σ₁ > 1 outside the point's span. The factored solver mends that."""
    context = Context[Factors](Budget(TIGHTENING_SECONDS), np.random.default_rng(0), 0.0)
    largest = gram_svd(loss.data.like(residual).toarray()).largest
    if largest <= 1 + TIGHT and not loss.noise:
        return residual
    gain = residual @ loss.data.values - (loss.noise or 0.0) * np.linalg.norm(residual)
    best, bound, upper = residual, float(gain / largest), point.values.sum()
    for iterate in context.budget.within(continue_factored(loss, context, point, residual)):
        assert iterate.witness is not None
        assert iterate.bound is not None
        if iterate.bound > bound:
            best, bound = np.asarray(iterate.witness.fields["residual"]), iterate.bound
        if bound >= (1 - TIGHT) * (upper := min(upper, iterate.objective or upper)):
            break
    return best


def least_norm_witness(data: Sampled, point: Svd, stop: Callable[[], bool] = bool) -> Floats:
    """The least-norm G on the observed entries with GV = U and GᵀU = V, in the data's order.

    It is LVᵀ + URᵀ on those entries, for the L and R that conjugate gradients find.
    """
    left, right = np.ascontiguousarray(point.left), np.ascontiguousarray(point.right)
    target, height = np.vstack([left, right]), len(left)
    counts = np.bincount(np.append(data.rows, height + data.columns), minlength=len(target))
    densities = (counts / np.repeat(data.shape[::-1], data.shape))[:, None]

    def entries(moves: Floats) -> Floats:
        return data.at(Factors(moves[:height], right).plus(Factors(left, moves[height:])))

    def product(moves: Floats) -> Floats:
        return spread(data.rows, data.columns, entries(moves), left, right) + RIDGE * moves

    moves = conjugate_gradients(
        product,
        target,
        tolerance=TOLERANCE,
        steps=STEPS,
        precondition=lambda slope: slope / densities,
        stop=stop,
    )
    return entries(moves)
