"""Bounding one node of the search by the cheapest means that closes it, and choosing its split."""

import numpy as np

from heuristics.arrays import Bytes, Floats, Integers
from heuristics.machine.compiling import compiled, in_place
from relaxations.branching import FREE, IN, OUT
from relaxations.subsets.elimination import (
    attained,
    best_additions,
    drop_costs,
    inverse_factor,
    least,
)
from relaxations.subsets.perspective import MOST_WORKING, Node, relax
from relaxations.subsets.renewal import renewed_diagonal
from relaxations.subsets.system import (
    CENTRE,
    RESIDUAL,
    SHIFTS,
    System,
    basis,
    joined,
    largest,
    lower_block,
    slack_for,
)

# The checker tries every pair of up to this many columns. Of up to the second number, that costs
# less than a relaxation does.
MOST_PAIRED, FEW_PAIRED = 512, 64
# The most columns that are factorised together: beside a shared diagonal, and otherwise.
FEW_KEPT, MOST_KEPT = 128, 600
# From this ridge on, the perspective bound makes that of least squares needless.
USEFUL_RIDGE = 1e-6
# Screening makes the checker repeat a node's bound, so it must remove this share of the columns.
SCREENED_SHARE = 0.1
# A column is screened only if that is safe by this share, so that the checker agrees.
SCREENING_MARGIN = 1e-7
# A column's score for branching is x²·(this − z), which is not quite 0 when its share z is 1.
WHOLE_SHARE = 1.001

#: One record, which the bounding of a node reads and fills in.
OUTCOME = np.dtype(
    [
        ("cutoff", "f8"),  # A better point lowers this, to `ratio` times its objective.
        ("ratio", "f8"),
        ("best", "f8"),  # The objective of the best support that is known.
        ("work", "f8"),  # About how many multiply-adds have been spent.
        ("bound", "f8"),
        ("without", "f8"),  # A bound for the child that leaves the column out.
        ("column", "i8"),  # The one to split on, or −1.
        ("uses", "?"),  # Whether the node needs its witness.
        ("narrows", "?"),
    ]
)


@compiled
def bound_node(
    system: System, kinds: Bytes, point: Floats, witness: Floats, found: Floats, outcome: np.void
) -> None:
    """Screening changes `kinds`, and a relaxation `point`. `found` marks a better support."""
    outcome["bound"] = outcome["without"] = -np.inf
    outcome["column"], outcome["uses"], outcome["narrows"] = -1, False, False
    inside, free = _columns(system, kinds)
    places = system.sparsity - len(inside)
    is_quick = places <= 1 or len(free) <= (FEW_PAIRED if places == 2 else places)
    if is_quick:
        _enumerate(system, inside, free, found, outcome)
    own = np.zeros(len(inside) + len(free) if system.form == SHIFTS else 0)
    if system.form == SHIFTS and not is_quick:
        _eliminate(system, inside, free, own, found, outcome)
    if system.form == SHIFTS and outcome["bound"] == -np.inf and outcome["column"] >= 0:
        return  # The columns are dependent, and no bound holds until that is settled.

    # Elimination ignores bounds on the coefficients, and needs a wider margin than a residual does.
    may_tell_more = system.is_bounded or (system.form == RESIDUAL and system.ridge > 0)
    has_diagonal = system.form == CENTRE or (len(own) > 0 and own[-1] > 0)
    if outcome["bound"] < outcome["cutoff"] and (may_tell_more or (has_diagonal and not is_quick)):
        _relax(system, inside, free, own, kinds, point, witness, found, outcome)
    if is_quick or outcome["bound"] >= outcome["cutoff"]:
        return
    if outcome["narrows"]:
        inside, free = _columns(system, kinds)
    if system.form != SHIFTS:
        _eliminate(system, inside, free, own, found, outcome)
    if outcome["column"] < 0 and len(free) > places:
        columns, target = _in_basis(system, inside)
        for column in best_additions(system, columns, free, target, 1)[1]:
            outcome["column"] = column
        outcome["work"] += (len(inside) + 1) * len(free) * _entry_cost(system)


@compiled
def _eliminate(
    system: System, inside: Integers, free: Integers, own: Floats, found: Floats, outcome: np.void
) -> None:
    """The bound that needs no witness, if it is affordable."""
    places = system.sparsity - len(inside)
    if len(free) <= (MOST_PAIRED if places == 2 else places):
        _enumerate(system, inside, free, found, outcome)
    elif len(inside) + len(free) <= _most_kept(system):
        _drop(system, inside, free, own, outcome)


@in_place
def _most_kept(system: System) -> int:
    if system.form == CENTRE:
        return FEW_KEPT
    if system.form == SHIFTS:
        return MOST_KEPT
    return 0 if system.ridge > USEFUL_RIDGE else min(FEW_KEPT, system.rows.shape[1] - 2)


@in_place
def _entry_cost(system: System) -> int:
    return 4 if len(system.gram) else int(system.rows.shape[1])


@compiled
def _columns(system: System, kinds: Bytes) -> tuple[Integers, Integers]:
    """Those that are in, and those that may yet be."""
    inside, free = np.empty(system.sparsity + 1, np.int64), np.empty(len(kinds) + 1, np.int64)
    size = count = 0
    for column in range(len(kinds)):
        if kinds[column] == IN and size < system.sparsity:
            inside[size], size = column, size + 1
        free[count] = column
        count += kinds[column] == FREE
    return inside[:size], free[: count if size < system.sparsity else 0]


@compiled
def _in_basis(system: System, inside: Integers) -> tuple[Integers, int]:
    return basis(system, inside, np.ones(len(inside), np.bool_))


@in_place
def _raise(outcome: np.void, bound: float, uses: bool) -> None:
    if bound > outcome["bound"]:
        outcome["bound"], outcome["uses"] = bound, uses or outcome["narrows"]


@in_place
def _offer(support: Integers, value: float, found: Floats, outcome: np.void) -> None:
    if value < outcome["best"]:
        outcome["best"], outcome["cutoff"] = value, min(outcome["cutoff"], outcome["ratio"] * value)
        for column in range(len(found)):
            found[column] = 0
        for column in support:
            found[column] = 1


@compiled
def _enumerate(
    system: System, inside: Integers, free: Integers, found: Floats, outcome: np.void
) -> None:
    """Try every support. If the best is below the cutoff and is no point, split on its column."""
    places = system.sparsity - len(inside)
    columns, target = _in_basis(system, inside)
    if len(free) <= places:
        block, choice = lower_block(system, joined(columns, free, target)), free
        bound = least(system, block, target, slack_for(system, len(block) - 1))
        outcome["work"] += len(block) ** 2 * (len(block) / 6 + _entry_cost(system))
    else:
        bound, choice = best_additions(system, columns, free, target, places)
        outcome["work"] += (
            (len(inside) + len(free) * (places - 1) / 2) * len(free) * _entry_cost(system)
        )
    _raise(outcome, bound, False)
    if bound < outcome["cutoff"]:
        support = joined(inside, choice, 0)[:-1]
        if not system.is_bounded and bound > -np.inf:
            _offer(support, attained(system, support), found, outcome)
        if bound == -np.inf and len(free) <= places:
            outcome["column"] = _dependent_column(system, columns, free)
        if outcome["column"] < 0 and len(choice):
            outcome["column"] = choice[0]


@compiled
def _drop(system: System, inside: Integers, free: Integers, own: Floats, outcome: np.void) -> None:
    """The bound of leaps and bounds. It writes the node's own diagonal, if there is room."""
    columns, target = _in_basis(system, inside)
    block = lower_block(system, joined(columns, free, target))
    size = len(block) - 1
    bound = least(system, block, target, slack_for(system, size))
    outcome["work"] += size**2 * (size + _entry_cost(system))
    _raise(outcome, bound, False)
    if bound == -np.inf and outcome["column"] < 0:
        outcome["column"] = _dependent_column(system, columns, free)
    if not -np.inf < bound < outcome["cutoff"]:
        return
    upper = inverse_factor(block, len(inside))
    values, costs, scores = drop_costs(block, upper)
    for at in largest(scores, 1):
        outcome["column"], outcome["without"] = free[at], bound + costs[at] * (1 - 1e-6)
    if len(own):
        for at, curvature in enumerate(renewed_diagonal(upper, values)):
            own[len(inside) + at] = np.float32(curvature)


@compiled
def _dependent_column(system: System, inside: Integers, free: Integers) -> int:
    """The free column that the others explain best, or −1."""
    block = lower_block(system, joined(inside, free, len(system.curvatures)))
    if least(system, block, 0, -slack_for(system, len(block))) > -np.inf:
        upper, variances = inverse_factor(block, len(inside)), np.zeros(len(free))
        for at in range(len(free)):
            for entry in upper[at]:
                variances[at] += entry**2
        for at in largest(variances, 1):
            return int(free[at])
    return -1


@compiled
def _relax(
    system: System,
    inside: Integers,
    free: Integers,
    curvatures: Floats,
    kinds: Bytes,
    point: Floats,
    witness: Floats,
    found: Floats,
    outcome: np.void,
) -> None:
    """The perspective bound, with the node's own `curvatures` for shifts, else the shared ones."""
    live, places = joined(inside, free, 0)[:-1], system.sparsity - len(inside)
    size, start = len(live), np.empty(len(live))
    if system.form != SHIFTS:
        curvatures = np.empty(size)
    for at, column in enumerate(live):
        start[at] = point[column]
        if system.form != SHIFTS:
            curvatures[at] = system.curvatures[column]
    node = Node(live, len(inside), places, curvatures, start, np.empty(size), np.empty(size))
    bound, value, level = relax(system, node, outcome["cutoff"], witness, MOST_WORKING)
    sizes, scores, used = np.zeros(len(free)), np.zeros(len(free)), 0
    for at, column in enumerate(live):
        point[column] = node.point[at]
        if at >= len(inside) and point[column] != 0:
            sizes[at - len(inside)], used = abs(point[column]), used + 1
            share = min(np.sqrt(curvatures[at]) * abs(point[column]) / level, 1.0) if level else 1.0
            scores[at - len(inside)] = point[column] ** 2 * (WHOLE_SHARE - share)
    outcome["work"] += 3 * size * _entry_cost(system) + 4 * (used + len(inside)) ** 3
    _raise(outcome, bound, True)
    if bound >= outcome["cutoff"]:
        return
    support = joined(inside, free[largest(sizes, places)], 0)[:-1]
    if not system.is_bounded:
        _offer(support, attained(system, support), found, outcome)
    elif used <= places and _is_in_range(system, support, point):
        _offer(
            support,
            value + slack_for(system, size) * system.lengths[len(kinds)] ** 2,
            found,
            outcome,
        )
    if system.form != SHIFTS and bound > -np.inf:
        _screen(node, kinds, outcome["cutoff"] * (1 + SCREENING_MARGIN) - bound, outcome)
    if system.form != SHIFTS or outcome["column"] < 0 or system.is_bounded:
        for at in range(len(free)):
            scores[at] = (scores[at] + 1e-300) * (kinds[free[at]] == FREE)
        for at in largest(scores, 1):
            outcome["column"], outcome["without"] = free[at], -np.inf


@in_place
def _is_in_range(system: System, support: Integers, point: Floats) -> bool:
    for column in support:
        if not system.ranges[0, column] <= point[column] <= system.ranges[1, column]:
            return False
    return True


@compiled
def _screen(node: Node, kinds: Bytes, room: float, outcome: np.void) -> None:
    """Leave out each column that would lift the bound by `room` if it took the weakest's place."""
    gains, free = node.gains[node.inside :], node.live[node.inside :]
    best = largest(gains, node.places)
    weakest = gains[best[-1]] if 0 < len(best) == node.places else 0.0
    count = 0
    for gain in gains:
        count += gain < weakest - room
    if room > 0 and count > SCREENED_SHARE * len(free):
        outcome["uses"] = outcome["narrows"] = True
        for at, column in enumerate(free):
            if gains[at] < weakest - room:
                kinds[column] = OUT
