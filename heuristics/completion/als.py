"""Alternating least squares for completion, on the observed entries alone."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, gram_svd, row_products, sketched_svd
from heuristics.algebra.row_solves import solve_rows
from heuristics.arrays import TINY, Floats
from heuristics.completion.loss import CompletionLoss, require_dense
from heuristics.iterates import DESCENT_ENDED, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread

# The rate of convergence is measured over this many sweeps, which evens out its oscillation.
RATE_SWEEPS = 4
# Over-relaxation by ω gives at best the rate ω − 1. A rate below that to this power means that ω
# is past its best, and its excess over 1 is then cut to this share. Near 2 it would oscillate.
TOO_FAR_POWER, BACK_OFF, MOST_RELAXATION = 0.8, 0.9, 1.9
# From a cold start an extra nuclear weight begins at this share of the least singular value that
# is seen, falls by this factor in each sweep, and is dropped at this share of its first value.
FIRST_EXTRA, EXTRA_FALL, LAST_EXTRA = 0.5, 3, 1e-3
# After this many slow sweeps the fit is in a flat valley, which more sweeps would not leave.
SLOW_SWEEPS = 30
# A gain under this share of the data's sum of squares is rounding noise.
ROUNDING = 1e-29


class Alternation:
    """Sweeps of row and column ridge regressions, over-relaxed as far as their rate suggests.

    Any factor below 2 keeps each half-sweep a descent. Young's formula gives the best one from
    the observed rate, and turns a slow rate 1 − ε into about 1 − 2√ε.
    """

    def __init__(self, data: sparse.csr_array) -> None:
        self._sides = (data, data.T.tocsr())
        self._relaxation = 1.0
        self._gains: list[float] = []

    def sweep(self, fit: Svd, ridges_for: Callable[[Floats], Floats]) -> tuple[Svd, float, float]:
        """The next fit, its squared error, and the gain.

        `ridges_for` takes the singular values to the ridge on each singular direction.
        """
        gain = 0.0
        for side in self._sides:
            ridges, before = ridges_for(fit.values), fit.left * fit.values
            rows = before.copy(order="C")
            error, decrease = solve_rows(side, fit.right, ridges, rows)
            if self._relaxation > 1:
                error += (self._relaxation - 1) ** 2 * decrease + _ridge_term(rows, ridges)
                rows = before + self._relaxation * (rows - before)
                error -= _ridge_term(rows, ridges)
            # This small SVD rebalances the factors, which plain alternation does very slowly.
            fit = gram_svd(rows, fit.right).transposed()
            gain += decrease
        self._adapt(gain)
        return fit, max(error, 0.0), gain

    def _adapt(self, gain: float) -> None:
        self._gains.append(gain + TINY)
        if len(self._gains) <= RATE_SWEEPS:
            return
        rate = (self._gains[-1] / self._gains[0]) ** (0.5 / RATE_SWEEPS)
        self._gains.clear()
        if rate <= (self._relaxation - 1) ** TOO_FAR_POWER:
            self._relaxation = 1 + BACK_OFF * (self._relaxation - 1)
        elif rate < 1:
            plain_rate = (rate + self._relaxation - 1) ** 2 / (rate * self._relaxation**2)
            self._relaxation = min(2 / (1 + max(1 - plain_rate, 0.0) ** 0.5), MOST_RELAXATION)


def _ridge_term(rows: Floats, ridges: Floats) -> float:
    return float(row_products(rows.T, rows.T) @ ridges)


def spectral_start(loss: CompletionLoss, rng: np.random.Generator) -> Svd:
    """Leading singular triples of the zero-filled data, scaled up for the missing share."""
    start = sketched_svd(loss.data, loss.rank, rng)
    return start.with_values(start.values * (loss.cells / loss.data.nnz))


def alternating_least_squares(
    loss: CompletionLoss,
    rng: np.random.Generator,
    start: Svd | None,
    *,
    tolerance: float,
    slow_tolerance: float = 0.0,
    sweeps: int = 2000,
) -> Iterates[Factors]:
    """One descent, from `start` or else from the data's SVD.

    With X = BVᵀ and the last singular values s, the penalty is at most
    Σ_c (ridge + nuclear/(2s_c))‖B_c‖² + const, with equality at the last iterate. From a cold start
    the nuclear weight begins high and falls to its value, which avoids many poor local minima.
    It stops when a sweep gains less than `tolerance` of the objective, or when `SLOW_SWEEPS` of
    them have each gained less than `slow_tolerance`.
    """
    rank = loss.rank if start is None else start.rank
    require_dense((max(loss.layout.shape), rank), "a factor", "pass a lower rank")
    with single_blas_thread():
        alternation, fit = Alternation(loss.data), start or spectral_start(loss, rng)
        extra, slow = 0.0, 0
        if start is None and fit.rank:
            extra = FIRST_EXTRA * loss.data.nnz / loss.cells * fit.values[-1]
        last_extra = max(LAST_EXTRA * extra, loss.nuclear / 4)

        def ridges_for(values: Floats) -> Floats:
            return loss.ridge + (loss.nuclear + extra) / (2 * values)

        if fit.rank == 0:
            yield Iterate(fit.factors(), loss.energy)
        for _ in range(sweeps if fit.rank else 0):
            fit, error, gain = alternation.sweep(fit, ridges_for)
            objective = error + loss.penalty(fit.values)
            yield Iterate(fit.factors(), objective)
            slow += gain <= slow_tolerance * objective
            converged = gain <= tolerance * objective + ROUNDING * loss.energy
            if extra == 0 and (converged or slow >= SLOW_SWEEPS):
                break
            extra = extra / EXTRA_FALL if extra > last_extra else 0.0
    yield DESCENT_ENDED
