"""Alternating least squares for completion, on the observed entries alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, islice, repeat

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, gram_svd, row_products, sketched_svd
from heuristics.algebra.row_solves import DIRECT_UP_TO_RANK, solve_rows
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
# From this many entries on, those sweeps run on a sample of the rows, in which each column keeps
# about this many entries for each unit of rank.
LEAST_SAMPLED, SAMPLE_ENTRIES = 200_000, 15
# After this many slow sweeps the fit is in a flat valley, which more sweeps would not leave.
SLOW_SWEEPS = 30
# Gains fall quickly if each is under this share of the last.
QUICK_RATE = 0.1
# A gain under this share of the data's sum of squares is rounding noise.
ROUNDING = 1e-29


class OverRelaxation:
    """How far to go past each half-sweep's minimum.

    Any factor below 2 keeps each half-sweep a descent. Young's formula gives the best one from
    the observed rate, and turns a slow rate 1 − ε into about 1 − 2√ε.
    """

    def __init__(self, factor: float = 1.0) -> None:
        self.factor = factor
        self._gains: list[float] = []

    def adapt(self, gain: float) -> None:
        self._gains.append(max(gain, 0.0) + TINY)
        if len(self._gains) <= RATE_SWEEPS:
            return
        rate = (self._gains[-1] / self._gains[0]) ** (0.5 / RATE_SWEEPS)
        self._gains.clear()
        if rate <= (self.factor - 1) ** TOO_FAR_POWER:
            self.factor = 1 + BACK_OFF * (self.factor - 1)
        elif rate < 1:
            plain_rate = (rate + self.factor - 1) ** 2 / (rate * self.factor**2)
            self.factor = min(2 / (1 + max(1 - plain_rate, 0.0) ** 0.5), MOST_RELAXATION)


class Alternation:
    """Sweeps of row and column ridge regressions, over-relaxed as far as their rate suggests."""

    def __init__(self, data: sparse.csr_array) -> None:
        self._sides, self._relaxation = (data, data.T.tocsr()), OverRelaxation()

    def sweep(self, fit: Svd, ridges_for: Callable[[Floats], Floats]) -> tuple[Svd, float, float]:
        """The next fit, its squared error, and the gain.

        `ridges_for` takes the singular values to the ridge on each singular direction.
        """
        gain, factor = 0.0, self._relaxation.factor
        for side in self._sides:
            ridges, before = ridges_for(fit.values), fit.left * fit.values
            rows = before.copy(order="C")
            error, decrease = solve_rows(side, fit.right, ridges, rows)
            if factor > 1:
                error += (factor - 1) ** 2 * decrease + _ridge_term(rows, ridges)
                rows = before + factor * (rows - before)
                error -= _ridge_term(rows, ridges)
            # This small SVD rebalances the factors, which plain alternation does very slowly.
            fit = gram_svd(rows, fit.right).transposed()
            gain += decrease
        self._relaxation.adapt(gain)
        return fit, max(error, 0.0), gain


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
    quick_tolerance: float = 0.0,
    sweeps: int = 2000,
) -> Iterates[Factors]:
    """One descent, from `start` or else from the data's SVD.

    With X = BVᵀ and the last singular values s, the penalty is at most
    Σ_c (ridge + nuclear/(2s_c))‖B_c‖² + const, with equality at the last iterate. From a cold start
    the nuclear weight begins high and falls to its value, which avoids many poor local minima.
    It stops when a sweep gains less than `tolerance` of the objective, or when `SLOW_SWEEPS` of
    them have each gained less than `slow_tolerance`. Where gains fall quickly, it also stops once
    the next one is expected to be under `quick_tolerance`.
    """
    rank = loss.rank if start is None else start.rank
    require_dense((max(loss.layout.shape), rank), "a factor", "pass a lower rank")
    with single_blas_thread():
        start = start or _from_sample(loss, rng)
        alternation, fit = Alternation(loss.data), start or spectral_start(loss, rng)
        extras, slow = _extra_weights(loss, fit) if start is None else [], 0
        last_gain = 0.0
        if fit.rank == 0:
            yield Iterate(fit.factors(), loss.energy)
        for extra in islice(chain(extras, repeat(0.0)), sweeps if fit.rank else 0):
            fit, error, gain = alternation.sweep(fit, partial(_ridges, loss, extra))
            objective = error + loss.penalty(fit.values)
            yield Iterate(fit.factors(), objective)
            slow += gain <= slow_tolerance * objective
            converged = gain <= tolerance * objective + ROUNDING * loss.energy
            if gain < QUICK_RATE * last_gain:
                converged |= gain * (gain / last_gain) <= quick_tolerance * objective
            if extra == 0 and (converged or slow >= SLOW_SWEEPS):
                break
            last_gain = 0.0 if extra else gain
    yield DESCENT_ENDED


def _ridges(loss: CompletionLoss, extra: float, values: Floats) -> Floats:
    return loss.ridge + (loss.nuclear + extra) / (2 * values)


def _extra_weights(loss: CompletionLoss, start: Svd) -> list[float]:
    """A further nuclear weight for each of the first sweeps from a cold start."""
    extras = [FIRST_EXTRA * loss.data.nnz / loss.cells * start.values[-1]] if start.rank else []
    while extras and extras[-1] > max(LAST_EXTRA * extras[0], loss.nuclear / 4):
        extras.append(extras[-1] / EXTRA_FALL)
    return extras


def _from_sample(loss: CompletionLoss, rng: np.random.Generator) -> Svd | None:
    """A row space from the first sweeps on some of the rows, if all columns have enough there."""
    if loss.data.nnz < LEAST_SAMPLED or not 0 < loss.rank <= DIRECT_UP_TO_RANK:
        return None
    stride = int(np.bincount(loss.data.indices).min()) // (SAMPLE_ENTRIES * loss.rank)
    if stride < 2:
        return None
    rows = np.sort(rng.choice(loss.shape[0], loss.shape[0] // stride, replace=False))
    sample = replace(loss, data=loss.data[rows], nuclear=loss.nuclear / stride**0.5)
    alternation, fit = Alternation(sample.data), spectral_start(sample, rng)
    for extra in [*_extra_weights(sample, fit), 0.0] if fit.rank == loss.rank else []:
        fit = alternation.sweep(fit, partial(_ridges, sample, extra))[0]
    if fit.rank < loss.rank:
        return None
    # A sweep solves for the rows first, and so needs no guess at them.
    return Svd(np.zeros((loss.shape[0], fit.rank)), fit.values * stride**0.5, fit.right)
