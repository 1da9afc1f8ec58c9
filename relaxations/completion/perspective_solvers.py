"""Two solvers for the perspective relaxation: ADMM on a dense table, and one in factored form."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, gram_svd, krylov_svd
from heuristics.arrays import SMALL, Floats
from heuristics.completion.als import Alternation
from heuristics.completion.loss import CompletionLoss
from relaxations.completion.envelope import Envelope

# Working out both values costs about as much as a step, so it is done once in this many.
STEPS_PER_REPORT, MOST_REPORTS = 5, 2000
# ADMM is over-relaxed by the usual factor. Its step adapts only at first, so that it converges.
OVER_RELAXATION, ADAPTING_REPORTS = 1.7, 20
# The step is the larger of these multiples of the root of ‖X‖/‖G‖ and of that ratio, within this
# range. The rule is empirical.
STEP_PER_ROOT, STEP_PER_RATIO, STEP_RANGE = 2, 0.6, (0.1, 1e8)
# New directions are sought by this many Krylov steps: at least this many, and a third of the rank.
KRYLOV_STEPS, LEAST_DIRECTIONS = 6, 8
# The rank grows only until the tall factor has this many cells, which is 400 MB.
MAX_FACTOR_CELLS = 50_000_000


class Relaxed(NamedTuple):
    """G at the observed entries, and X. The relaxation's value is between `dual` and `primal`."""

    residual: Floats
    point: Svd
    dual: float
    primal: float


def by_admm(loss: CompletionLoss, start: Svd) -> Iterator[Relaxed]:
    """Maximise 2⟨G,A⟩ − ‖G‖² − Σ_{i≤k} (σᵢ(G) − γ/2)₊²/λ over G that is zero off Ω.

    One copy of G carries the entrywise terms and another the spectral one. The multiplier that
    ties them is the relaxed point X.
    """
    envelope, seen = Envelope(loss), ~np.isnan(loss.table)
    data, mask = np.where(seen, loss.table, 0.0), seen.astype(np.float64)
    point = start.dense()
    spectral, step = mask * (data - point), 1.0
    for report in range(MOST_REPORTS):
        if report < ADAPTING_REPORTS:
            ratio = np.linalg.norm(point) / (np.linalg.norm(spectral) + SMALL)
            step = np.clip(max(STEP_PER_ROOT * ratio**0.5, STEP_PER_RATIO * ratio), *STEP_RANGE)
        for _ in range(STEPS_PER_REPORT):
            entrywise = mask * (data - point + step * spectral) / (1 + step)
            target = OVER_RELAXATION * entrywise + (1 - OVER_RELAXATION) * spectral + point / step
            svd = gram_svd(target)
            relaxed = svd.with_values(step * (svd.values - envelope.dual_prox(svd.values, step)))
            point = relaxed.dense()
            spectral = target - point / step
        values = np.sqrt(np.maximum(np.linalg.eigvalsh(entrywise.T @ entrywise)[::-1], 0))
        primal = float(np.sum((mask * (data - point)) ** 2)) + envelope.value(relaxed.values)
        residual = entrywise[seen]
        yield Relaxed(residual, relaxed, envelope.bound(residual, values), primal)


def by_factors(loss: CompletionLoss, fit: Svd, rng: np.random.Generator) -> Iterator[Relaxed]:
    """Minimise ‖X − A‖²_Ω plus the penalty's envelope, by alternation with a growing rank.

    The envelope is a weighted ridge on X's singular directions. Wherever the residual is stronger
    than the penalty's slope at zero, its leading directions are added to X.
    """
    envelope, alternation = Envelope(loss), Alternation(loss.data)
    widest = min(loss.shape[1], max(MAX_FACTOR_CELLS // loss.shape[0], fit.rank))
    probe = np.zeros((loss.shape[1], 0))
    for _ in range(MOST_REPORTS):
        errors = loss.errors(fit.factors())
        outside = _outside(errors, fit.right, probe, rng)
        if probe.size == 0:  # A cold search reads low, and so would flatter the dual value.
            outside = _outside(errors, fit.right, outside.right, rng)
        probe = outside.right
        values = gram_svd(errors @ np.linalg.qr(np.hstack([fit.right, probe]))[0]).values
        primal = float(errors.data @ errors.data) + envelope.value(fit.values)
        yield Relaxed(errors.data, fit, envelope.bound(errors.data, values), primal)

        fit = _grown(envelope, fit, outside.leading(widest - fit.rank))
        for _ in range(STEPS_PER_REPORT):
            fit = alternation.sweep(fit, envelope.majorant)[0]


def _outside(
    errors: sparse.csr_array, basis: Floats, probe: Floats, rng: np.random.Generator
) -> Svd:
    """The residual's leading singular triples outside the row space `basis`."""
    width, rank = basis.shape
    count = min(width - rank, max(LEAST_DIRECTIONS, rank // 3))
    block = np.hstack([probe[:, : count // 2], rng.standard_normal((width, count))])[:, :count]
    return krylov_svd(errors, block, basis, steps=KRYLOV_STEPS)


def _grown(envelope: Envelope, fit: Svd, outside: Svd) -> Svd:
    loss = envelope.loss
    slope = loss.nuclear / 2
    if fit.rank >= loss.rank:
        slope += float((envelope.ridges(fit.values) * fit.values).min())
    # The residual's own directions lie mostly on the observed entries, so this step is safe.
    new = outside.with_values((outside.values - slope) / (1 + loss.ridge))
    return fit.factors().plus(new.factors()).svd() if new.rank else fit


def strongest_direction(loss: CompletionLoss, point: Factors, rng: np.random.Generator) -> float:
    """The residual's largest singular value off the point's row space."""
    start = rng.standard_normal((loss.shape[1], 2))
    return krylov_svd(loss.errors(point), start, point.svd().right, steps=15).largest
