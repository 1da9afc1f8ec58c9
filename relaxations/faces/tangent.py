"""The witness that a recovered matrix has the least nuclear norm."""

from collections.abc import Callable

import numpy as np

from heuristics.algebra.conjugate_gradients import conjugate_gradients
from heuristics.algebra.factors import Factors, Svd
from heuristics.algebra.sampled import Sampled, spread
from heuristics.arrays import Floats

# It is solved to this tolerance, in this many steps. The ridge removes the map's null space.
TOLERANCE, STEPS, RIDGE = 1e-10, 200, 1e-12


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
