"""The perspective and nuclear-norm relaxations of a small completion problem, by ADMM."""

from collections.abc import Iterator

import numpy as np

from heuristics.factors import Floats, Svd, gram_svd
from relaxations.spectral_penalty import Relaxed, SpectralPenalty

OVER_RELAXATION = 1.7
STEPS_PER_REPORT = 5
ADAPTING_REPORTS = 20


def perspective_admm(
    table: Floats, penalty: SpectralPenalty, *, start: Svd | None = None, reports: int = 2000
) -> Iterator[Relaxed]:
    """Maximise 2⟨G,A⟩ − ‖G‖² − Σ_{i≤k} (σᵢ(G) − γ/2)₊²/λ over G that is zero off Ω.

    One copy of G carries the entrywise terms and another the spectral one. The multiplier that
    ties them is the relaxed point X. `table` is tall, with NaN for missing.
    """
    seen = ~np.isnan(table)
    data, mask = np.where(seen, table, 0.0), seen.astype(np.float64)
    point = np.zeros_like(data) if start is None else start.dense()
    spectral, weight = mask * (data - point), 1.0
    for report in range(reports):
        if report < ADAPTING_REPORTS:
            weight = _weight(point, spectral)
        for _ in range(STEPS_PER_REPORT):
            entrywise = mask * (data - point + weight * spectral) / (1 + weight)
            target = OVER_RELAXATION * entrywise + (1 - OVER_RELAXATION) * spectral + point / weight
            svd = gram_svd(target)
            removed = svd.values - penalty.dual_prox(svd.values, weight)
            relaxed = svd._replace(values=weight * removed).above(0.0)
            point = relaxed.dense()
            spectral = target - point / weight
        values = np.sqrt(np.maximum(np.linalg.eigvalsh(entrywise.T @ entrywise)[::-1], 0))
        primal = float(np.sum((mask * (data - point)) ** 2)) + penalty.value(relaxed.values)
        yield Relaxed(entrywise[seen], relaxed, penalty.dual_value(entrywise, data, values), primal)


def _weight(point: Floats, residual: Floats) -> float:
    """The step size, from the ratio of the primal to the dual iterate. The rule is empirical."""
    ratio = float(np.linalg.norm(point) / (np.linalg.norm(residual) + 1e-100))
    return min(max(2 * ratio**0.5, 0.6 * ratio, 0.1), 1e8)
