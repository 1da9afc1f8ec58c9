"""Each entry's own cost within a search over supports: d·x², plus a price unless it is zero."""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import SMALL, Bytes, Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small
from relaxations.branching import EMPTY, FREE, IN, OUT

#: A region may also say that an entry is in the support with a known sign.
POSITIVE, NEGATIVE = 2, 3
# Stands for an infinite end of a range, and for the cost of a choice that an entry lacks.
FAR, IMPOSSIBLE = 1e120, 1e280
# A price is sought until its limit holds to this accuracy, for at most this many steps.
COUNT_ACCURACY, PRICE_STEPS = 1e-5, 40


class Entries(NamedTuple):
    """Each entry's own cost and choices, and the limits in compressed rows."""

    curvatures: Floats
    #: The ranges that the checker uses, and those without the tolerance.
    low: Floats
    high: Floats
    exact_low: Floats
    exact_high: Floats
    minimums: Floats
    starts: Integers
    members: Integers
    counts: Floats
    most: Floats


@compiled
def restricted(entries: Entries, chosen: Integers) -> Entries:
    places = np.full(len(entries.low), -1)
    for at in range(len(chosen)):
        places[chosen[at]] = at
    starts, size = np.zeros_like(entries.starts), 0
    members, counts = np.empty_like(entries.members), np.empty_like(entries.counts)
    for limit in range(len(entries.most)):
        for at in range(entries.starts[limit], entries.starts[limit + 1]):
            if places[entries.members[at]] >= 0:
                members[size], counts[size] = places[entries.members[at]], entries.counts[at]
                size += 1
        starts[limit + 1] = size
    return Entries(
        entries.curvatures[chosen],
        entries.low[chosen],
        entries.high[chosen],
        entries.exact_low[chosen],
        entries.exact_high[chosen],
        entries.minimums[chosen],
        starts,
        members,
        counts,
        entries.most,
    )


@compiled
def tolls_of(entries: Entries, prices: Floats) -> Floats:
    """Each entry's sum of prices."""
    tolls = np.zeros(len(entries.low))
    for limit in range(len(prices)):
        for at in range(entries.starts[limit], entries.starts[limit + 1]):
            tolls[entries.members[at]] += entries.counts[at] * prices[limit]
    return tolls


@compiled_unless_small(lambda entries, *_: len(entries.low))
def spare_counts(entries: Entries, region: Bytes) -> Floats:
    """What each limit has left. The free entries of one that has nothing left are put out."""
    spare = entries.most.copy()
    for limit in range(len(spare)):
        first, stop = entries.starts[limit], entries.starts[limit + 1]
        for at in range(first, stop):
            spare[limit] -= entries.counts[at] * (region[entries.members[at]] >= IN)
        for at in range(first, stop if spare[limit] <= 0 else first):
            if region[entries.members[at]] == FREE:
                region[entries.members[at]] = OUT
    return spare


@compiled
def _least(slope: float, curvature: float, first: float, last: float) -> float:
    if first > last:
        return IMPOSSIBLE
    if curvature > 0:
        step = min(max(-slope / (2 * curvature), first), last)
        return (slope + curvature * step) * step
    return min((slope + curvature * first) * first, (slope + curvature * last) * last)


@compiled_unless_small(lambda entries, *_: len(entries.low))
def least_cost(
    entries: Entries,
    region: Bytes,
    centre: Floats,
    slopes: Floats,
    prices: Floats,
    zero: Floats,
    nonzero: Floats,
) -> float:
    """The checker's least of Σ slope·u + d·u², with each price in turn made the best one."""
    for j in range(len(region)):
        kind, slope, curvature, at = region[j], slopes[j], entries.curvatures[j], centre[j]
        low, high, least = entries.low[j], entries.high[j], entries.minimums[j]
        may_vanish = kind < IN and low <= 0 <= high
        zero[j] = (curvature * at - slope) * at if may_vanish else IMPOSSIBLE
        nonzero[j] = IMPOSSIBLE
        if kind != OUT and kind != NEGATIVE:
            nonzero[j] = _least(
                slope, curvature, (max(low, least) if least > 0 else low) - at, high - at
            )
        if kind != OUT and kind != POSITIVE and least > 0:
            nonzero[j] = min(nonzero[j], _least(slope, curvature, low - at, min(high, -least) - at))
    nonzero += tolls_of(entries, prices)
    for limit in range(len(prices)):
        _reprice(entries, limit, prices, zero, nonzero)
    total = 0.0
    for j in range(len(region)):
        total += min(zero[j], nonzero[j])
    for limit in range(len(prices)):
        total -= prices[limit] * entries.most[limit]
    return min(total, EMPTY)


@compiled
def _reprice(entries: Entries, limit: int, prices: Floats, zero: Floats, nonzero: Floats) -> None:
    """The best price is the gain of the last entry for which the limit has room."""
    first, stop, spare = entries.starts[limit], entries.starts[limit + 1], entries.most[limit]
    gains, counts, size = np.empty(stop - first), np.empty(stop - first), 0
    for at in range(first, stop):
        j = entries.members[at]
        gain = (zero[j] - nonzero[j]) / entries.counts[at] + prices[limit]
        if zero[j] >= IMPOSSIBLE:
            spare -= entries.counts[at]
        elif gain > 0:
            gains[size], counts[size], size = gain, entries.counts[at], size + 1
    price = 0.0
    if counts[:size].sum() > spare:
        for at in np.argsort(-gains[:size]):
            price, spare = gains[at], spare - counts[at]
            if spare <= 0:
                break
    for at in range(first, stop):
        nonzero[entries.members[at]] += entries.counts[at] * (price - prices[limit])
    prices[limit] = price


@compiled
def envelope(
    entries: Entries, j: int, state: float, step: float, toll: float
) -> tuple[float, float, float]:
    """The prox of a free entry's convex envelope, its share, and how fast that falls with the toll.

    The envelope is a line from 0 to a knee, and the entry's own cost from there on.
    """
    size, toll, curvature = abs(state), max(toll, 0.0), max(entries.curvatures[j], 0.0)
    least, most = entries.minimums[j], entries.exact_high[j] if state > 0 else -entries.exact_low[j]
    if (size * step) ** 2 <= 4 * curvature * toll or most <= 0 or most < least:
        return 0.0, 0.0, 0.0
    tangent = np.sqrt(toll / curvature) if curvature > 0 else most
    knee = max(min(max(tangent, least), most), SMALL)
    value, sign = size - (curvature * knee + toll / knee) / step, 1.0 if state > 0 else -1.0
    if value <= 0:
        return 0.0, 0.0, 0.0
    if value >= knee:
        return sign * min(max(size * step / (step + 2 * curvature), knee), most), 1.0, 0.0
    rate = size / (2 * toll * knee) if least < tangent < most else 1 / (step * knee * knee)
    return sign * value, value / knee, rate


@compiled
def prox(
    entries: Entries,
    region: Bytes,
    steps: Floats,
    spare: Floats,
    state: Floats,
    prices: Floats,
    point: Floats,
    shares: Floats,
) -> None:
    """Set the point and its shares from the state, with prices at which the limits hold."""
    for j in range(len(steps)):
        kind, low, high = region[j], entries.exact_low[j], entries.exact_high[j]
        low = max(low, entries.minimums[j]) if kind == POSITIVE or low >= 0 else low
        high = min(high, -entries.minimums[j]) if kind == NEGATIVE or high <= 0 else high
        shrunk = state[j] * steps[j] / (steps[j] + 2 * max(entries.curvatures[j], 0.0))
        point[j], shares[j] = min(max(shrunk, low), high), 1.0
    tolls = tolls_of(entries, prices)
    for limit in range(len(spare)):
        below, above = -1.0, np.inf
        for _ in range(PRICE_STEPS):
            excess, rate, largest = -spare[limit], 0.0, 0.0
            for at in range(entries.starts[limit], entries.starts[limit + 1]):
                j = entries.members[at]
                if region[j] == FREE:
                    point[j], shares[j], change = envelope(entries, j, state[j], steps[j], tolls[j])
                    excess += entries.counts[at] * shares[j]
                    rate += entries.counts[at] ** 2 * change
                    largest = max(largest, steps[j] * point[j] ** 2)
            price = prices[limit]
            if abs(excess) <= COUNT_ACCURACY or (price == 0 and excess < 0):
                break
            below, above = (price, above) if excess > 0 else (below, price)
            new = price + excess / (rate + SMALL)
            if not max(below, price / 4) < new < min(above, 4 * price):
                if below < 0:
                    new = price / 4 if rate > 0 else 0.0
                elif above == np.inf:
                    new = 4 * price if price > 0 else largest / 100 + SMALL
                else:
                    new = np.sqrt(below * above) if below > 0 else above / 8
            for at in range(entries.starts[limit], entries.starts[limit + 1]):
                tolls[entries.members[at]] += entries.counts[at] * (new - price)
            prices[limit] = new
