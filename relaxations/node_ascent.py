"""Raising a bound with cuts on P just far enough to settle a node, by L-BFGS on its smoothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from heuristics.factors import Floats

STEPS_PER_STAGE, MOST_STAGES = 30, 8
# A stage must gain this share of what is still missing for another to follow.
WORTHWHILE = 0.3


class LinearCuts(NamedTuple):
    """⟨C_t, P⟩ ≤ limits[t], with C_t = Σ_r weights[t, r]·rows[r]ᵀrows[r]."""

    rows: Floats
    weights: Floats
    limits: Floats

    def combined(self, multipliers: Floats) -> Floats:
        return (self.rows.T * (multipliers @ self.weights[: len(multipliers)])) @ self.rows

    def excess(self, projector: Floats) -> Floats:
        """⟨C_t, P⟩ − limits[t], which is the bound's slope in each multiplier."""
        return self.weights @ ((self.rows @ projector) * self.rows).sum(axis=1) - self.limits


class _Settled(Exception):
    """The smoothed bound, which is below the exact one, has reached the cutoff."""


def ascend(
    smoothed: Callable[[Floats, float], tuple[float, Floats]],
    exact: Callable[[Floats], float],
    start: Floats,
    *,
    floor: float,
    cutoff: float,
    terms: int,
) -> Floats:
    """The best point found. `floor` is the parent's bound, and `terms` counts what is smoothed."""
    from scipy.optimize import minimize

    missing = max(cutoff - floor, 1e-9 * cutoff)
    scale, best = np.sqrt(missing), start
    value, softness = exact(start), 0.1 * missing / terms
    reached: list[Any] = [start, -np.inf]

    def loss(flat: Floats) -> tuple[float, Floats]:
        height, slope = smoothed(flat * scale, softness)
        if height > reached[1]:
            reached[:] = flat * scale, height
        if height >= cutoff + 1e-9 * missing:
            raise _Settled
        return (cutoff - height) / missing, -slope / scale

    options = {"maxiter": STEPS_PER_STAGE, "maxcor": 30, "ftol": 1e-10, "gtol": 1e-10}
    for stage in range(MOST_STAGES if value < cutoff else 0):
        reached[1], before = -np.inf, value
        with suppress(_Settled):
            minimize(loss, reached[0] / scale, jac=True, method="L-BFGS-B", options=options)
        if (height := exact(reached[0])) > value:
            best, value = reached[0], height
        if value >= cutoff or (stage > 0 and value - before < WORTHWHILE * (cutoff - value)):
            break
        softness = min(softness, 0.2 * (cutoff - value) / terms)
        if height - reached[1] > 0.5 * (cutoff - value):
            softness /= 3
    return best
