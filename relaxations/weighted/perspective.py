"""The bound from the penalties, whose witness is the residual of the convex relaxation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Svd
from heuristics.arrays import SMALL, Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Pace
from heuristics.machine.threads import single_blas_thread
from heuristics.weighted import fits
from heuristics.weighted.als import Alternation
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import offset_moves
from heuristics.weighted.residuals import Probe, grown, scaled_pulls
from relaxations.bounds import Bound, Model
from relaxations.completion.envelope import Envelope
from relaxations.conic.solving import require_cone

# Up to this short side, a residual's singular values come from its Gram matrix.
EXACT_SIDE = 200
# Otherwise this many directions outside the fit are followed, by this many Krylov steps at a look.
DIRECTIONS, LOOK_STEPS = 6, 6
# The level that the checker is to prove is raised at the cost of this share of the gap that is
# still allowed, or of this share of a gap that remains; and by at least and at most these shares.
SPARE_SHARE, OPEN_SHARE, LEAST_RISE, MOST_RISE = 0.4, 0.01, 1e-9, 0.02
# Offsets without a ridge are fitted to this accuracy, so that the residual's sums vanish.
CENTRED = 1e-14
# From this many entries on, no bound is worked out for a fit that is still far from converged.
WORTH_SKIPPING = 10_000


class Dual(NamedTuple):
    """A witness, its estimated bound, and the residual's directions outside the fit."""

    evidence: Evidence
    value: float
    outside: Svd | None


def dual_at(loss: WeightedLoss, fit: Fit, probe: Probe, objective: float, gap: float) -> Dual:
    """From the fit's residual. `objective` is what the bound is to come within `gap` of."""
    errors = loss.errors(fit)
    if any(loss.has_offsets) and not loss.offset_ridge:
        errors = centred_errors(loss, errors)
    pulls = errors if loss.weights is None else errors * loss.weights
    inner, squares = float(np.einsum("i,i", pulls, loss.data.data)), loss.weighted_squares(errors)
    if loss.offset_ridge:
        sums = zip(loss.sums(pulls), loss.has_offsets, strict=True)
        squares += sum(float(each @ each) for each, has in sums if has) / loss.offset_ridge
    matrix, outside = scaled_pulls(loss, errors), None
    if loss.rank == 0:
        values = np.zeros(1)
    elif loss.metric is not None or min(loss.shape) <= EXACT_SIDE:
        values = _singular_values(loss, matrix)
    else:
        count = max(DIRECTIONS, loss.rank - fit.svd.rank if loss.ridge and loss.rank_binds else 0)
        outside, values = probe.look(matrix, fit.svd, count, LOOK_STEPS)

    def bound(values: Floats) -> float:
        if loss.ridge:
            excess = (values[: loss.rank] - loss.nuclear / 2).clip(0)
            return 2 * inner - squares - float(excess @ excess) / loss.ridge
        scale = min(1.0, loss.nuclear / 2 / (values[0] + SMALL)) if loss.rank else 1.0
        return float(scale * (2 * inner - scale * squares))

    rise = LEAST_RISE
    if outside is not None:
        spare = bound(values) - objective * (1 - gap)
        allowed = SPARE_SHARE * spare if spare > 0 else OPEN_SHARE * (objective - bound(values))
        cost = (bound(values) - bound(values * (1 + MOST_RISE))) / MOST_RISE
        rise = float(np.clip(allowed / max(cost, SMALL), LEAST_RISE, MOST_RISE))
    values = values * (1 + rise)
    fields = {"residual": matrix.data, "level": float(values[0] ** 2)}
    return Dual(Evidence("weighted-residual", fields), bound(values), outside)


def _singular_values(loss: WeightedLoss, matrix: sparse.csr_array) -> Floats:
    tall = matrix if loss.metric is not None or loss.shape[0] >= loss.shape[1] else matrix.T
    is_full = 10 * tall.nnz > np.prod(loss.shape)
    gram = tall.toarray().T @ tall.toarray() if is_full else (tall.T @ tall).toarray()
    if loss.inverse_metric is not None:
        gram = loss.inverse_metric @ gram @ loss.inverse_metric.T
    return np.asarray(np.sqrt(np.linalg.eigvalsh(gram)[::-1].clip(0)))


def with_bounds(
    loss: WeightedLoss, context: Context[Fit], steps: Iterator[tuple[Fit, float]], most_rank: int
) -> Iterates[Fit]:
    """Each fit of a relaxation with its witness. Within `most_rank`, it is a point too."""
    probe = Probe(loss, context.rng)
    with single_blas_thread():
        for fit, objective in steps:
            dual = dual_at(loss, fit, probe, min(objective, context.upper), context.gap)
            point = fit._replace(svd=fit.svd.leading(most_rank))
            context.suggestions = [point].copy
            feasible = point if fit.svd.rank <= most_rank else None
            yield Iterate(feasible, objective, dual.evidence, dual.value, ceiling=objective)


def fit_and_bound(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    """Fit within the rank, until its residual closes the gap or is seen to want a higher rank."""
    probe, last, best = Probe(loss, context.rng), np.inf, -np.inf
    with single_blas_thread():
        for fit, objective in fits.stages(loss, context.start, context.rng):
            gain, last = last - objective, objective
            # A residual's bound is off by about the root of what the fit still gains.
            if gain > context.gap**0.5 * objective and loss.rank and loss.data.nnz > WORTH_SKIPPING:
                yield Iterate(fit, objective)
                continue
            dual = dual_at(loss, fit, probe, objective, context.gap)
            rise, best = dual.value - best, max(best, dual.value)
            yield Iterate(fit, objective, dual.evidence, dual.value)
            is_full = fit.svd.rank == loss.rank and loss.rank_binds
            if (
                is_full
                and gain <= fits.GAIN_SHARE * context.gap * objective
                and rise < 0.1 * (objective - best)
            ):
                return


def _solve(with_rank: bool, loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    if loss.rank == 0:
        steps = fits.stages(loss, context.best, context.rng)
    elif with_rank and loss.ridge and loss.rank_binds:
        steps = _envelope_stages(loss, context.best or loss.zero(), context.rng)
    else:
        loss, most_rank = replace(loss, rank_limit=None), loss.rank
        return with_bounds(loss, context, fits.stages(loss, context.best, context.rng), most_rank)
    return with_bounds(loss, context, steps, loss.rank)


def _envelope_stages(
    loss: WeightedLoss, fit: Fit, rng: np.random.Generator
) -> Iterator[tuple[Fit, float]]:
    """With the ridge's convex envelope, which is a weighted ridge on the singular directions."""
    envelope, alternation, probe = Envelope(loss), Alternation(loss), Probe(loss, rng)
    while True:
        slope, values = loss.nuclear / 2, fit.svd.values
        if fit.svd.rank >= loss.rank:
            slope += float((envelope.ridges(values) * values).min())
        count = max(fits.LEAST_DIRECTIONS, fit.svd.rank // 3)
        outside, _ = probe.look(scaled_pulls(loss, loss.errors(fit)), fit.svd, count)
        fit = grown(loss, fit, outside, slope)
        for _ in range(fits.STAGE_SWEEPS):
            fit, error, _ = alternation.sweep(loss, fit, envelope.majorant)
        of_offsets = loss.penalty(fit._replace(svd=loss.zero().svd))
        yield fit, error + envelope.value(fit.svd.values) + of_offsets


def _model(with_rank: bool, loss: WeightedLoss, scale: float) -> Model[Evidence]:
    require_cone(sum(loss.shape))
    from relaxations.weighted.models import perspective_model

    def evidence(errors: Floats) -> Evidence:
        if any(loss.has_offsets) and not loss.offset_ridge:
            errors = centred_errors(loss, errors)
        return Evidence(
            "weighted-residual", {"residual": scaled_pulls(loss, errors).data, "level": None}
        )

    return perspective_model(loss if with_rank else replace(loss, rank_limit=None), scale).reading(
        evidence
    )


def centred_errors(loss: WeightedLoss, errors: Floats) -> Floats:
    """Errors whose weighted sums vanish along the lines with offsets. They change in place."""
    for _ in range(2):
        by_row, by_column = offset_moves(loss, errors, loss.zero(), CENTRED)
        errors -= np.repeat(by_row, np.diff(loss.data.indptr))
        errors -= by_column[loss.data.indices]
    return errors


def _without_penalty(loss: WeightedLoss) -> str | None:
    return (
        None
        if loss.penalised or loss.rank == 0
        else "without a ridge or nuclear weight its value is 0"
    )


PACE = Pace(stall_steps=30)
PERSPECTIVE: Bound[WeightedLoss, Fit] = Bound(
    "perspective",
    "the perspective SDP; needs a penalty",
    model=partial(_model, True),
    solve=partial(_solve, True),
    obstacle=_without_penalty,
    pace=PACE,
)
NUCLEAR_NORM: Bound[WeightedLoss, Fit] = Bound(
    "nuclear-norm",
    "the nuclear-norm SDP, which drops the rank; needs a nuclear weight",
    model=partial(_model, False),
    solve=partial(_solve, False),
    obstacle=lambda loss: None if loss.nuclear > 0 else "the problem has no nuclear weight",
    pace=PACE,
)
