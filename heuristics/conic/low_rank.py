"""Points for limits on ranks, by the method of multipliers on the matrices' factors."""

from functools import partial
from itertools import islice

import numpy as np

from heuristics.algebra.factors import dense_svd
from heuristics.algebra.quasi_newton import quasi_newton
from heuristics.arrays import SMALL, Floats
from heuristics.conic.admm import Admm, Copy, row_weights, stiffness_of
from heuristics.conic.factored import Factored
from heuristics.conic.feasible import best_with
from heuristics.conic.loss import ConicLoss, Limit, Values
from heuristics.conic.supports import rounded
from heuristics.iterates import Context, Iterate, Iterates, lowered
from heuristics.machine.budget import Budget

# The penalty grows by this factor after any round that fails to cut the miss to this share.
GROWTH, ROUND_SHARE = 4.0, 0.3
MOST_ROUNDS, ROUND_STEPS = 40, 500
# A round ends once this many steps gain under a share of the objective. That share is the miss
# times the first figure, and at least the second.
STALLED_STEPS, MISS_SHARE, LEAST_GAIN = 10, 1e-4, 1e-13
# Below the first miss, a descent that is worse than the best point is given up. At the second it
# is done. Both are shares of the point's size.
NEAR, CONVERGED = 1e-3, 1e-8
# Beyond this size, the squares of a point's entries overflow.
LARGEST_ENTRY = 1e150
# The constraints are then met by at most this many Gauss–Newton steps.
RESTORING_STEPS = 12
# A support is chosen by this many stages of ADMM, of this many steps, each twice as stiff.
SUPPORT_STAGES, STAGE_STEPS = 5, 30


def descend(
    loss: ConicLoss, start: Floats, context: Context[Values], penalty: float
) -> Iterates[Values]:
    """The first `penalty` on the constraints is a multiple of the objective's curvature."""
    budget = context.budget
    if (loss.counts @ (start != 0) > loss.most).any():
        start = _near_all_limits(loss, start, budget)
    signs = rounded(loss, start) if loss.cardinalities else np.ones(loss.width)
    factored = Factored(loss, start, signs, context.rng)
    with np.errstate(all="ignore"):  # An unbounded model's descent runs off.
        v = _minimised(factored, stiffness_of(loss), penalty, context)
        if v is None or not np.abs(factored.cells(v)).max() < LARGEST_ENTRY:
            return
    x = factored.basis @ factored.cells(_restored(factored, v))
    x = np.where(np.abs(x) < loss.minimums, signs * loss.minimums, x)
    is_limited = (loss.cells > 0) | loss.is_counted
    if loss.is_feasible(x):
        yield Iterate(Values(x))
    elif not budget.spent() and (completed := best_with(loss, is_limited, x, budget)) is not None:
        yield Iterate(Values(completed))


def _minimised(
    factored: Factored, stiffness: float, penalty: float, context: Context[Values]
) -> Floats | None:
    """None if the descent has no hope of beating the best point."""
    model, v = factored.model, factored.start
    weights, duals, last = penalty * stiffness * row_weights(model), 0 * model.shift, 1.0

    def pulls(u: Floats) -> Floats:
        """The next multipliers."""
        shifted = model.matrix @ u + model.shift - duals / weights
        return np.asarray(weights * (model.cones.projected(shifted) - shifted))

    def lagrangian(v: Floats) -> tuple[float, Floats]:
        u = factored.cells(v)
        pull = pulls(u)
        value = model.objective(u) + (pull @ (pull / weights) - duals @ (duals / weights)) / 2
        return float(value), factored.pulled_back(v, model.slopes(u, pull))

    for _ in context.budget.within(range(MOST_ROUNDS)):
        is_pulling = model.cones.is_equation | (duals != 0)
        curvatures = 2 * model.curvatures + (weights * is_pulling) @ model.matrix**2
        diagonal = factored.pulled_back(v, curvatures + 1e-3 * stiffness, power=2) + SMALL
        steps = quasi_newton(lagrangian, v, partial(np.multiply, 1 / diagonal))
        share, values = max(MISS_SHARE * last, LEAST_GAIN), []
        for v, value in context.budget.within(islice(steps, ROUND_STEPS)):  # noqa: B007
            values.append(value)
            if len(values) > STALLED_STEPS and lowered(values[-STALLED_STEPS], share) <= value:
                break
        u = factored.cells(v)
        duals, earlier = pulls(u), duals
        moves = (duals - earlier) / weights * np.sqrt(row_weights(model))
        miss = float(np.abs(moves).max(initial=0.0) / (np.abs(u).max() + SMALL))
        if last < NEAR and lowered(values[-1], 10 * share) > context.upper:
            return None
        if max(miss, last) < CONVERGED and len(values) < ROUND_STEPS:
            break
        if miss > max(ROUND_SHARE * last, CONVERGED):
            weights = GROWTH * weights
        last = miss
    return v


def _restored(factored: Factored, v: Floats) -> Floats:
    """The nearest factors that meet the constraints, which a descent leaves slightly missed."""
    from scipy.sparse.linalg import LinearOperator, lsmr

    model, roots = factored.model, np.sqrt(row_weights(factored.model))
    is_held = model.cones.is_equation.copy()
    for _ in range(RESTORING_STEPS):
        u = factored.cells(v)
        slacks = model.matrix @ u + model.shift
        misses = (model.cones.projected(slacks) - slacks) * (model.cones.depths(slacks) < 0) * roots
        if not np.abs(misses).max(initial=0.0) > LEAST_GAIN * np.abs(u).max():
            break
        is_held |= model.cones.largest(np.abs(misses)) > 0
        rows = (model.matrix * roots[:, None]).tocsr()[is_held]
        jacobian = LinearOperator(
            (rows.shape[0], len(v)),
            matvec=partial(lambda rows, v, move: rows @ factored.pushed_forward(v, move), rows, v),
            rmatvec=partial(lambda rows, v, pull: factored.pulled_back(v, pull @ rows), rows, v),
            dtype=np.float64,
        )
        v = v + lsmr(jacobian, misses[is_held], atol=1e-10, btol=1e-10, maxiter=300)[0]
    return v


def _near_all_limits(loss: ConicLoss, x: Floats, budget: Budget) -> Floats:
    """By ADMM that projects on each limit."""
    copies = [Copy(limit.places, partial(_truncated, limit)) for limit in loss.ranks]
    copies.append(Copy(np.flatnonzero(loss.is_counted), partial(_sparsened, loss)))
    step = None
    for stage in budget.within(range(SUPPORT_STAGES)):
        admm = Admm(loss, copies, stiffness_of(loss) * 2**stage)
        steps = admm.steps(admm.state_at(x, step), x, accelerate=False)
        *_, step = budget.within(islice(steps, STAGE_STEPS))
        x = step.x
    return x


def _truncated(limit: Limit, matrix: Floats) -> Floats:
    return dense_svd(matrix).leading(limit.most).dense()


def _sparsened(loss: ConicLoss, values: Floats) -> Floats:
    x = np.zeros(loss.width)
    x[loss.is_counted] = values
    return np.asarray(rounded(loss, x) * np.maximum(np.abs(x), loss.minimums))[loss.is_counted]
