"""Preconditioned L-BFGS for large smooth problems.

SciPy's L-BFGS-B spends several times a cheap gradient's cost on bookkeeping for its bounds.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from heuristics.factors import Floats

MEMORY, MOST_HALVINGS = 8, 30


def quasi_newton(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, scales: Floats
) -> Iterator[Floats]:
    """Yields each iterate. `scales` stands for the inverse Hessian."""
    value, slope = function(point)
    pairs, stretch = deque[tuple[Floats, Floats, float]](maxlen=MEMORY), 1.0
    while True:
        yield point
        move, shares = -slope, []
        for step, change, product in reversed(pairs):
            shares.append(np.vdot(step, move) / product)
            move -= shares[-1] * change
        move *= stretch * scales
        for step, change, product in pairs:
            move += (shares.pop() - np.vdot(change, move) / product) * step
        for _ in range(MOST_HALVINGS):
            with np.errstate(all="ignore"):  # A step that overflows is merely too long.
                new_value, new_slope = function(point + move)
            if new_value <= value + 1e-4 * np.vdot(slope, move) + 1e-14 * abs(value):
                break
            move *= 0.3
        else:
            return
        change = new_slope - slope
        if (product := float(np.vdot(move, change))) > 1e-300:
            pairs.append((move, change, product))
            stretch = product / float(np.vdot(change, scales * change))
        point, value, slope = point + move, new_value, new_slope
