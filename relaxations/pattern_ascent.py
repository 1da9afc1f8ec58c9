"""The pattern bound's structured solver: L-BFGS on a smoothed bound, from a closed-form start."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from heuristics.factors import Floats, Svd
from relaxations.pattern_bound import Loans, PatternBound
from relaxations.pattern_groups import Groups
from relaxations.pattern_start import initial_lending, initial_shift
from relaxations.spectral_penalty import SpectralPenalty

STEPS_PER_STAGE = 60


def pattern_start(groups: Groups, fit: Svd, penalty: SpectralPenalty) -> Loans:
    """The closed-form witness. It is often tight already."""
    shift = initial_shift(groups, fit, penalty) if penalty.ridge or penalty.nuclear else None
    basis = np.linalg.qr(np.hstack([fit.right, np.eye(len(fit.right), groups.rank)]))[0]
    shifted = groups.data if shift is None else groups.data - shift
    lending = initial_lending(groups, shifted, basis[:, : groups.rank])
    bound = PatternBound(groups, penalty)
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

    bound, (count, rank, width) = PatternBound(groups, penalty), start.lending.shape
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
