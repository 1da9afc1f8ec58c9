"""The pattern bound's structured solver: L-BFGS on a smoothed bound, from a closed-form start."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from heuristics.factors import Floats, Svd
from relaxations.pattern_groups import Groups, gather
from relaxations.pattern_start import initial_lending, initial_shift
from relaxations.spectral_penalty import SpectralPenalty
from relaxations.top_k import smooth_top

STEPS_PER_STAGE = 60


class Loans(NamedTuple):
    """F_g for each group, the shift H if there is a penalty, and their estimated bound."""

    lending: Floats
    shift: Floats | None
    value: float


class _Bound:
    """The bound as a function of (F, H), with each top_k smoothed."""

    def __init__(self, groups: Groups, penalty: SpectralPenalty) -> None:
        self.groups, self.penalty = groups, penalty
        self.energy = float(np.sum(groups.data**2))

    def __call__(
        self, lending: Floats, shift: Floats | None, *, softness: float
    ) -> tuple[float, Floats, Floats]:
        """The value, and its gradients in F and in H."""
        groups, ridge = self.groups, self.penalty.ridge
        shifted = groups.data if shift is None else groups.data - shift
        value, by_lending, by_rows = self._group_terms(shifted, lending, softness)

        complete, lent = shifted[groups.complete], lending.reshape(-1, shifted.shape[1])
        master = complete.T @ complete - lent.T @ lent
        value += float(np.trace(master))
        merged = shift is not None and self.penalty.nuclear == 0
        if shift is not None and merged:
            master += shift.T @ shift / ridge
        values, vectors = np.linalg.eigh(master)
        leading, weights = smooth_top(values, groups.rank, softness)
        projector = (vectors * weights) @ vectors.T
        value -= float(leading)
        by_lending -= 2 * (lending - lending @ projector)
        if shift is None:
            return value, by_lending, by_rows

        by_rows[groups.complete] = 2 * (complete - complete @ projector)
        value += self.energy - float(np.sum(shifted**2))
        by_shift = 2 * shifted - by_rows
        if merged:
            by_shift -= 2 * shift @ projector / ridge
        else:
            charge, slope = self._nuclear_charge(shift, softness)
            value, by_shift = value - charge, by_shift - slope
        return value, by_lending, groups.seen * by_shift

    def exact(self, lending: Floats, shift: Floats | None) -> Loans:
        if shift is not None and self.penalty.ridge == 0:
            largest = np.sqrt(np.linalg.eigvalsh(shift.T @ shift)[-1])
            shift = shift * min(1.0, (1 - 1e-12) * self.penalty.nuclear / 2 / max(largest, 1e-200))
        softness = 1e-17 * self.energy + 1e-200
        return Loans(lending, shift, self(lending, shift, softness=softness)[0])

    def _group_terms(
        self, shifted: Floats, lending: Floats, softness: float
    ) -> tuple[float, Floats, Floats]:
        groups, value = self.groups, 0.0
        by_lending, by_rows = np.zeros_like(lending), np.zeros_like(shifted)
        for members, rows in groups.buckets:
            borrowed = lending[members] * groups.patterns[members, None, :]
            stacked = np.concatenate([gather(shifted, rows), borrowed], axis=1)
            wide = stacked.shape[1] < stacked.shape[2]
            tall = stacked.mT if wide else stacked
            values, vectors = np.linalg.eigh(tall.mT @ tall)
            leading, weights = smooth_top(values, groups.rank, softness)
            value += float(values.sum() - leading.sum())
            slope = tall @ ((vectors * (2 - 2 * weights)[:, None, :]) @ vectors.mT)
            slope = slope.mT if wide else slope
            by_rows[rows[rows >= 0]] = slope[:, : rows.shape[1]][rows >= 0]
            by_lending[members] = slope[:, rows.shape[1] :]
        return value, by_lending, by_rows

    def _nuclear_charge(self, shift: Floats, softness: float) -> tuple[float, Floats]:
        """Σ_{i≤k} (σᵢ(H) − γ/2)₊²/λ, where a vanishing λ stands in for the constraint at λ = 0."""
        squares, vectors = np.linalg.eigh(shift.T @ shift)
        values = np.sqrt(np.maximum(squares, 1e-200))
        excess = np.maximum(values - self.penalty.nuclear / 2, 0)
        ridge = self.penalty.ridge or 10 * softness / self.energy
        charge, weights = smooth_top(excess**2 / ridge, self.groups.rank, softness)
        slopes = 2 * weights * excess / (ridge * values)
        return float(charge), shift @ ((vectors * slopes) @ vectors.T)


def pattern_start(groups: Groups, fit: Svd, penalty: SpectralPenalty) -> Loans:
    """The closed-form witness. It is often tight already."""
    shift = initial_shift(groups, fit, penalty) if penalty.ridge or penalty.nuclear else None
    basis = np.linalg.qr(np.hstack([fit.right, np.eye(len(fit.right), groups.rank)]))[0]
    shifted = groups.data if shift is None else groups.data - shift
    lending = initial_lending(groups, shifted, basis[:, : groups.rank])
    bound = _Bound(groups, penalty)
    trials = (bound.exact(lending * share, shift) for share in (1.0, 0.7, 0.4, 0.1))
    return max(trials, key=lambda loans: loans.value)


def pattern_ascent(
    groups: Groups,
    penalty: SpectralPenalty,
    start: Loans,
    *,
    upper: float,
    rng: np.random.Generator,
    stop: Callable[[], bool],
    stages: int = 200,
) -> Iterator[Loans]:
    """Raise the bound towards `upper`, yielding after each stage of L-BFGS.

    The smoothing starts in proportion to the gap, and shrinks whenever it, more than the distance
    from the smoothed optimum, is what holds the bound down.
    """
    from scipy.optimize import minimize

    bound, (count, rank, width) = _Bound(groups, penalty), start.lending.shape
    gap = max(upper - start.value, 1e-13 * bound.energy)
    # Further rows start off zero, which is a saddle point.
    spare = rng.standard_normal((count, min(rank + 1, width - rank), width))
    lending = np.concatenate([start.lending, spare * np.sqrt(0.1 * gap / (spare.size + 1))], axis=1)
    shift, shape = start.shift, lending.shape
    softness = 0.3 * gap / (count + 1)

    def unpack(flat: Floats) -> tuple[Floats, Floats | None]:
        if shift is None:
            return flat.reshape(shape), None
        matrix = np.zeros_like(shift)
        matrix[groups.seen] = flat[lending.size :]
        return flat[: lending.size].reshape(shape), matrix

    def pack(by_group: Floats, by_entry: Floats | None) -> Floats:
        if shift is None or by_entry is None:
            return by_group.ravel()
        return np.concatenate([by_group.ravel(), by_entry[groups.seen]])

    def loss(flat: Floats) -> tuple[float, Floats]:
        value, by_lending, by_shift = bound(*unpack(flat * scale), softness=softness)
        return (upper - value) / gap, -pack(by_lending, by_shift) / scale

    def watch(_: Any) -> None:
        if stop():
            raise StopIteration

    scale = np.sqrt(gap)
    flat = pack(lending, shift) / scale
    options = {"maxiter": STEPS_PER_STAGE, "maxcor": 20, "ftol": 1e-12, "gtol": 1e-10}
    for _ in range(stages if flat.size else 0):
        before = loss(flat)[0]
        result = minimize(loss, flat, jac=True, method="L-BFGS-B", callback=watch, options=options)
        flat = result.x
        loans = bound.exact(*unpack(flat * scale))
        yield loans
        smoothing_cost = abs(loans.value - (upper - result.fun * gap))
        if (before - result.fun) * gap < smoothing_cost:
            softness /= 3
        if stop() or softness < 1e-16 * bound.energy:
            return
