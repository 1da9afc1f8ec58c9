"""A whole subtree of the sensing search, in compiled code.

A node's state is one byte for each column, as in `relaxations.states`, and then the bytes of t.
"""

import numpy as np

from heuristics.arrays import Bytes, Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small
from relaxations.branching import FREE, IN, OUT, Nodes
from relaxations.sparse.active_set import dot
from relaxations.sparse.sensing_node import System, solve_node
from relaxations.states import copy_state, pack, unpack

# Every node is tested against this many of the latest cuts. Older ones seldom apply.
KEPT_CUTS = 32
# A warm-started node gets this many pivots, plus this many for each row.
LEAST_PIVOTS, PIVOTS_PER_ROW = 100, 10
# A column is fixed only if that is safe by this share, so that the checker agrees.
FIXING_MARGIN = 2e-5


def root_state(width: int, ridge: float) -> Bytes:
    return np.append(np.full(width, FREE, dtype=np.int8), np.array([ridge]).view(np.int8))


@compiled_unless_small(lambda system, *_: system[0].size)
def explore_subtree(
    system: System,
    task: tuple[Bytes, Floats, float, float, float, int],
    nodes: Nodes,
    witnesses: Floats,
    work: Floats,
    is_published: bool,
) -> tuple[int, int, int, Integers, Floats, Bytes, Floats]:
    """Fill `nodes` and `witnesses`, depth first. It returns early with any promising point.

    Returns the counts of nodes, witnesses and solves, the open nodes with their floors and states,
    and the point, which is zero if there is none. If `is_published`, every point is promising, no
    column is fixed, and the most fractional one is split.
    """
    roots, root_floors, worthwhile, cutoff, horizon, budget = task
    width, count, stored, solved = len(system[0]), len(roots), 0, 0
    states, floors = np.empty((len(nodes), roots.shape[1]), np.int8), np.empty(len(nodes))
    stack, left = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    depth = waiting = cut_count = 0
    for root in range(count - 1, -1, -1):
        copy_state(roots[root], states[root])
        floors[root], stack[depth], depth = root_floors[root], root, depth + 1
    kinds, point, slopes = np.empty(width, np.int8), np.empty(width), np.zeros(width)
    cuts, cut_rows = np.empty((KEPT_CUTS, width), np.int8), np.empty(KEPT_CUTS, np.int64)
    limits, found = (1.0, cutoff, LEAST_PIVOTS + PIVOTS_PER_ROW * len(system[1])), np.zeros(width)
    while depth > 0:
        depth -= 1
        index = stack[depth]
        node = nodes[index]
        if solved >= budget or (index >= len(roots) and floors[index] >= horizon):
            left[waiting], waiting = index, waiting + 1
            continue
        ridge, solved = _unpack(states[index], kinds, point), solved + 1
        cut = _violated(cuts[: min(cut_count, KEPT_CUTS)], kinds)
        if cut >= 0:
            node["bound"], node["uses"] = cutoff, cut_rows[cut]
            continue
        dual = witnesses[stored]
        bound, ridge, converged = solve_node(
            system, kinds, point, ridge, limits, work, dual, slopes
        )
        if np.isfinite(bound):
            node["bound"], node["uses"], stored = bound, stored, stored + 1
            if bound < cutoff:
                room = np.inf if is_published else cutoff * (1 + FIXING_MARGIN) - bound
                node["narrows"] = _fix(kinds, slopes, room)
            elif _make_cut(
                system[0], kinds, dual, slopes, bound - cutoff, cuts[cut_count % KEPT_CUTS]
            ):
                cut_rows[cut_count % KEPT_CUTS], cut_count = stored - 1, cut_count + 1
        is_promising = np.count_nonzero(point) + dot(point, point, width) < worthwhile
        if converged and (is_promising or is_published):
            found, budget = point.copy(), 0
        floor = max(floors[index], node["bound"])
        column = _choose(kinds, point, is_published) if floor < cutoff else -1
        if column >= 0:
            node["split"], node["child"] = column, count
            for side in (OUT, IN):
                kinds[column] = side
                _pack(kinds, point, ridge, states[count])
                floors[count], stack[depth] = floor, count
                count, depth = count + 1, depth + 1
    left = left[:waiting]
    return count, stored, solved, left, floors[left], states[left], found


@compiled
def _choose(kinds: Bytes, point: Floats, is_published: bool) -> int:
    """The free column whose relaxed indicator is largest short of 1, or nearest to ½; or any."""
    best, column = -1.0, -1
    for j in range(len(kinds)):
        size = abs(point[j])
        merit = -abs(size - 0.5) if is_published else size
        score = 2 + merit if 0 < size < 1 else 1.0 if size > 0 else 0.0
        if kinds[j] == FREE and score > best:
            best, column = score, j
    return column


@compiled
def _fix(kinds: Bytes, slopes: Floats, room: float) -> bool:
    """Decide each free column whose other choice would lift the bound by more than `room`."""
    fixed = False
    for j in range(len(kinds)):
        cost = 1 - slopes[j] ** 2
        if kinds[j] == FREE and abs(cost) > room:
            kinds[j], fixed = OUT if cost > 0 else IN, True
    return fixed


@compiled
def _make_cut(
    columns: Floats, kinds: Bytes, dual: Floats, slopes: Floats, spare: float, cut: Bytes
) -> bool:
    """The feasibility cut Σz ≥ 1 over excluded columns, if their absence alone closed the node.

    Only those that this witness would use are marked, which makes the cut stronger.
    """
    for j in range(len(kinds)):
        if kinds[j] == IN:
            spare -= max(1 - slopes[j] ** 2, 0.0)
    if spare < 0:
        return False
    for j in range(len(kinds)):
        cut[j] = kinds[j] == OUT and abs(dot(columns[j], dual, len(dual))) > 2
    return True


@compiled
def _violated(cuts: Bytes, kinds: Bytes) -> int:
    """The first cut all of whose columns are out, or -1."""
    for at in range(len(cuts)):
        allowed = 0
        for j in range(len(kinds)):
            allowed += (cuts[at, j] != 0) & (kinds[j] != OUT)
        if allowed == 0:
            return at
    return -1


@compiled
def _unpack(state: Bytes, kinds: Bytes, point: Floats) -> float:
    """Read a state into `kinds` and `point`, and return its t."""
    unpack(state, kinds, point)
    return float(state[len(kinds) :].copy().view(np.float64)[0])


@compiled
def _pack(kinds: Bytes, point: Floats, ridge: float, state: Bytes) -> None:
    pack(kinds, point, state)
    copy_state(np.full(1, ridge).view(np.int8), state[len(kinds) :])
