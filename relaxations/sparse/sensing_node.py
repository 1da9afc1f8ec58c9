"""The perspective relaxation of compressed sensing at one node, by an active-set method.

    minimise Σφ(xᵢ) subject to ‖Ax − b‖ ≤ radius

φ(x) is 2|x| up to the knee at 1 and 1 + x² beyond it, or 1 + x² throughout for a column that is
forced in. With the residual r and a multiplier 1/t, the slopes u = Aᵀr/t are ±1 on the linear part,
x on the quadratic part, and within [−1, 1] at zero. The witness is ν = 2r/t.
"""

import numpy as np

from heuristics.arrays import TINY, Bytes, Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small
from heuristics.sparse.loss import SensingLoss
from relaxations.branching import FREE, IN, OUT
from relaxations.sparse.active_set import append, backward, dot, factor_row, forward, remove

# The factor's workspace is allocated for at most this many columns, which is 150 MB.
MOST_ACTIVE = 3000
# It has converged once no slope exceeds 1 by this, and ‖r‖² misses the radius by this share.
SLOPE_TOLERANCE, RADIUS_TOLERANCE = 1e-6, 1e-4
# t changes by at most this factor in a step, and stays between the inverse of this and this.
LONGEST_CHANGE, RIDGE_RANGE = 5.0, 1e200
# Pricing costs far more than adjusting t. So t is adjusted first, up to this many times, while ‖r‖²
# misses by this share and t² need not fall below this share of itself.
MOST_ADJUSTMENTS, WIDE_MISS, LEAST_RATIO = 2, 0.02, 0.25
# Below this share of b, a residual is too inexact to serve as a witness.
LEAST_RADIUS = 1e-9

#: Aᵀ, b and the radius, as the kernels take them.
System = tuple[Floats, Floats, float]


def node_system(loss: SensingLoss) -> System:
    least = LEAST_RADIUS * float(np.linalg.norm(loss.measurements))
    return loss.columns, loss.measurements, max(loss.radius, least)


def first_ridge(loss: SensingLoss) -> float:
    """The t at which the first column enters."""
    return float(np.abs(loss.columns @ loss.measurements).max()) or 1.0


def workspace(loss: SensingLoss) -> Floats:
    side = min(loss.width, MOST_ACTIVE) + 1
    return np.empty((2, side, side))


@compiled_unless_small(lambda system, *_: system[0].size)
def solve_node(
    system: System,
    kinds: Bytes,
    point: Floats,
    ridge: float,
    limits: tuple[float, float, int],
    work: Floats,
    dual: Floats,
    slopes: Floats,
) -> tuple[float, float, bool]:
    """Improve `point`, and write the best ν to `dual` and its u to `slopes`.

    `ridge` is t, and `limits` is (knee, cutoff, iterations). With an infinite knee this is basis
    pursuit denoising. Returns the bound, t, and whether it converged.
    """
    columns, measurements, radius = system
    knee, cutoff, iterations = limits
    room = work.shape[1] - 1
    active, signs, size = np.empty(room, np.int64), np.zeros(len(point)), 0
    for j in range(len(point)):  # A sign of 0 marks the quadratic part.
        point[j] *= kinds[j] != OUT
        signs[j] = np.sign(point[j]) if kinds[j] == FREE and abs(point[j]) < knee else 0.0
    for quadratic in (False, True):  # Those come last, since their rows change with t.
        for j in range(len(point)):
            if (kinds[j] == IN or point[j] != 0) and (signs[j] == 0) == quadratic:
                point[j] *= size < room
                if size < room:
                    active[size] = j
                    append(columns, active, size, ridge * quadratic, work)
                    size += 1
    residual, step, trial = np.empty(len(dual)), np.empty(room), np.zeros(len(point))
    best, adjusted = -np.inf, 0
    _residual(columns, measurements, active, size, point, residual)
    for _ in range(iterations):
        for at in range(size):
            j = active[at]
            step[at] = _slope(columns, j, residual) - ridge * (signs[j] or point[j])
        forward(step, size, work)
        backward(step, size, work)
        blocked = _advance(point, step, active, size, signs, kinds, knee)
        _residual(columns, measurements, active, size, point, residual)
        if blocked >= 0:
            j = active[blocked]
            remove(blocked, active, size, work)
            size -= 1
            if point[j] != 0:
                active[size], signs[j] = j, 0.0 if signs[j] else np.sign(point[j])
                append(columns, active, size, ridge * (signs[j] == 0), work)
                size += 1
            continue

        # On this set, ‖r‖² is close to linear in t².
        for at in range(size):
            step[at] = signs[active[at]] or point[active[at]]
        forward(step, size, work)
        squares, rate = dot(residual, residual, len(dual)), dot(step, step, size)
        ratio = 1 + (radius * radius - squares) / (rate * ridge * ridge + TINY)
        change = np.sqrt(min(max(ratio, LONGEST_CHANGE**-2), LONGEST_CHANGE**2))
        miss = abs(squares / (radius * radius) - 1)
        if miss > WIDE_MISS and ratio > LEAST_RATIO and adjusted < MOST_ADJUSTMENTS:
            adjusted += 1
        else:
            adjusted = 0
            value, entering = _price(system, kinds, point, residual, ridge, trial)
            if value > best:
                best = value
                for at in range(len(dual)):
                    dual[at] = 2 * residual[at] / ridge
                for j in range(len(point)):
                    slopes[j] = trial[j]
            if best >= cutoff:
                return best, ridge, False
            if entering >= 0 and size < room:
                active[size], signs[entering] = entering, np.sign(trial[entering])
                append(columns, active, size, 0.0, work)
                size += 1
                continue
            if miss <= RADIUS_TOLERANCE or not 1 / RIDGE_RANGE < ridge < RIDGE_RANGE:
                return best, ridge, miss <= RADIUS_TOLERANCE
        ridge *= change
        stale = False
        for at in range(size):
            stale = stale or signs[active[at]] == 0
            if stale:
                factor_row(at, ridge * (signs[active[at]] == 0), work)
    return best, ridge, False


@compiled
def _residual(
    columns: Floats,
    measurements: Floats,
    active: Integers,
    size: int,
    point: Floats,
    residual: Floats,
) -> None:
    """Write b − Ax to `residual`."""
    for row in range(len(residual)):
        residual[row] = measurements[row]
    for at in range(size):
        j, value = active[at], point[active[at]]
        for row in range(len(residual)):
            residual[row] -= value * columns[j, row]


@compiled
def _slope(columns: Floats, j: int, residual: Floats) -> float:
    """Aⱼᵀr."""
    total = 0.0
    for row in range(len(residual)):
        total += columns[j, row] * residual[row]
    return total


@compiled
def _advance(
    point: Floats,
    step: Floats,
    active: Integers,
    size: int,
    signs: Floats,
    kinds: Bytes,
    knee: float,
) -> int:
    """Move along `step` until a coordinate meets zero or the knee. Returns which did, or -1."""
    length, blocked, landing = 1.0, -1, 0.0
    for at in range(size):
        j = active[at]
        sign = signs[j] or np.sign(point[j])
        outward = sign * step[at] > 0
        if kinds[j] == IN or step[at] == 0 or (outward and signs[j] == 0):
            continue
        edge = sign * knee if outward or signs[j] == 0 else 0.0
        if (edge - point[j]) / step[at] < length:
            length, blocked, landing = max((edge - point[j]) / step[at], 0.0), at, edge
    for at in range(size):
        point[active[at]] += length * step[at]
    if blocked >= 0:
        point[active[blocked]] = landing
    return blocked


@compiled
def _price(
    system: System,
    kinds: Bytes,
    point: Floats,
    residual: Floats,
    ridge: float,
    slopes: Floats,
) -> tuple[float, int]:
    """The bound that this residual proves, and the column that most wants to enter, or -1."""
    columns, measurements, radius = system
    height = len(residual)
    value = dot(residual, measurements, height) - radius * np.sqrt(dot(residual, residual, height))
    value, steepest, entering = 2 * value / ridge, 1 + SLOPE_TOLERANCE, -1
    for j in range(len(point)):
        if kinds[j] != OUT:
            slopes[j] = _slope(columns, j, residual) / ridge
            cost = 1 - slopes[j] ** 2
            value += cost if kinds[j] == IN else min(cost, 0.0)
            if kinds[j] == FREE and point[j] == 0 and abs(slopes[j]) > steepest:
                steepest, entering = abs(slopes[j]), j
    return value, entering
