"""Raising a bound with cuts on P just far enough to settle a node, by L-BFGS on its smoothing."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from heuristics.arrays import Floats

# L-BFGS runs in stages, between which the smoothing shrinks. Its own tolerances never stop it.
MOST_STAGES = 8
STAGE_OPTIONS = {"maxiter": 30, "maxcor": 30, "ftol": 1e-10, "gtol": 1e-10}
# The rest are shares of what the bound lacks to reach the cutoff. A stage must gain this for
# another to follow.
WORTHWHILE = 0.3
# The smoothing costs at first about this, and later at most this. It is cut by the last factor
# whenever it, and not the search, holds the bound down.
FIRST_SMOOTHING, MOST_SMOOTHING, SMOOTHING_FALL = 0.1, 0.2, 3
# The relaxed P is read at this smoothing, which spreads it over nearly tied directions.
READING_SMOOTHING = 0.02
# Each multiplier starts at least this large, since its root has a saddle point at zero.
LEAST_MULTIPLIER = 0.3
# A shortfall under this share of the cutoff is rounding.
ROUNDING = 1e-9


class Confined(NamedTuple):
    """A node's bound, with its witness as the checker wants it, and the relaxed P."""

    bound: float
    witness: Floats
    projector: Floats


class _Settled(Exception):
    """The smoothed bound, which is below the exact one, has reached the cutoff."""


class NodeBound(ABC):
    """A bound as a function of a flat array, which ends in the roots of the cuts' multipliers."""

    #: How many multipliers there are, and how many sums of eigenvalues are smoothed.
    count: int
    terms: int
    #: The relaxed P, as of the last evaluation.
    projector: Floats

    @abstractmethod
    def smoothed(self, flat: Floats, smoothing: float) -> tuple[float, Floats]:
        """The value and its gradient."""

    @abstractmethod
    def exact(self, flat: Floats) -> float: ...

    def ascend(self, witness: Floats, floor: float, cutoff: float) -> Confined:
        """Start from the parent's witness, whose bound was `floor`."""
        lacking = max(cutoff - floor, ROUNDING * cutoff)
        multipliers = np.abs(witness[-self.count :]) + LEAST_MULTIPLIER * lacking
        best = latest = np.append(witness[: -self.count], np.sqrt(multipliers))
        value, smoothing = self.exact(best), FIRST_SMOOTHING * lacking / self.terms
        for stage in range(MOST_STAGES if value < cutoff else 0):
            latest, smoothed = self._stage(latest, smoothing, lacking, cutoff)
            before, height = value, self.exact(latest)
            if height > value:
                best, value = latest, height
            if value >= cutoff or (stage > 0 and value - before < WORTHWHILE * (cutoff - value)):
                break
            smoothing = min(smoothing, MOST_SMOOTHING * (cutoff - value) / self.terms)
            if height - smoothed > (cutoff - value) / 2:
                smoothing /= SMOOTHING_FALL
        self.smoothed(best, READING_SMOOTHING * max(cutoff - value, ROUNDING * cutoff))
        witness = np.append(best[: -self.count], best[-self.count :] ** 2)
        return Confined(value, witness, self.projector)

    def _stage(
        self, start: Floats, smoothing: float, lacking: float, cutoff: float
    ) -> tuple[Floats, float]:
        """The highest point that L-BFGS visits, and its smoothed value."""
        from scipy.optimize import minimize

        scale, highest, height = np.sqrt(lacking), start, -np.inf

        def shortfall(flat: Floats) -> tuple[float, Floats]:
            nonlocal highest, height
            value, slope = self.smoothed(flat * scale, smoothing)
            if value > height:
                highest, height = flat * scale, value
            if value >= cutoff + ROUNDING * lacking:
                raise _Settled
            return (cutoff - value) / lacking, -slope / scale

        with suppress(_Settled):
            minimize(shortfall, start / scale, jac=True, method="L-BFGS-B", options=STAGE_OPTIONS)
        return highest, height
