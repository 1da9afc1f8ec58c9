"""Which local method to use on a weighted completion, and from which starts."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from heuristics.algebra.factors import Factors, Svd, dense_svd
from heuristics.arrays import Floats
from heuristics.completion.loss import require_dense
from heuristics.iterates import DESCENT_ENDED, Context, Heuristic, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from heuristics.options import NonNegative, PositiveCount, Unsuitable
from heuristics.weighted import projection
from heuristics.weighted.als import Alternation
from heuristics.weighted.cores import with_better_core
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import centred, with_best_offsets
from heuristics.weighted.residuals import Probe, grown, scaled_pulls

# Variable projection is used up to this many columns, if at least this share is observed.
NARROW_WIDTH, NARROW_SHARE = 60, 0.3
# A fit starts with up to this many directions, and gains at least this many at a time.
FIRST_RANK, LEAST_DIRECTIONS = 40, 12
# The rank may grow after each stage of this many sweeps, until the factors have this many cells.
STAGE_SWEEPS, MAX_FACTOR_CELLS = 3, 50_000_000
# A direction is dropped once it is under this share of the largest, and is still shrinking.
NEGLIGIBLE = 1e-6
# A gain under this share of the data's sum of squares is rounding noise.
ROUNDING = 1e-29
# Without a nuclear weight, a cold start has one that begins at this share of the least value that
# is fitted, and falls by this factor in each of this many sweeps. That avoids many poor minima.
FIRST_EXTRA, EXTRA_FALL, ANNEALING_SWEEPS = 0.5, 3.0, 7
# A descent ends once a stage gains under this share of the gap that was asked for.
GAIN_SHARE, LEAST_GAIN = 1e-3, 1e-14
# Restarts end after this many in a row that gain nothing.
RESTARTS = 8


def is_narrow(loss: WeightedLoss) -> bool:
    """Whether variable projection is the better method."""
    is_small = loss.shape[1] <= NARROW_WIDTH and loss.data.nnz >= NARROW_SHARE * np.prod(loss.shape)
    return loss.metric is not None or bool(is_small and loss.nuclear > 0 and not loss.ridge)


def stages(
    loss: WeightedLoss, start: Fit | None, rng: np.random.Generator
) -> Iterator[tuple[Fit, float]]:
    """Ever better fits with their objectives, without end unless the rank is 0."""
    if loss.rank == 0:
        fit = with_best_offsets(
            loss, start._replace(svd=loss.zero().svd) if start else loss.zero(), 1e-13
        )
        return iter([(fit, loss.objective(fit))])
    if is_narrow(loss):
        return projection.stages(loss, start or _spectral_start(loss), loss.rank)
    return alternating_stages(loss, start, rng)


def alternating_stages(
    loss: WeightedLoss, start: Fit | None, rng: np.random.Generator
) -> Iterator[tuple[Fit, float]]:
    """In each stage, the fit grows where the residual is stronger than the penalty allows."""
    alternation, probe = Alternation(loss), Probe(loss, rng)
    fit = with_best_offsets(loss, loss.zero()) if start is None else start
    fit = fit._replace(svd=fit.svd.leading(loss.rank))
    widest = loss.rank if loss.rank_binds else min(loss.rank, MAX_FACTOR_CELLS // sum(loss.shape))
    moves_core = loss.nuclear > 0 and not loss.ridge

    def outside(fit: Fit, count: int) -> Svd:
        require_dense((max(loss.shape), fit.svd.rank + count), "a factor", "pass a lower rank")
        return probe.look(scaled_pulls(loss, loss.errors(fit)), fit.svd, count)[0]

    while True:
        is_cold, room = fit.svd.rank == 0, widest - fit.svd.rank
        if room > 0 and (is_cold or not moves_core):
            count = room if loss.rank_binds and not loss.nuclear else min(room, FIRST_RANK)
            fit = grown(loss, fit, outside(fit, count), loss.nuclear / 2)
        for extra in _extra_weights(loss, fit, is_cold):
            fit, error, _ = alternation.sweep(loss, fit, partial(_ridges, loss, extra))
        alternation.rest(loss)
        if moves_core and 0 < fit.svd.rank < widest:
            count = max(LEAST_DIRECTIONS, fit.svd.rank // 4)
            fit, error = with_better_core(loss, fit, outside(fit, count), widest)
        fit = fit if loss.penalised else centred(loss, fit)
        yield fit, error + loss.penalty(fit)
        if loss.nuclear:
            fit = fit._replace(svd=fit.svd.above(NEGLIGIBLE * fit.svd.largest))


def _extra_weights(loss: WeightedLoss, fit: Fit, is_cold: bool) -> Floats:
    """A further nuclear weight for each sweep of a stage."""
    extras = np.zeros(STAGE_SWEEPS)
    if not is_cold or loss.nuclear or not fit.svd.rank:
        return extras
    density = loss.totals[0].sum() / np.prod(loss.shape)
    first = FIRST_EXTRA * density * fit.svd.values[-1]
    return np.append(first / EXTRA_FALL ** np.arange(ANNEALING_SWEEPS), extras)


def _ridges(loss: WeightedLoss, extra: float, values: Floats) -> Floats:
    return loss.ridge + (loss.nuclear + extra) / (2 * values)


def descend(
    loss: WeightedLoss, steps: Iterator[tuple[Fit, float]], tolerance: float, most_stages: int = 400
) -> Iterates[Fit]:
    last = np.inf
    with single_blas_thread():
        for fit, objective in islice(steps, most_stages):
            yield Iterate(fit, objective)
            if last - objective <= tolerance * objective + ROUNDING * loss.energy:
                break
            last = objective
    yield DESCENT_ENDED


def first_fit(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    return descend_from(loss, context.start, context)


def descend_from(loss: WeightedLoss, start: Fit | None, context: Context[Fit]) -> Iterates[Fit]:
    return descend(
        loss, stages(loss, start, context.rng), max(GAIN_SHARE * context.gap, LEAST_GAIN)
    )


def restarts(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    """From random row spaces, in case the best point is only a local minimum."""
    failures, offsets = 0, with_best_offsets(loss, loss.zero())
    while failures < RESTARTS and context.best is not None:
        factors = (context.rng.standard_normal((side, loss.rank)) for side in loss.shape)
        svd, before = Factors(*factors).svd(), context.upper
        start = offsets._replace(
            svd=svd._replace(values=np.full(svd.rank, context.best.svd.largest or 1.0))
        )
        yield from descend_from(loss, start, context)
        failures = failures + 1 if context.upper > before * (1 - context.gap / 10) else 0


def _spectral_start(loss: WeightedLoss) -> Fit:
    """The SVD of what the offsets leave, with zeros in the gaps."""
    require_dense(loss.shape, "the table", "leave out the metric")
    fit = with_best_offsets(loss, loss.zero())
    table = loss.like(
        loss.errors(fit) * (1 if loss.weights is None else loss.weights > 0)
    ).toarray()
    return fit._replace(svd=loss.weighted(dense_svd(table).factors()))


def _als(
    loss: WeightedLoss,
    context: Context[Fit],
    *,
    tolerance: NonNegative = 1e-12,
    iterations: PositiveCount = 2000,
) -> Iterates[Fit]:
    if loss.metric is not None:
        raise Unsuitable("als does not take a metric; use the heuristic 'variable-projection'")
    method = alternating_stages if loss.rank else stages
    return descend(
        loss, method(loss, context.start, context.rng), tolerance, -(-iterations // STAGE_SWEEPS)
    )


def _variable_projection(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    if not loss.nuclear or loss.ridge:
        raise Unsuitable(
            "with weights or offsets, variable projection needs a nuclear weight and no ridge; "
            "use 'als'"
        )
    steps = (
        projection.stages(loss, context.start or _spectral_start(loss), loss.rank)
        if loss.rank
        else stages(loss, None, context.rng)
    )
    return descend(loss, steps, LEAST_GAIN)


FIRST_FIT = Heuristic("fit", "the best local method", first_fit)
ALS = Heuristic("als", "alternating least squares on the observed entries", _als)
VARIABLE_PROJECTION = Heuristic(
    "variable-projection", "variable projection by L-BFGS, for few columns", _variable_projection
)
