"""Heuristics for compressed sensing that round a convex relaxation's point to a support."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from heuristics.arrays import Floats
from heuristics.iterates import Context, Heuristic, Iterates
from heuristics.options import NonNegative, Positive, PositiveCount
from heuristics.sparse.loss import SensingLoss
from heuristics.sparse.sensing import local_search, rounded
from heuristics.sparse.supports import fit_support
from relaxations.sparse.sensing import relaxed_slices

# Reweighted ℓ1 takes this many rounds, with this offset, and ends sooner once no entry moves by
# this share of the largest. Later rounds hardly ever change the support.
REWEIGHTINGS, REWEIGHTING_OFFSET, SETTLED = 8, 0.1, 1e-3


def basis_pursuit(
    loss: SensingLoss, context: Context[Floats], scales: Floats | float = 1.0
) -> Floats:
    """Minimise Σ|xᵢ|/scalesᵢ within the tolerance, for x in the user's own units."""
    scaled = replace(loss, columns=loss.columns * (scales / loss.stretch)[:, None])
    return _relaxed_point(scaled, context, math.inf) * scales


def _relaxed_point(loss: SensingLoss, context: Context[Floats], knee: float) -> Floats:
    *_, last = context.budget.within(relaxed_slices(loss, knee))
    return last.point


def _reweighted(
    loss: SensingLoss, context: Context[Floats], point: Floats, rounds: int, offset: float
) -> Floats:
    """The weights are 1/(|x| + δ), with δ the share `offset` of the largest entry."""
    for _ in range(rounds):
        if context.budget.spent() or not point.any():
            break
        before = point
        point = basis_pursuit(loss, context, np.abs(point) / np.abs(point).max() + offset)
        if np.abs(point - before).max() <= SETTLED * np.abs(point).max():
            break
    return point


def _fitted(
    loss: SensingLoss, context: Context[Floats], point: Floats, fewest: bool
) -> Iterates[Floats]:
    """The fit on the point's whole support, or with `fewest` on as little of it as is feasible."""
    fit = None if fewest else fit_support(loss, np.flatnonzero(point))
    if (fit := fit or rounded(loss, context, point)) is not None:
        yield fit.iterate(loss.width)


def _bpd(loss: SensingLoss, context: Context[Floats], *, rounded: bool = True) -> Iterates[Floats]:
    return _fitted(loss, context, basis_pursuit(loss, context), rounded)


def _irwl1(
    loss: SensingLoss,
    context: Context[Floats],
    *,
    iterations: PositiveCount = REWEIGHTINGS,
    offset: Positive = REWEIGHTING_OFFSET,
    rounded: bool = True,
) -> Iterates[Floats]:
    if context.start is not None and context.start.any():
        point = context.start * loss.stretch
    else:
        point, iterations = basis_pursuit(loss, context), iterations - 1
    return _fitted(loss, context, _reweighted(loss, context, point, iterations, offset), rounded)


def _published_irwl1(
    loss: SensingLoss,
    context: Context[Floats],
    *,
    iterations: PositiveCount = 50,
    offset: Positive = 1e-4,
    tolerance: NonNegative = 1e-6,
    rounded: bool = True,
) -> Iterates[Floats]:
    """The thesis's section 3.2.2. `offset` and `tolerance` are in the units of x."""
    point = basis_pursuit(loss, context)
    for _ in context.budget.within(range(iterations - 1)):
        sizes = np.abs(point) + offset
        before, point = point, basis_pursuit(loss, context, sizes / sizes.max())
        if np.linalg.norm(point - before) <= tolerance:
            break
    return _fitted(loss, context, point, rounded)


def _rounding(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    return _fitted(loss, context, _relaxed_point(loss, context, 1.0), True)


def _local_search(loss: SensingLoss, context: Context[Floats]) -> Iterates[Floats]:
    def starts() -> Iterator[Floats | None]:
        if context.start is not None:
            yield context.start
        yield None
        yield _relaxed_point(loss, context, 1.0)
        yield (pursued := basis_pursuit(loss, context))
        yield _reweighted(loss, context, pursued, REWEIGHTINGS - 1, REWEIGHTING_OFFSET)

    for start in starts():
        yield from local_search(loss, rounded(loss, context, start))


ROUNDINGS = [
    Heuristic("bpd", "basis pursuit denoising", _bpd, takes_start=False),
    Heuristic("irwl1", "iteratively reweighted ℓ1", _irwl1),
    Heuristic(
        "irwl1-published",
        "the same with the thesis's 50 rounds",
        _published_irwl1,
        takes_start=False,
    ),
    Heuristic(
        "rounding",
        "the thesis's rounding of the perspective relaxation",
        _rounding,
        takes_start=False,
    ),
]
LOCAL_SEARCH = Heuristic(
    "local-search", "drops, swaps and additions, from all of those", _local_search
)
