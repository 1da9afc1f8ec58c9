"""The perspective bound at a node: its relaxation on a working set, and its witness.

`live` lists a node's columns, those that are in first. Other arrays here have an entry for each.
"""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small, in_place
from relaxations.subsets.active_set import Relaxation, level_of, minimise
from relaxations.subsets.elimination import least
from relaxations.subsets.system import (
    CENTRE,
    RESIDUAL,
    SHIFTS,
    System,
    basis,
    fill_row,
    joined,
    largest,
    lower_block,
    products,
    size_of,
    slack_for,
)

# The working set takes every column up to this many. Otherwise it gains at least so many a round.
FEW_COLUMNS, ADDED_COLUMNS, ROUNDS = 40, 16, 40
# With a small ridge it would grow to as many columns as rows, at great cost, and prove little.
MOST_WORKING = 256
# A node is left once solving it further would gain less than this share of what it lacks.
WORTHWHILE = 0.1
# Without curvature, a slope must be proven to point into its range. It is pushed so many errors.
PUSH_ERRORS = 20


class Node(NamedTuple):
    live: Integers
    inside: int
    #: How many more columns the support may take.
    places: int
    curvatures: Floats
    #: The relaxed x, which starts as the parent's.
    point: Floats
    #: Written with the bound: each column's slope, and the most that it can gain.
    slopes: Floats
    gains: Floats


@compiled_unless_small(size_of)
def relax(
    system: System, node: Node, cutoff: float, witness: Floats, most: int
) -> tuple[float, float, float]:
    """Returns the witness's bound, the relaxed point's objective, and the level σ of its shares.

    With an infinite cutoff, it solves the relaxation to the end, unless a residual's working set
    would need `most` columns beyond twice the sparsity.
    """
    size = len(node.live)
    room = len(witness) // 2 if system.form == CENTRE else size
    if system.form == RESIDUAL:
        room = min(size, most + 2 * (node.inside + node.places))
    takes_all = system.form == SHIFTS or size <= min(FEW_COLUMNS, room)
    working, count = np.empty(size, np.int64), 0
    for at in range(size):
        if count < room and (takes_all or at < node.inside or node.point[at] != 0):
            working[count], count = at, count + 1
        else:
            node.point[at] = 0
    for _ in range(ROUNDS):
        value, level = _solve(system, node, working[:count])
        bound = _bound(system, node, witness)
        is_settled = bound > -np.inf and value - bound <= WORTHWHILE * (cutoff - bound) < np.inf
        if takes_all or bound >= cutoff or is_settled:
            break
        kept = 0
        for at in working[:count]:
            if at < node.inside or node.point[at] != 0:
                working[kept], kept = at, kept + 1
        added = largest(_pulls(system, node, level), min(max(ADDED_COLUMNS, kept), room - kept))
        for at in range(len(added)):
            working[kept + at] = added[at]
        count = kept + len(added)
        if not len(added):
            break
    if system.form == SHIFTS:
        bound = _shifted_bound(system, node, witness) if bound > -np.inf else bound
    return bound, value, level


@compiled
def _solve(system: System, node: Node, working: Integers) -> tuple[float, float]:
    size, target = len(working), len(system.curvatures)
    columns, point, slopes = np.empty(size, np.int64), np.empty(size), np.empty(size)
    roots, low, high = np.zeros(size), np.empty(size), np.empty(size)
    for at in range(size):
        column = columns[at] = node.live[working[at]]
        low[at], high[at] = system.ranges[0, column], system.ranges[1, column]
        if at >= node.inside:
            roots[at] = np.sqrt(node.curvatures[working[at]])
            low[at], high[at] = min(low[at], 0.0), max(high[at], 0.0)
        point[at] = min(max(node.point[working[at]], low[at]), high[at])
        slopes[at] = system.slopes[0, column] + _push(system, node, working[at])
    matrix = lower_block(system, columns)
    for at in range(size):
        matrix[at, at] -= roots[at] ** 2
        for other in range(at):
            matrix[other, at] = matrix[at, other]
    scale = system.lengths[target]
    problem = Relaxation(matrix, slopes, roots, low, high, node.inside, node.places, scale)
    value = system.diagonal[target] + minimise(problem, point)
    for at in range(size):
        node.point[working[at]] = point[at]
        value += 2 * _push(system, node, working[at]) * point[at]
    return value, level_of(problem, point)[0]


@in_place
def _push(system: System, node: Node, at: int) -> float:
    if system.form != RESIDUAL or node.curvatures[at] > 0:
        return 0.0
    low, high = system.ranges[0, node.live[at]], system.ranges[1, node.live[at]]
    size = PUSH_ERRORS * system.error * system.lengths[len(system.curvatures)]
    return float(size * (high == np.inf) - size * (low == -np.inf))


@compiled
def _pulls(system: System, node: Node, level: float) -> Floats:
    """How far each column that is at 0 is past entering."""
    pulls = np.zeros(len(node.live))
    for at in range(node.inside, len(pulls)):
        if node.point[at] == 0 and node.gains[at] > 0:
            slope = abs(node.slopes[at] + _push(system, node, at))
            pulls[at] = slope - level * np.sqrt(node.curvatures[at])
    return pulls


@in_place
def _rounded(system: System, value: float) -> float:
    return float(np.float32(value)) if system.is_single else value


@compiled
def _bound(system: System, node: Node, witness: Floats) -> float:
    if system.form == RESIDUAL:
        value, error = _by_residual(system, node, witness)
    else:
        value, error = _by_centre(system, node, witness)
    if system.form == SHIFTS:
        error = 0.0
        _keep_useful_slopes(system, node)
    return value - _paid(system, node, error)


@in_place
def _by_residual(system: System, node: Node, residual: Floats) -> tuple[float, float]:
    target = len(system.curvatures)
    values, along, squares = system.rows[target], 0.0, 0.0
    for row in range(len(values)):
        residual[row] = values[row]
    for at in range(len(node.live)):
        if node.point[at] != 0:
            column = system.rows[node.live[at]]
            for row in range(len(values)):
                residual[row] -= node.point[at] * column[row]
    for row in range(len(values)):
        residual[row] = _rounded(system, residual[row])
        along, squares = along + residual[row] * values[row], squares + residual[row] ** 2
    products(system.rows, residual, node.live, node.slopes)
    error = system.error * np.sqrt(squares)
    return 2 * (along - error * system.lengths[target]) - squares * (1 + system.error), error


@compiled
def _by_centre(system: System, node: Node, witness: Floats) -> tuple[float, float]:
    size, target, slots = len(node.live), len(system.curvatures), len(witness) // 2
    row, used, total = np.empty(size), 0, 0.0
    for at in range(size):
        node.slopes[at] = system.slopes[0, node.live[at]]
    for slot in range(len(witness)):
        witness[slot] = 0
    for at in range(size):
        if node.point[at] != 0:
            if system.form == CENTRE:
                node.point[at] = _rounded(system, node.point[at])
                witness[used], witness[slots + used] = node.live[at], node.point[at]
            fill_row(system, node.live[at], node.live, row)
            row[at] -= node.curvatures[at]
            used, total, share = used + 1, total + abs(node.point[at]), node.point[at]
            for other in range(size):
                node.slopes[other] -= share * row[other]
    value, length = system.diagonal[target], system.lengths[target]
    for at in range(size):
        value -= node.point[at] * (system.slopes[0, node.live[at]] - node.slopes[at])
    error = system.error + 1e-15 * (slots + 4)
    return value - error * (length**2 + 2 * total**2), error * (length + total)


@in_place
def _keep_useful_slopes(system: System, node: Node) -> None:
    """A column without curvature needs a slope only where that presses it against a bound."""
    for at in range(len(node.live)):
        slope = node.slopes[at] = _rounded(system, node.slopes[at])
        end = system.ranges[int(slope > 0), node.live[at]]
        end = end if at < node.inside else max(end, 0.0) if slope > 0 else min(end, 0.0)
        if node.curvatures[at] == 0 and node.point[at] != end:
            node.slopes[at] = 0


@compiled
def _paid(system: System, node: Node, error: float) -> float:
    """What the columns that are in gain, and the free ones that gain most."""
    for at in range(len(node.live)):
        slope, curvature = node.slopes[at], node.curvatures[at]
        if system.is_bounded:
            low, high = system.ranges[0, node.live[at]], system.ranges[1, node.live[at]]
            one, other = slope - error, slope + error
            node.gains[at] = max(
                _gain(one, curvature, low, high), _gain(other, curvature, low, high)
            )
        else:
            size = abs(slope) + error
            node.gains[at] = size * size / curvature if size else 0.0
    total, free = 0.0, node.gains[node.inside :]
    for at in range(node.inside):
        total += node.gains[at]
    for at in largest(free, node.places):
        total += free[at]
    return total


@in_place
def _gain(slope: float, curvature: float, low: float, high: float) -> float:
    if curvature > 0:
        best = min(max(slope / curvature, low), high)
        return best * (2 * slope - curvature * best)
    return 2 * slope * (high if slope > 0 else low) if slope else 0.0


@compiled
def _shifted_bound(system: System, node: Node, witness: Floats) -> float:
    """As the checker has it, which also shows that the diagonal is not too large."""
    size, width = len(node.live), len(system.curvatures)
    is_plain = np.empty(size, np.bool_)
    for at in range(size):
        is_plain[at] = at < node.inside and node.slopes[at] == 0
        witness[node.live[at]] = node.slopes[at]
        witness[width + node.live[at]] = node.curvatures[at]
    columns, target = basis(system, node.live, is_plain)
    block = lower_block(system, joined(columns, columns[:0], target))
    for at in range(size):
        block[at, at] -= node.curvatures[at]
        block[size, at] -= node.slopes[at]
    return least(system, block, target, slack_for(system, size)) - _paid(system, node, 0.0)
