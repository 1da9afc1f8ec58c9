"""Alternating least squares for completion, on the observed entries alone."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from heuristics.factors import Fit, Floats, Svd, gram_svd, penalty, product_svd, sketched_svd
from heuristics.row_solves import solve_rows

RATE_WINDOW = 4
SLOW_SWEEPS = 30


class Alternation:
    """Sweeps of row and column ridge regressions, over-relaxed as far as their rate suggests.

    Any factor below 2 keeps each half-sweep a descent. Young's formula gives the best one from
    the observed rate, and turns a slow rate 1 − ε into about 1 − 2√ε.
    """

    def __init__(self, data: sparse.csr_array) -> None:
        self._sides = (data, data.T.tocsr())
        self._factor, self._gains = 1.0, list[float]()

    def sweep(self, fit: Svd, weigh: Callable[[Floats], Floats]) -> tuple[Svd, float, float]:
        """The next fit, its loss, and the gain. `weigh` gives each singular direction's ridge."""
        gain = 0.0
        for side in self._sides:
            weights, before = weigh(fit.values), fit.left * fit.values
            rows = before.copy(order="C")
            loss, decrease = solve_rows(side, fit.right, weights, rows)
            if self._factor > 1:
                loss += (self._factor - 1) ** 2 * decrease + _ridge(rows, weights)
                rows = before + self._factor * (rows - before)
                loss -= _ridge(rows, weights)
            # This small SVD rebalances the factors, which plain alternation does very slowly.
            fit, gain = gram_svd(rows, fit.right).transposed(), gain + decrease
        self._adapt(gain)
        return fit, max(loss, 0.0), gain

    def _adapt(self, gain: float) -> None:
        self._gains.append(gain + 1e-300)
        if len(self._gains) <= RATE_WINDOW:
            return
        rate, factor = (self._gains[-1] / self._gains[0]) ** (0.5 / RATE_WINDOW), self._factor
        self._gains.clear()
        if rate <= (factor - 1) ** 0.8:
            self._factor = 1 + 0.9 * (factor - 1)
        elif rate < 1:
            plain_rate = (rate + factor - 1) ** 2 / (rate * factor**2)
            self._factor = min(2 / (1 + max(1 - plain_rate, 0.0) ** 0.5), 1.9)


def _ridge(rows: Floats, weights: Floats) -> float:
    return float(np.einsum("ij,ij->j", rows, rows) @ weights)


def spectral_start(data: sparse.csr_array, rank: int, rng: np.random.Generator) -> Svd:
    """Leading singular triples of the zero-filled data, scaled up for the missing share."""
    start = sketched_svd(data, rank, rng)
    return start._replace(values=start.values * (data.shape[0] * data.shape[1] / data.nnz))


def alternating_least_squares(
    data: sparse.csr_array,
    rank: int,
    *,
    ridge: float,
    nuclear: float,
    rng: np.random.Generator,
    start: tuple[Floats, Floats] | None = None,
    tolerance: float = 1e-12,
    slow_tolerance: float = 0.0,
    sweeps: int = 2000,
) -> Iterator[Fit]:
    """Minimise ‖X − A‖²_Ω + ridge·‖X‖² + nuclear·‖X‖_* over rank X ≤ `rank`.

    With X = BVᵀ and the last singular values s, the penalty is at most
    Σ_c (ridge + nuclear/(2s_c))‖B_c‖² + const, with equality at the last iterate. From a cold start
    the nuclear weight begins high and falls to its value, which avoids many poor local minima.
    It stops when a sweep gains less than `tolerance` of the objective, or when `SLOW_SWEEPS` of
    them have each gained less than `slow_tolerance`.
    """
    alternation = Alternation(data)
    fit = spectral_start(data, rank, rng) if start is None else product_svd(*start).above(0.0)
    if len(fit.values) == 0:
        yield Fit(*fit.factors(), float(data.data @ data.data))
        return
    density = data.nnz / (data.shape[0] * data.shape[1])
    extra = 0.5 * density * fit.values[-1] if start is None else 0.0
    last_extra, floor = max(1e-3 * extra, nuclear / 4), 1e-29 * float(data.data @ data.data)

    def weigh(values: Floats) -> Floats:
        return ridge + (nuclear + extra) / (2 * values)

    slow = 0
    for _ in range(sweeps):
        fit, loss, gained = alternation.sweep(fit, weigh)
        objective = loss + penalty(fit.values, ridge, nuclear)
        yield Fit(*fit.factors(), objective)
        slow += gained <= slow_tolerance * objective
        if extra == 0 and (gained <= tolerance * objective + floor or slow >= SLOW_SWEEPS):
            return
        extra = extra / 3 if extra > last_extra else 0.0
