"""The perspective relaxation of compressed sensing at one node, by an active-set method.

    minimise Σφ(xᵢ) subject to ‖Ax − b‖ ≤ radius

φ(x) is 2|x| up to the knee at 1 and 1 + x² beyond it, or 1 + x² throughout for a column that is
forced in. With the residual r and a multiplier 1/t, the slopes u = Aᵀr/t are ±1 on the linear part,
x on the quadratic part, and within [−1, 1] at zero. The witness is ν = 2r/t.
"""

from typing import Any

import numpy as np

from heuristics.compiling import compiled
from heuristics.factors import Floats
from relaxations.active_set import append, backward, dot, factor_row, forward, remove

OUT, FREE, IN = -1, 0, 1
MOST_ACTIVE = 3000
SLOPE_TOLERANCE, RADIUS_TOLERANCE, LONGEST_CHANGE = 1e-6, 1e-4, 5.0


def workspace(columns: Floats) -> Floats:
    side = min(len(columns), MOST_ACTIVE) + 1
    return np.empty((2, side, side))


@compiled
def solve_node(
    system: tuple[Floats, Floats, float],
    kinds: Any,
    point: Floats,
    softness: float,
    limits: tuple[float, float, int],
    work: Floats,
    dual: Floats,
    slopes: Floats,
) -> tuple[float, float, bool]:
    """Improve `point`, and write the best ν to `dual` and its u to `slopes`.

    `system` is (Aᵀ, b, radius), `softness` is t, and `limits` is (knee, cutoff, iterations). With
    an infinite knee this is basis pursuit denoising. Returns the bound, t, and whether it
    converged.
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
                    append(columns, active, size, softness * quadratic, work)
                    size += 1
    residual, step, trial = np.empty(len(dual)), np.empty(room), np.zeros(len(point))
    best, adjusted = -np.inf, 0
    _residual(columns, measurements, active, size, point, residual)
    for _ in range(iterations):
        for at in range(size):
            j = active[at]
            step[at] = _slope(columns, j, residual) - softness * (signs[j] or point[j])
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
                append(columns, active, size, softness * (signs[j] == 0), work)
                size += 1
            continue

        # On this set, ‖r‖² is close to linear in t².
        for at in range(size):
            step[at] = signs[active[at]] or point[active[at]]
        forward(step, size, work)
        squares, rate = dot(residual, residual, len(dual)), dot(step, step, size)
        ratio = 1 + (radius * radius - squares) / (rate * softness * softness + 1e-300)
        change = np.sqrt(min(max(ratio, LONGEST_CHANGE**-2), LONGEST_CHANGE**2))
        miss = abs(squares / (radius * radius) - 1)
        if miss > 0.02 and ratio > 0.25 and adjusted < 2:
            adjusted += 1
        else:
            adjusted = 0
            value, entering = _price(system, kinds, point, residual, softness, trial)
            if value > best:
                best = value
                for at in range(len(dual)):
                    dual[at] = 2 * residual[at] / softness
                for j in range(len(point)):
                    slopes[j] = trial[j]
            if best >= cutoff:
                return best, softness, False
            if entering >= 0 and size < room:
                active[size], signs[entering] = entering, np.sign(trial[entering])
                append(columns, active, size, 0.0, work)
                size += 1
                continue
            if miss <= RADIUS_TOLERANCE or not 1e-200 < softness < 1e200:
                return best, softness, miss <= RADIUS_TOLERANCE
        softness *= change
        stale = False
        for at in range(size):
            stale = stale or signs[active[at]] == 0
            if stale:
                factor_row(at, softness * (signs[active[at]] == 0), work)
    return best, softness, False


@compiled
def _residual(
    columns: Floats, measurements: Floats, active: Any, size: int, point: Floats, residual: Floats
) -> None:
    for row in range(len(residual)):
        residual[row] = measurements[row]
    for at in range(size):
        j, value = active[at], point[active[at]]
        for row in range(len(residual)):
            residual[row] -= value * columns[j, row]


@compiled
def _slope(columns: Floats, j: int, residual: Floats) -> float:
    total = 0.0
    for row in range(len(residual)):
        total += columns[j, row] * residual[row]
    return total


@compiled
def _advance(
    point: Floats, step: Floats, active: Any, size: int, signs: Floats, kinds: Any, knee: float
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
    system: tuple[Floats, Floats, float],
    kinds: Any,
    point: Floats,
    residual: Floats,
    softness: float,
    slopes: Floats,
) -> tuple[float, int]:
    """The bound that this residual proves, and the column that most wants to enter, or -1."""
    columns, measurements, radius = system
    height = len(residual)
    value = dot(residual, measurements, height) - radius * np.sqrt(dot(residual, residual, height))
    value, steepest, entering = 2 * value / softness, 1 + SLOPE_TOLERANCE, -1
    for j in range(len(point)):
        if kinds[j] != OUT:
            slopes[j] = _slope(columns, j, residual) / softness
            cost = 1 - slopes[j] ** 2
            value += cost if kinds[j] == IN else min(cost, 0.0)
            if kinds[j] == FREE and point[j] == 0 and abs(slopes[j]) > steepest:
                steepest, entering = abs(slopes[j]), j
    return value, entering
