"""Local search over supports, for the ridge fit min ‖Aₛx − b‖² + t‖x‖².

One factorisation prices every drop, addition and swap at once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from heuristics.factors import Floats
from heuristics.sparse_fits import SparseFit, System, fit_support

MOST_SWAPS = 200


class Moves:
    """How each move from `support` would change the ridge fit's value."""

    def __init__(
        self, columns: Floats, measurements: Floats, support: Any, softness: float
    ) -> None:
        self.support, part = np.asarray(support, dtype=np.int64), columns[support]
        lengths, overlaps = np.einsum("ij,ij->i", columns, columns), part @ columns.T
        self._floor = 1e-12 * lengths + 1e-300
        normal = overlaps[:, support] + np.diag(softness + self._floor[support] / 10)
        inverse = np.linalg.inv(normal)
        self.values, self._pivots = inverse @ (part @ measurements), np.abs(inverse.diagonal())
        residual = measurements - self.values @ part
        self.value = float(residual @ residual + softness * self.values @ self.values)
        self._shares, self._slopes = inverse @ overlaps, columns @ residual
        self._fresh = lengths + softness - np.einsum("ij,ij->j", overlaps, self._shares)
        self._fresh[support] = np.inf

    def dropped(self) -> Any:
        return np.delete(self.support, np.argmin(self.values**2 / self._pivots))

    def added(self) -> Any:
        gains = self._slopes**2 / np.maximum(self._fresh, self._floor)
        gains[self.support] = -1
        return np.append(self.support, np.argmax(gains))

    def swapped(self) -> Any:
        """The support after the best swap, or None if none gains."""
        if not 0 < len(self.support) < len(self._slopes):
            return None
        pivots, values = self._pivots[:, None], self.values[:, None]
        slopes = self._slopes + self._shares * (values / pivots)
        fresh = np.maximum(self._fresh + self._shares**2 / pivots, self._floor)
        changes = values**2 / pivots - slopes**2 / fresh
        leaving, entering = np.unravel_index(np.argmin(changes), changes.shape)
        if not changes[leaving, entering] < -1e-9 * self.value:
            return None
        return np.append(np.delete(self.support, leaving), entering)


def swap_descent(columns: Floats, measurements: Floats, support: Any, softness: float) -> Moves:
    moves = Moves(columns, measurements, support, softness)
    for _ in range(MOST_SWAPS):
        swapped = moves.swapped()
        trial = None if swapped is None else Moves(columns, measurements, swapped, softness)
        if trial is None or not trial.value < moves.value:
            break
        moves = trial
    return moves


def local_search(system: System, fit: SparseFit) -> Iterator[SparseFit]:
    """Ever better feasible fits: with one column fewer, the same number, or one more."""
    yield fit
    while better := next(
        (
            new
            for new in _neighbours(system, fit)
            if new and new.objective < fit.objective * (1 - 1e-9)
        ),
        None,
    ):
        yield (fit := better)


def shaken(system: System, fit: SparseFit, rng: np.random.Generator) -> SparseFit | None:
    """A new start: part of the support is replaced at random, and swaps repair it."""
    size, width = len(fit.support), len(system.columns)
    others = np.setdiff1d(np.arange(width), fit.support)
    count = min(int(rng.integers(1, size + 1)), len(others))
    support = np.append(
        rng.permutation(fit.support)[count:], rng.choice(others, count, replace=False)
    )
    return fit_support(system, swap_descent(*system[:2], support, fit.softness / 10).support)


def _neighbours(system: System, fit: SparseFit) -> Iterator[SparseFit | None]:
    data = system[:2]
    # A smaller support must first of all be feasible, so it is also sought with hardly any ridge.
    for softness in (fit.softness / 100, fit.softness):
        smaller = Moves(*data, fit.support, softness).dropped()
        yield fit_support(system, smaller)
        yield fit_support(system, swap_descent(*data, smaller, softness).support)
    same = swap_descent(*data, fit.support, fit.softness)
    yield fit_support(system, same.support)
    if fit.values @ fit.values > 1 and len(fit.support) < len(system.columns):
        yield fit_support(system, swap_descent(*data, same.added(), fit.softness).support)
