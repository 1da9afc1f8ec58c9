"""A whole subtree of the search, in compiled code.

A node's state has a byte for each column, which also holds the parent's relaxed x for a free one.
"""

import numpy as np

from heuristics.arrays import Bytes, Floats, Integers
from heuristics.machine.compiling import compiled_unless_small, in_place
from relaxations.branching import IN, OUT, Nodes
from relaxations.states import copy_state, pack, unpack
from relaxations.subsets.node import bound_node
from relaxations.subsets.system import System, size_of

# A task ends after about this many multiply-adds, since nodes differ vastly in cost.
MOST_WORK = 2e8
# A node with at most this many places left is finished at once, however urgent others are.
FEW_PLACES = 2


@compiled_unless_small(size_of)
def explore_subtree(
    system: System,
    roots: Bytes,
    root_floors: Floats,
    horizon: float,
    outcomes: Nodes,
    nodes: Nodes,
    witnesses: Floats,
    found: Floats,
) -> tuple[int, int, int, Integers, Floats, Bytes]:
    """Fill `nodes` and `witnesses`, depth first, until either is full.

    Returns the counts of nodes, witnesses and solves, and the open nodes, their floors and states.
    """
    width, outcome, count = len(found), outcomes[0], len(roots)
    states, floors = np.empty((len(nodes), width), np.int8), np.empty(len(nodes))
    stack, left = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.int64)
    stored = solved = depth = waiting = 0
    for root in range(count - 1, -1, -1):
        copy_state(roots[root], states[root])
        floors[root], stack[depth], depth = root_floors[root], root, depth + 1
    kinds, point, witness = np.empty(width, np.int8), np.empty(width), np.empty(witnesses.shape[1])
    while depth > 0:
        depth -= 1
        index = stack[depth]
        node, floor = nodes[index], floors[index]
        if floor >= outcome["cutoff"]:
            continue
        is_spent = solved >= len(witnesses) or outcome["work"] > MOST_WORK
        can_wait = index >= len(roots) and floor >= horizon
        if is_spent or (can_wait and _places(system, states[index]) > FEW_PLACES):
            left[waiting], waiting = index, waiting + 1
            continue
        unpack(states[index], kinds, point)
        bound_node(system, kinds, point, witness, found, outcome)
        solved, outcome["work"] = solved + 1, outcome["work"] + 10 * width
        node["bound"], node["narrows"] = outcome["bound"], outcome["narrows"]
        if outcome["narrows"] or (outcome["uses"] and outcome["bound"] > floor):
            for at in range(len(witness)):
                witnesses[stored, at] = witness[at]
            node["uses"], stored = stored, stored + 1
        elif outcome["uses"]:
            node["bound"] = -np.inf
        floor, column = max(floor, node["bound"]), outcome["column"]
        if floor < outcome["cutoff"] and column >= 0:
            node["split"], node["child"] = column, count
            pack(kinds, point, states[count])
            copy_state(states[count], states[count + 1])
            states[count, column], states[count + 1, column] = OUT, IN
            floors[count] = floors[count + 1] = floor
            if outcome["without"] >= outcome["cutoff"]:
                nodes[count]["bound"] = floors[count] = outcome["without"]
            stack[depth], stack[depth + 1] = count, count + 1
            count, depth = count + 2, depth + 2
    left = left[:waiting]
    return count, stored, solved, left, floors[left], states[left]


@in_place
def _places(system: System, state: Bytes) -> int:
    places = system.sparsity
    for code in state:
        places -= code == IN
    return int(places)
