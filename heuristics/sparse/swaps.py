"""Moves between supports, for a ridge fit.

One factorisation prices every drop, addition and swap at once.
"""

import numpy as np

from heuristics.algebra.factors import row_products
from heuristics.arrays import TINY, Integers
from heuristics.sparse.ridge import Ridge

# A descent by swaps is cut off here. It nearly always ends long before.
MOST_SWAPS = 200
# A column whose new part is under this share of its squared length is dependent on the support.
DEPENDENT = 1e-12
# A swap must gain this share of the value, which is more than rounding could.
LEAST_GAIN = 1e-9


class Moves:
    """How each move from `support` would change the fit's value. No move drops a `fixed` column."""

    def __init__(self, fit: Ridge, support: Integers, fixed: Integers | None = None) -> None:
        self._fit, self.support, self._fixed = fit, support, fixed
        overlaps, self._floor = fit.overlaps(support), DEPENDENT * fit.squares + TINY
        ridges = fit.ridges[support]
        inverse = np.linalg.inv(overlaps[:, support] + np.diag(ridges + self._floor[support] / 10))
        self._values, self._pivots = inverse @ fit.slopes[support], np.abs(inverse.diagonal())
        residual = fit.target - self._values @ fit.columns[support]
        self.value = float(residual @ residual + ridges @ self._values**2)
        # Each column's coefficients on the support, its slope, and the square of its new part.
        self._shares = inverse @ overlaps
        self._slopes = (
            fit.columns @ residual if fit.gram is None else fit.slopes - self._values @ overlaps
        )
        self._fresh = fit.squares + fit.ridges - row_products(overlaps.T, self._shares.T)
        self._fresh[support] = np.inf

    def dropped(self) -> Integers:
        """The support without the column that it misses least."""
        return np.delete(self.support, np.argmin(self._values**2 / self._pivots))

    def added(self) -> Integers:
        """The support with the column that gains most."""
        gains = self._fit.allowed(self._slopes) ** 2 / np.maximum(self._fresh, self._floor)
        gains[self.support] = -1
        return np.append(self.support, np.argmax(gains))

    def swapped(self) -> Integers | None:
        """The support after the best swap, or None if none gains."""
        if not 0 < len(self.support) < len(self._slopes):
            return None
        pivots, values = self._pivots[:, None], self._values[:, None]
        slopes = self._slopes + self._shares * (values / pivots)
        fresh = np.maximum(self._fresh + self._shares**2 / pivots, self._floor)
        changes = values**2 / pivots - self._fit.allowed(slopes) ** 2 / fresh
        if self._fixed is not None and len(self._fixed):
            changes[np.isin(self.support, self._fixed)] = np.inf
        leaving, entering = np.unravel_index(np.argmin(changes), changes.shape)
        if not changes[leaving, entering] < -LEAST_GAIN * self.value:
            return None
        return np.append(np.delete(self.support, leaving), entering)

    def at(self, support: Integers) -> "Moves":
        return Moves(self._fit, support, self._fixed)

    def descended(self) -> "Moves":
        """The moves from where swaps lead, once none gains any more."""
        moves = self
        for _ in range(MOST_SWAPS):
            swapped = moves.swapped()
            if swapped is None or not (trial := self.at(swapped)).value < moves.value:
                break
            moves = trial
        return moves
