"""Preconditioned L-BFGS for large smooth problems.

SciPy's L-BFGS-B spends several times a cheap gradient's cost on bookkeeping for its bounds.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import blas

from heuristics.arrays import TINY, Floats

# The number of past steps that make up the Hessian's estimate. More gained nothing here.
MEMORY = 8
# A step is shortened by this factor, at most this many times, until it meets Armijo's condition.
BACKTRACK, MOST_BACKTRACKS = 0.3, 30
# That condition asks for this share of the predicted gain, give or take the value's rounding.
SUFFICIENT_GAIN, ROUNDING, SINGLE_ROUNDING = 1e-4, 1e-14, 1e-8


def quasi_newton(
    function: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    precondition: Callable[[Floats], Floats],
) -> Iterator[tuple[Floats, float]]:
    """Minimise `function`, which gives a value and a gradient. Yield each iterate with its value.

    `precondition` multiplies by a guess at the inverse Hessian.
    """
    value, slope = function(point)
    pairs, stretch = deque[tuple[Floats, Floats, float]](maxlen=MEMORY), 1.0
    rounding = SINGLE_ROUNDING if point.dtype == np.float32 else ROUNDING
    while True:
        yield point, value
        move, shares = -slope, []
        for step, change, product in reversed(pairs):
            shares.append(np.vdot(step, move) / product)
            move = _added(move, -shares[-1], change)
        move = stretch * precondition(move)
        for step, change, product in pairs:
            move = _added(move, shares.pop() - np.vdot(change, move) / product, step)
        for _ in range(MOST_BACKTRACKS):
            with np.errstate(all="ignore"):  # A step that overflows is merely too long.
                new_value, new_slope = function(point + move)
            foreseen = float(np.vdot(slope, move))
            if new_value <= value + SUFFICIENT_GAIN * foreseen + rounding * abs(value):
                break
            move *= BACKTRACK
        else:
            return
        change = new_slope - slope
        if (product := float(np.vdot(move, change))) > TINY:
            pairs.append((move, change, product))
            stretch = product / (float(np.vdot(change, precondition(change))) or product)
        point, value, slope = point + move, new_value, new_slope


def _added(total: Floats, factor: float, term: Floats) -> Floats:
    """total + factor·term, in the place of `total`. A temporary array would double the time."""
    add = blas.saxpy if total.dtype == np.float32 else blas.daxpy
    return np.asarray(add(term.reshape(-1), total.reshape(-1), a=factor).reshape(total.shape))
