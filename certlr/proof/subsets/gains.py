"""The most that Σ(2·slopes·x − curvatures·x²) can be, over the x that a region allows."""

from typing import NamedTuple

import numpy as np

from certlr.problems.validation import Floats
from certlr.proof.arithmetic.ball import Ball, up
from certlr.proof.arithmetic.parabolas import least_between
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports


class Gains(NamedTuple):
    #: An upper bound on each column's own gain, if it is in the support.
    each: Floats
    #: For each region, a ball that contains an upper bound on the sum.
    total: Ball
    #: What the sum loses at least when one more free column takes a place in the support.
    marginal: Floats


def gains_in(
    regions: Supports, capacity: int, slopes: Ball, curvatures: Floats, ranges: Floats | None
) -> Gains:
    """At most `capacity` columns are in the support. No curvature may be below −0."""
    if ranges is None:
        sizes = np.abs(slopes.centre) + slopes.radius
        each = np.where(sizes == 0, 0.0, up(up(sizes * sizes) / np.abs(curvatures)))
    else:
        each = -least_between(_doubled(-slopes), curvatures, *ranges).low
    each[np.isnan(each)] = np.inf

    # The columns that are in come first, then the free ones that gain most. A last one is out.
    keys = np.full((len(regions), regions.shape[1] + 1), -1.0)
    np.copyto(keys[:, :-1], each.clip(0), where=regions == FREE)
    keys[:, :-1][regions == IN] = np.inf
    count, leaves = min(capacity, regions.shape[1]), np.arange(len(regions))[:, None]
    chosen = np.argpartition(-keys, count, axis=1)[:, :count]
    chosen_keys, chosen = keys[leaves, chosen], chosen.clip(max=regions.shape[1] - 1)
    kinds = np.where(chosen_keys < 0, OUT, regions[leaves, chosen])
    paid = np.where(kinds == IN, each[leaves, chosen], chosen_keys.clip(0))
    # Another machine's slopes may differ by their radius.
    leeway = 2 * slopes.radius[leaves, chosen] / np.abs(slopes.centre[leaves, chosen])
    total = Ball(paid).widened(np.abs(paid) * np.fmin(leeway, 1.0)).sum(axis=1)
    return Gains(each, total, chosen_keys.min(axis=1, initial=np.inf).clip(0))


def _doubled(ball: Ball) -> Ball:
    """Doubling is exact, so a slope that is exactly 0 stays so."""
    return Ball(2 * ball.centre, 2 * ball.radius)
