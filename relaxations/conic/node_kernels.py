"""One node of a search over supports, for a quadratic objective with linear constraints.

ADMM alternates between the smooth part, xᵀ(H − D)x, and the convex envelope of each entry's own
cost. It runs on a *working set* of entries, which those join that would rather not be zero.
"""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import SMALL, Booleans, Bytes, Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small
from relaxations.branching import EMPTY, FREE, IN, OUT
from relaxations.conic.entry_costs import (
    Entries,
    envelope,
    least_cost,
    prox,
    restricted,
    spare_counts,
    tolls_of,
)

# The bound is worked out once in this many steps, which are over-relaxed by the usual factor.
STEPS_PER_LOOK, OVER_RELAXATION = 8, 1.6
# An equation pulls this many times harder than an inequality.
EQUATION_FACTOR = 100.0
# At most this many entries join the working set at a time, or half its size if that is more.
MOST_JOINING = 8


class System(NamedTuple):
    """xᵀHx + linearᵀx + constant, with rows·x + shifts ≥ 0, or = 0 for the rows with penalties."""

    #: H; or if it is not square, the G of H = GGᵀ + diag(diagonal).
    hessian: Floats
    diagonal: Floats
    linear: Floats
    constant: float
    rows: Floats
    shifts: Floats
    tolerances: Floats
    penalties: Floats
    #: How hard each entry is tied to its copy.
    steps: Floats


class Node(NamedTuple):
    """What a solve starts from and leaves behind."""

    region: Bytes
    #: The relaxed point, its multipliers and its prices, which are the next solve's start.
    point: Floats
    duals: Floats
    prices: Floats
    #: How much of each entry the point takes.
    shares: Floats
    #: The best witness, and under it each entry's cost as zero and otherwise.
    centre: Floats
    best_duals: Floats
    best_prices: Floats
    zero: Floats
    nonzero: Floats


@compiled_unless_small(lambda system, *_: system.hessian.size + system.rows.size)
def solve_node(
    system: System, entries: Entries, node: Node, cutoff: float, patience: float, looks: int
) -> tuple[float, float]:
    """The best bound, and an estimate of the relaxation's value.

    It stops at the cutoff, or once solving on would gain under `patience` of what the bound lacks.
    """
    spare = spare_counts(entries, node.region)
    if (spare < 0).any():
        return EMPTY, EMPTY
    width, best, estimate = len(node.region), -np.inf, np.inf
    x, slopes, zero, nonzero = node.point.copy(), np.empty(width), np.empty(width), np.empty(width)
    _expand(system, x, node.duals, slopes)
    for j in range(width):
        node.point[j], node.shares[j] = node.point[j] * (node.region[j] != OUT), 0.0
    is_working = (node.point != 0) | (node.region >= IN)
    _join(system, entries, node, slopes, is_working)
    while looks > 0:
        chosen = np.flatnonzero(is_working)
        part, region, steps = restricted(entries, chosen), node.region[chosen], system.steps[chosen]
        rows, pulls, factor = _factorised(system, part, chosen)
        values, point, shares = x[chosen], node.point[chosen], np.empty(len(chosen))
        state = values - (slopes[chosen] - 2 * part.curvatures * values) / steps
        row_state = _slacks(system, rows, values)
        for i in range(len(rows)):
            is_held = i < len(system.penalties) or node.duals[i] > 0
            row_state[i] = -node.duals[i] / pulls[i] if is_held else row_state[i]
        x[:] = 0
        while looks > 0:
            looks -= 1
            for _ in range(STEPS_PER_LOOK):
                prox(part, region, steps, spare, state, node.prices, point, shares)
                for j in range(len(chosen)):
                    values[j] = steps[j] * (2 * point[j] - state[j]) - system.linear[chosen[j]]
                spread = _smooth_step(system, rows, pulls, factor, row_state, values, node.duals)
                for j in range(len(chosen)):
                    state[j] += OVER_RELAXATION * (values[j] - point[j])
            for j in range(len(chosen)):
                x[chosen[j]], node.point[chosen[j]], node.shares[chosen[j]] = (
                    values[j],
                    point[j],
                    shares[j],
                )
            value, prices = _expand(system, x, node.duals, slopes), node.prices.copy()
            bound = value + least_cost(entries, node.region, x, slopes, prices, zero, nonzero)
            if bound > best:
                best = bound
                _copy(x, node.centre)
                _copy(node.duals, node.best_duals)
                _copy(prices, node.best_prices)
                _copy(zero, node.zero)
                _copy(nonzero, node.nonzero)
            estimate = value + spread
            for j in range(len(chosen)):
                step = point[j] - values[j]
                estimate += (slopes[chosen[j]] + (part.curvatures[j] + steps[j]) * step) * step
                if 0 < shares[j] < 1:
                    estimate += part.curvatures[j] * point[j] ** 2 * (1 / shares[j] - 1)
            if best >= cutoff or abs(estimate - best) <= patience * min(cutoff - best, abs(best)):
                return best, estimate
            if _join(system, entries, node, slopes, is_working):
                break
    return best, estimate


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@compiled
def _expand(system: System, x: Floats, duals: Floats, slopes: Floats) -> float:
    """Set the Lagrangian's slopes at a sparse x, and return its value as the checker has it."""
    hessian, width = system.hessian, len(x)
    image = np.zeros(hessian.shape[1])
    for j in range(width):
        if x[j] != 0:
            for at in range(len(image)):
                image[at] += hessian[j, at] * x[j]
    value = system.constant
    for j in range(width):
        curved = image[j] if len(image) == width else system.diagonal[j] * x[j]
        if len(image) != width:
            for at in range(len(image)):
                curved += hessian[j, at] * image[at]
        value += (curved + system.linear[j]) * x[j]
        slopes[j] = 2 * curved + system.linear[j]
    slacks = _slacks(system, system.rows, x)
    for i in range(len(slacks)):
        penalty = system.penalties[i] if i < len(system.penalties) else 0.0
        value -= (duals[i] + penalty * slacks[i]) * slacks[i]
        value -= abs(duals[i] + 2 * penalty * slacks[i]) * system.tolerances[i]
        for j in range(width):
            slopes[j] -= duals[i] * system.rows[i, j]
    return value


@compiled
def _slacks(system: System, rows: Floats, x: Floats) -> Floats:
    slacks = system.shifts.copy()
    for i in range(len(rows)):
        total = 0.0
        for j in range(len(x)):
            total += rows[i, j] * x[j]
        slacks[i] += total
    return slacks


@compiled
def _join(
    system: System, entries: Entries, node: Node, slopes: Floats, is_working: Booleans
) -> bool:
    """Add the free entries that would gain most by leaving zero. Returns whether there were any."""
    tolls, gains, steps = tolls_of(entries, node.prices), np.zeros(len(slopes)), system.steps
    for j in range(len(slopes)):
        if node.region[j] == FREE and not is_working[j]:
            gains[j] = (
                steps[j] * envelope(entries, j, -slopes[j] / steps[j], steps[j], tolls[j])[0] ** 2
            )
    for joined in range(max(MOST_JOINING, is_working.sum() // 2)):
        best = np.argmax(gains)
        if gains[best] == 0:
            return joined > 0
        is_working[best], gains[best] = True, 0.0
    return True


@compiled
def _factorised(system: System, part: Entries, chosen: Integers) -> tuple[Floats, Floats, Floats]:
    """The rows on the working set, how hard each pulls, and the factor of the smooth step."""
    hessian, size, steps = system.hessian, len(chosen), system.steps[chosen]
    rows, pulls = np.empty((len(system.rows), size)), np.empty(len(system.rows))
    factor = np.zeros((size, size))
    for j in range(size):
        for k in range(j + 1):
            total = hessian[chosen[j], chosen[k]] if len(hessian) == hessian.shape[1] else 0.0
            if len(hessian) != hessian.shape[1]:
                for at in range(hessian.shape[1]):
                    total += hessian[chosen[j], at] * hessian[chosen[k], at]
            factor[j, k] = 2 * total
        factor[j, j] += 2 * (system.diagonal[chosen[j]] - part.curvatures[j]) + steps[j]
    for i in range(len(rows)):
        length = 0.0
        for j in range(size):
            rows[i, j] = system.rows[i, chosen[j]]
            length += rows[i, j] ** 2 / steps[j]
        if length == 0:
            length = (system.rows[i] ** 2 / system.steps).sum() + SMALL
        is_equation = i < len(system.penalties)
        pulls[i] = (EQUATION_FACTOR if is_equation else 1.0) / length
        weight = pulls[i] + (2 * system.penalties[i] if is_equation else 0.0)
        for j in range(size):
            for k in range(j + 1):
                factor[j, k] += weight * rows[i, j] * rows[i, k]
    for j in range(size):
        for k in range(j + 1):
            total = factor[j, k]
            for at in range(k):
                total -= factor[j, at] * factor[k, at]
            factor[j, k] = total / factor[k, k] if k < j else np.sqrt(max(total, SMALL * steps[j]))
    return rows, pulls, factor


@compiled
def _smooth_step(
    system: System,
    rows: Floats,
    pulls: Floats,
    factor: Floats,
    row_state: Floats,
    values: Floats,
    duals: Floats,
) -> float:
    """Turn `values` from the step's right side into its x, and move the rows on.

    Returns what the rows add to the estimate of the relaxation's value.
    """
    size, equations = len(values), len(system.penalties)
    for i in range(len(rows)):
        near = 0.0 if i < equations else max(row_state[i], 0.0)
        duals[i] = pulls[i] * (2 * near - row_state[i] - system.shifts[i])
        duals[i] -= 2 * system.penalties[i] * system.shifts[i] if i < equations else 0.0
        for j in range(size):
            values[j] += duals[i] * rows[i, j]
    for j in range(size):
        total = values[j]
        for at in range(j):
            total -= factor[j, at] * values[at]
        values[j] = total / factor[j, j]
    for j in range(size - 1, -1, -1):
        value = values[j] = values[j] / factor[j, j]
        for at in range(j):
            values[at] -= factor[j, at] * value
    slacks, spread = _slacks(system, rows, values), 0.0
    for i in range(len(rows)):
        near = 0.0 if i < equations else max(row_state[i], 0.0)
        weight = pulls[i] + (2 * system.penalties[i] if i < equations else 0.0)
        duals[i] -= weight * (slacks[i] - system.shifts[i])
        duals[i] = duals[i] if i < equations else max(duals[i], 0.0)
        row_state[i] += OVER_RELAXATION * (slacks[i] - near)
        spread += duals[i] * near + pulls[i] * (slacks[i] - near) ** 2
    return spread


@compiled_unless_small(lambda entries, *_: len(entries.low))
def narrow_and_choose(entries: Entries, node: Node, room: float) -> tuple[int, bool]:
    """Decide each free entry whose other choice costs more than `room`, and choose a split.

    Returns the split's code, or -1 if there is none, and whether anything was decided.
    """
    width, code, best, narrows = len(node.region), -1, -np.inf, False
    for j in range(width):
        kind, size, least = node.region[j], abs(node.point[j]), entries.minimums[j]
        score = size * size * (entries.curvatures[j] + SMALL) * (1.001 - node.shares[j])
        if kind == FREE and abs(node.nonzero[j] - node.zero[j]) > room:
            node.region[j], narrows, score = (
                OUT if node.nonzero[j] > node.zero[j] else IN,
                True,
                -1.0,
            )
        has_hole = kind == IN and entries.exact_low[j] < 0 < entries.exact_high[j] and least > 0
        if has_hole:
            score = (entries.curvatures[j] + SMALL) * (least * least - size * size)
        if (kind == FREE or has_hole) and score > best:
            code, best = j + width * has_hole, score
    return code, narrows
