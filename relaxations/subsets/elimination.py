"""Bounds by elimination, which the checker repeats without a witness.

A set of columns that seems dependent has the bound −∞.
"""

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.machine.compiling import compiled, in_place
from relaxations.subsets.system import (
    System,
    basis,
    fill_row,
    joined,
    lower_block,
    slack_for,
)

# A column's score for branching is what dropping it costs, plus this share of what it gains alone.
GAIN_SHARE = 0.3


@compiled
def factorise(block: Floats, size: int, slack: float) -> int:
    """Take the first `size` columns of a lower triangle to those of its Cholesky factor.

    Returns the first pivot that is not positive, or −1.
    """
    inverses = np.empty(size)
    for at in range(len(block)):
        row = block[at]
        for other in range(min(at + 1, size)):
            above, rest = block[other], row[other]
            for place in range(other):
                rest -= row[place] * above[place]
            if other < at:
                row[other] = rest * inverses[other]
            elif rest > slack:
                row[at] = np.sqrt(rest - slack)
                inverses[at] = 1 / row[at]
            else:
                return at
    return -1


@in_place
def less(system: System, target: int, energy: float, gain: float, slack: float) -> float:
    return float(energy - gain - slack * (system.lengths[target] ** 2 + gain))


@compiled
def least(system: System, block: Floats, target: int, slack: float) -> float:
    """The least value of the quadratic whose last row is the target's. It factorises the block."""
    size, gain = len(block) - 1, 0.0
    if factorise(block, size, slack) >= 0:
        return -np.inf
    for at in range(size):
        gain += block[size, at] ** 2
    return less(system, target, block[size, size], gain, slack)


@compiled
def attained(system: System, support: Integers) -> float:
    """An objective that the columns `support` surely reach, if no coefficient has bounds."""
    columns, target = basis(system, support, np.ones(len(support), np.bool_))
    block = lower_block(system, joined(columns, columns[:0], target))
    value = least(system, block, target, -slack_for(system, len(support)))
    return value if value > -np.inf else np.inf


@compiled
def given_inside(
    system: System, inside: Integers, order: Integers, slack: float
) -> tuple[Floats, bool]:
    """The rows of Lᵀ for the columns `inside`, on the columns `order`; and whether they exist."""
    block, panel = lower_block(system, inside), np.empty((len(inside), len(order)))
    if factorise(block, len(inside), slack) >= 0:
        return panel, False
    for at in range(len(inside)):
        row = panel[at]
        fill_row(system, inside[at], order, row)
        for other in range(at):
            share, above = block[at, other], panel[other]
            for place in range(len(order)):
                row[place] -= share * above[place]
        for place in range(len(order)):
            row[place] /= block[at, at]
    return panel, True


@compiled
def best_additions(
    system: System, inside: Integers, free: Integers, target: int, count: int
) -> tuple[float, Integers]:
    """The bound over every choice of `count` free columns, which is 1 or 2, and the best choice.

    If the columns `inside` seem dependent, the choice is empty.
    """
    size, slack = len(free), slack_for(system, len(inside) + count)
    order, choice = joined(free, free[:0], target), np.empty(count, np.int64)
    panel, is_independent = given_inside(system, inside, order, slack)
    if not is_independent:
        return -np.inf, choice[:0]
    slopes, pivots, own = np.empty(size + 1), np.empty(size + 1), target - len(system.curvatures)
    for at in range(size + 1):
        slopes[at], pivots[at] = system.slopes[own, order[at]], system.diagonal[order[at]] - slack
    energy, gained = system.diagonal[target], 0.0
    for row in panel:
        gained += row[size] ** 2
        for at in range(size):
            slopes[at] -= row[at] * row[size]
            pivots[at] -= row[at] ** 2
    best, overlaps = -1.0, np.empty(size)
    for at in range(size):
        first = slopes[at] ** 2 / pivots[at] if pivots[at] > 0 else np.inf
        if count == 1 or first == np.inf:
            if first > best:
                best, choice[0], choice[-1] = first, free[at], free[at]
            continue
        fill_row(system, free[at], free[:at], overlaps)
        for row in panel:
            for other in range(at):
                overlaps[other] -= row[at] * row[other]
        second, other = _best_second(overlaps[:at], slopes, pivots, best - first)
        if other >= 0:
            best, choice[0], choice[1] = first + second, free[at], free[other]
    return less(system, target, energy, gained + best, slack), choice


@in_place
def _best_second(
    overlaps: Floats, slopes: Floats, pivots: Floats, rival: float
) -> tuple[float, int]:
    """Which earlier column gains most beside the one after them, if any gains more than `rival`."""
    first = len(overlaps)
    inverse, step, better = 1 / pivots[first], slopes[first] / pivots[first], 0
    for at in range(first):  # Free of branches and divisions, this loop is vectorised.
        slope, pivot = slopes[at] - overlaps[at] * step, pivots[at] - overlaps[at] ** 2 * inverse
        better += (slope * slope >= rival * pivot) | (pivot <= 0)
    best = -1
    for at in range(first if better else 0):
        slope, pivot = slopes[at] - overlaps[at] * step, pivots[at] - overlaps[at] ** 2 * inverse
        gain = slope * slope / pivot if pivot > 0 else np.inf
        if gain > rival:
            rival, best = gain, at
    return rival, best


@compiled
def inverse_factor(block: Floats, start: int) -> Floats:
    """For the columns from `start` on, the upper triangle U with UUᵀ their block of the inverse."""
    size = len(block) - 1 - start
    upper, inverses = np.zeros((size, size)), np.empty(size)
    for at in range(size):
        inverses[at] = 1 / block[start + at, start + at]
    for at in range(size):
        row, rest = upper[at], 0.0
        row[at] = inverses[at]
        for other in range(at + 1, size):
            factors, earlier, rest = block[start + other, start + at :], row[at:], 0.0
            for place in range(other - at):
                rest -= factors[place] * earlier[place]
            row[other] = rest * inverses[other]
    return upper


@compiled
def drop_costs(block: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """For each free column: its coefficient, the cost of dropping it, and its branching score."""
    size = len(upper)
    start, last = len(block) - 1 - size, block[len(block) - 1]
    values, costs, scores = np.empty(size), np.empty(size), np.empty(size)
    steps = last[start:]
    for at in range(size):
        value = variance = slope = pivot = 0.0
        row, factors = upper[at], block[start + at, start:]
        for place in range(size):
            value += row[place] * steps[place]
            variance += row[place] ** 2
        for place in range(at + 1):
            slope += factors[place] * steps[place]
            pivot += factors[place] ** 2
        values[at], costs[at] = value, value * value / variance
        scores[at] = costs[at] + GAIN_SHARE * slope * slope / pivot
    return values, costs, scores
