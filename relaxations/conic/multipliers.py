"""From a solver's inexact multipliers to ones that the checker can prove something with.

An entry of x with neither curvature nor a range is *loose*: its slope must be cancelled exactly.
The checker does so by a tiny correction, which needs multipliers strictly inside their cones.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from heuristics.arrays import Booleans, Floats
from heuristics.conic.loss import ConicLoss, Convex
from heuristics.iterates import Evidence
from relaxations.conic.cancelling import canceller
from relaxations.conic.curvature import Curvature

# A multiplier is to be inside its cone by the first of these shares of the largest one, or if the
# checker needs more, by the next. Where the checker is not asked at once, it is the last figure.
MARGINS, SAFE_MARGIN = (1e-14, 1e-12, 1e-9), 1e-11
# It is pushed in by this many margins, and by this many times as much as it last fell short.
MARGINS_PUSHED, SHORTFALLS_PUSHED = 10, 2
# Pushing in and cancelling alternate this many times, and each cancelling is refined this often.
ALTERNATIONS, REFINEMENTS = 3, 5
# A multiplier under this share of the largest may be a solver's way to say zero.
NEGLIGIBLE = 1e-7


class Settled(NamedTuple):
    duals: Floats
    tangents: Floats
    #: For each row, how far its cone's multiplier is from having its margin, or 0.
    shortfalls: Floats


def settled(
    model: Convex,
    x: Floats,
    duals: Floats,
    loose: Booleans,
    *,
    moves_tangents: bool,
    keeps_zeros: bool = False,
    margin: float = SAFE_MARGIN,
) -> Settled:
    """The nearest multipliers inside their cones that cancel the loose entries' slopes."""
    cones, tangents = model.cones, model.tangents(x)
    unit = cones.unit * ((duals != 0) | (not keeps_zeros))
    largest = np.abs(np.append(duals * model.scales, tangents * model.size)).max(initial=0)
    entries = np.bincount(cones.blocks)[cones.blocks]
    margins = margin * largest * np.sqrt(entries) / model.scales

    def depths(duals: Floats) -> Floats:
        """Rows that are kept at zero are given a depth, so that only the others count."""
        return cones.depths(duals / cones.copies + (cones.unit - unit) * 2 * margins)

    def pushed(duals: Floats, depth: Floats) -> Floats:
        inside = cones.projected(duals / cones.copies) * cones.copies * (cones.sizes(unit) > 0)
        is_shallow = depths(duals) < depth
        return np.where(is_shallow & ~cones.is_equation, inside + depth * unit, duals)

    duals, shortfalls = pushed(duals, MARGINS_PUSHED * margins), 0 * margins
    if not loose.any():
        return Settled(duals, tangents, shortfalls)
    for alternation in range(ALTERNATIONS):
        if alternation:
            duals = pushed(duals, MARGINS_PUSHED * margins + SHORTFALLS_PUSHED * shortfalls)
        cancel = canceller(model, duals, loose, moves_tangents)
        for _ in range(REFINEMENTS):
            move = cancel(model.slopes(x, duals, tangents)[loose])
            duals, tangents = duals + move[: len(duals)], tangents + move[len(duals) :]
        shortfalls = np.where(cones.is_equation, 0.0, margins - depths(duals)).clip(0)
        if not shortfalls.any():
            break
    return Settled(duals, tangents, shortfalls)


def cleaned(model: Convex, duals: Floats) -> Floats:
    """With zeros for negligible multipliers, as entries that can run off to infinity need."""
    sizes = np.abs(duals) * model.scales
    leading = np.where(sizes > NEGLIGIBLE * sizes.max(initial=0.0), duals, 0.0)
    leading *= (model.cones.unit > 0) | model.cones.is_equation
    return np.where(model.cones.sizes(leading) > 0, duals, 0.0)


def witnesses(
    loss: ConicLoss,
    model: Convex,
    x: Floats,
    duals: Floats,
    curvature: Curvature,
    kind: str = "multipliers",
) -> Iterator[tuple[Evidence | None, Floats]]:
    """Ways to use an answer to `model`, which has the loss's constraints, and their shortfalls."""
    is_flat = curvature.curvatures <= 0
    looses = [is_flat & ~loss.is_bounded] + [is_flat] * bool((is_flat & loss.is_bounded).any())
    clean, is_bound = cleaned(model, duals), model.is_simple & (np.diff(model.matrix.indptr) > 0)
    starts = [(duals, False)] + [(clean, True)] * bool((clean == 0).any())
    shared = {"centre": x, "prices": np.zeros(len(loss.cardinalities)), **curvature._asdict()}
    for (start, keeps_zeros), loose in product(starts, looses):
        for margin in MARGINS:
            found = settled(
                model, x, start, loose, moves_tangents=True, keeps_zeros=keeps_zeros, margin=margin
            )
            if found.shortfalls.any():
                yield None, found.shortfalls
                break
            # The checker knows the simple bounds, and finds their best multipliers itself.
            without = np.where(is_bound, 0.0, found.duals)
            for each in [without] + [found.duals] * (not np.array_equal(without, found.duals)):
                yield (
                    Evidence(kind, shared | {"duals": each, "tangents": found.tangents}),
                    found.shortfalls,
                )
