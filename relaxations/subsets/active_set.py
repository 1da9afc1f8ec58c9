"""The perspective relaxation on a few columns, by Newton's method on an active set.

It minimises xᵀQx − 2cᵀx + Σ dⱼxⱼ²/zⱼ, where the shares z of the free columns are at most 1 and sum
to the places that are left. With vⱼ = √dⱼ|xⱼ|, the best shares are min(1, vⱼ/σ) for one level σ. So
the objective is a quadratic for as long as no sign changes and no share reaches 1.
"""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.machine.compiling import compiled, in_place
from relaxations.subsets.system import largest

# There are at most this many steps, and this many more for each column.
LEAST_STEPS, STEPS_PER_COLUMN, HALVINGS = 30, 4, 30
# A pivot is at least this, so that dependent columns give a long step and no failure.
LEAST_PIVOT = 1e-14
# Slopes and changes of the objective below this share of their scale are rounding.
NEGLIGIBLE = 1e-13


class Factor(NamedTuple):
    """The Cholesky factor of the last step, with inverses on its diagonal, and what it was of."""

    lower: Floats
    #: They end with −1.
    columns: Integers
    shared: Floats


class Relaxation(NamedTuple):
    """The first `inside` columns are in the support, and have no d."""

    #: Q, whole, and c.
    matrix: Floats
    slopes: Floats
    #: √d.
    roots: Floats
    #: The range of each x, which for a free column holds 0.
    low: Floats
    high: Floats
    inside: int
    places: int
    #: The length of the target.
    scale: float


@in_place
def level_of(problem: Relaxation, point: Floats) -> tuple[float, int]:
    """σ, which a column's slope over √d must pass to enter; and the places shared below it."""
    level, places = np.inf, problem.places
    for _ in range(problem.places):
        total, left = 0.0, problem.places
        for at in range(problem.inside, len(point)):
            size = problem.roots[at] * abs(point[at])
            if size > level:
                left -= 1
            else:
                total += size
        if left <= 0 or total / left >= level:
            break
        level, places = total / left, left
    return level if problem.places else 0.0, places


@in_place
def _value(problem: Relaxation, point: Floats, slopes: Floats) -> float:
    """The objective. It writes c − Qx to `slopes`."""
    value, level = 0.0, level_of(problem, point)[0]
    for at in range(len(point)):
        slopes[at] = problem.slopes[at]
    for at in range(len(point)):
        if point[at] != 0:
            row, here = problem.matrix[at], point[at]
            size = problem.roots[at] * abs(here)
            value += size * max(size, level)
            for other in range(len(point)):
                slopes[other] -= row[other] * here
    for at in range(len(point)):
        value -= point[at] * (problem.slopes[at] + slopes[at])
    return value


@compiled
def minimise(problem: Relaxation, point: Floats) -> float:
    """Improves `point`, which must be within the ranges, and returns its objective."""
    size = len(point)
    slopes, trial, signs = np.empty(size), np.empty(size), np.zeros(size)
    # The last to enter are the first to leave, which spares most of the factor.
    moving, count = np.empty(size + 1, np.int64), 0
    for at in range(size):
        trial[at] = abs(point[at]) + (problem.roots[at] == 0)
    for column in largest(trial, size):
        moving[count], count = column, count + 1
    factor = Factor(np.empty((size, size)), np.full(size + 1, -1), np.empty(size))
    value, is_settled, was_exact = _value(problem, point, slopes), False, False
    for _ in range(LEAST_STEPS + STEPS_PER_COLUMN * size):
        level, places = level_of(problem, point)
        count = _still_moving(problem, point, moving[:count])
        entering = _entering(problem, point, slopes, level, signs)
        if is_settled and entering >= 0:
            moving[count], count = entering, count + 1
        elif was_exact:
            break
        step = _newton(problem, point, slopes, (level, places), moving[:count], signs, factor)
        longest = length = _longest(problem, point, moving[:count], signs, step)
        for _ in range(HALVINGS):
            _advance(problem, point, moving[:count], signs, step, length, trial)
            reached = _value(problem, trial, slopes)
            if reached <= value + NEGLIGIBLE * (abs(value) + problem.scale**2):
                break
            length /= 2
        else:
            break
        is_settled = length == longest == 1
        was_exact = is_settled and level_of(problem, trial)[1] == places
        value = reached
        for at in range(size):
            point[at] = trial[at]
    return value


@in_place
def _is_interior(problem: Relaxation, column: int, value: float) -> bool:
    is_at_kink = value == 0 and problem.roots[column] > 0
    return bool(problem.low[column] < value < problem.high[column] and not is_at_kink)


@in_place
def _still_moving(problem: Relaxation, point: Floats, moving: Integers) -> int:
    """Keep those that are at no kink or bound, in their order, and count them."""
    count = 0
    for at in range(len(moving)):
        if _is_interior(problem, moving[at], point[moving[at]]):
            moving[count], count = moving[at], count + 1
    return count


@in_place
def _entering(
    problem: Relaxation, point: Floats, slopes: Floats, level: float, signs: Floats
) -> int:
    """The column that would gain most by leaving its kink or bound, or −1. It writes the signs."""
    best, most = -1, NEGLIGIBLE * problem.scale
    for at in range(len(point)):
        here, root = point[at], problem.roots[at]
        signs[at] = 1.0 if (here if here != 0 else slopes[at]) > 0 else -1.0
        if not _is_interior(problem, at, here):
            pull = slopes[at] - signs[at] * root * max(root * abs(here), level)
            has_room = here < problem.high[at] if pull > 0 else here > problem.low[at]
            if has_room and abs(pull) > most and (here != 0 or pull * signs[at] > 0):
                best, most = at, abs(pull)
    return best


@compiled
def _newton(
    problem: Relaxation,
    point: Floats,
    slopes: Floats,
    shares: tuple[float, int],
    moving: Integers,
    signs: Floats,
    factor: Factor,
) -> Floats:
    """The step to the least of the present quadratic, in the columns that move."""
    (level, places), count, (lower, columns, shared) = shares, len(moving), factor
    step, is_unchanged = np.empty(count), True
    for at in range(count):
        column, row = moving[at], lower[at]
        root = problem.roots[column]
        size = root * abs(point[column])
        share = signs[column] * root / np.sqrt(places) if level > 0 and size <= level else 0.0
        is_unchanged = is_unchanged and columns[at] == column and shared[at] == share
        columns[at], shared[at] = column, share
        for other in range(0 if is_unchanged else at + 1):
            above, entry = (
                lower[other],
                problem.matrix[column, moving[other]] + share * shared[other],
            )
            for place in range(other):
                entry -= row[place] * above[place]
            if other < at:
                row[other] = entry * above[other]
            else:
                row[at] = 1 / np.sqrt(max(entry + (share == 0) * root**2, LEAST_PIVOT))
        rest = slopes[column] - signs[column] * root * max(size, level)
        for other in range(at):
            rest -= row[other] * step[other]
        step[at] = rest * row[at]
    columns[count] = -1
    for at in range(count - 1, -1, -1):
        row = lower[at]
        step[at] *= row[at]
        length = step[at]
        for other in range(at):
            step[other] -= row[other] * length
    return step


@in_place
def _stop(problem: Relaxation, column: int, sign: float, step: float) -> float:
    """The first kink or bound in the direction of the step."""
    if problem.roots[column] > 0 and sign * step < 0:
        return 0.0
    return float(problem.high[column] if step > 0 else problem.low[column])


@in_place
def _longest(
    problem: Relaxation, point: Floats, moving: Integers, signs: Floats, step: Floats
) -> float:
    length = 1.0
    for at, column in enumerate(moving):
        if step[at] != 0:
            room = _stop(problem, column, signs[column], step[at]) - point[column]
            length = min(length, room / step[at])
    return length


@in_place
def _advance(
    problem: Relaxation,
    point: Floats,
    moving: Integers,
    signs: Floats,
    step: Floats,
    length: float,
    trial: Floats,
) -> None:
    for at in range(len(point)):
        trial[at] = point[at]
    for at, column in enumerate(moving):
        if step[at] != 0:
            stop = _stop(problem, column, signs[column], step[at])
            arrives = (stop - point[column]) / step[at] <= length * (1 + NEGLIGIBLE)
            trial[column] = stop if arrives else point[column] + length * step[at]
