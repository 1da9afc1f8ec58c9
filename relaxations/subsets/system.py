"""The regression as the compiled search takes it."""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import Booleans, Floats, Integers
from heuristics.machine.compiling import compiled, in_place
from heuristics.subsets.loss import RegressionLoss

#: What a node's witness holds, in the order of the checker's names for them.
RESIDUAL, CENTRE, SHIFTS = range(3)
FORM_NAMES = ("residual", "centre", "shifts")
NO_MEMBER = -1
#: At most this many relations stand for the target, and they come first.
MOST_TARGETS = 16
ROUNDOFF = 2.0**-53


class Basis(NamedTuple):
    """Some relations, and the checker's columns with one more for each."""

    members: Integers
    factors: Floats
    rows: Floats
    ridges: Floats
    lengths: Floats
    diagonal: Floats
    gram: Floats | None
    #: The checker's lower bounds on the ridges.
    least_ridges: Floats


class System(NamedTuple):
    #: The columns, the target and a column for each relation; and each one's ridge and length.
    rows: Floats
    ridges: Floats
    lengths: Floats
    #: Their inner products plus the ridges. It is empty if it would be too large.
    gram: Floats
    #: Its diagonal; and its rows for the target and for the relations that may stand for it.
    diagonal: Floats
    slopes: Floats
    members: Integers
    #: The range of each coefficient, which is all numbers unless `is_bounded`.
    ranges: Floats
    #: A diagonal D that leaves the objective convex when xᵀDx is taken from it.
    curvatures: Floats
    is_bounded: bool
    #: The largest ridge, beside a column's length of 1.
    ridge: float
    form: int
    #: Whether witnesses are rounded to single precision.
    is_single: bool
    sparsity: int
    #: Twice the checker's error, so that the checker agrees with every node that is closed.
    error: float


def system_of(
    loss: RegressionLoss, basis: Basis, form: int, curvatures: Floats, *, is_single: bool
) -> System:
    targets = slice(loss.width, loss.width + 1 + MOST_TARGETS)
    gram = np.zeros((0, 0)) if basis.gram is None else basis.gram
    slopes = basis.rows[targets] @ basis.rows.T if basis.gram is None else gram[targets]
    ranges = np.outer([-1, 1], np.full(loss.width, np.inf)) if loss.ranges is None else loss.ranges
    arrays = basis.rows, basis.ridges, basis.lengths, gram, basis.diagonal, slopes
    return System(
        *arrays,
        members=basis.members.astype(np.int64),
        ranges=ranges,
        curvatures=curvatures,
        is_bounded=loss.ranges is not None,
        ridge=float(loss.ridges.max()),
        form=form,
        is_single=is_single,
        sparsity=loss.sparsity,
        error=2 * loss.error,
    )


def size_of(system: System, *_: object) -> int:
    """The count of numbers that a node works on. A residual needs the rows themselves."""
    return system.gram.size if len(system.gram) and system.form != RESIDUAL else system.rows.size


def frozen(system: System) -> System:
    """Numba compiles a kernel again for an array that is writable, as one is after pickling."""
    parts = [np.asarray(part).view() if isinstance(part, np.ndarray) else part for part in system]
    for part in parts:
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    return System._make(parts)


@in_place
def slack_for(system: System, size: int) -> float:
    return (size + 1) * (system.error + 4 * (size + 10) * ROUNDOFF)


@in_place
def fill_row(system: System, column: int, others: Integers, result: Floats) -> None:
    """The entries of M for one column and each of the `others`."""
    if len(system.gram):
        for at in range(len(others)):
            result[at] = system.gram[column, others[at]]
        return
    products(system.rows, system.rows[column], others, result)
    for at in range(len(others)):
        if others[at] == column:
            result[at] += system.ridges[column]


@in_place
def products(rows: Floats, vector: Floats, some: Integers, result: Floats) -> None:
    for at in range(len(some)):
        row, total = rows[some[at]], 0.0
        for place in range(len(vector)):
            total += row[place] * vector[place]
        result[at] = total


@compiled
def lower_block(system: System, order: Integers) -> Floats:
    """The lower triangle of M on these columns."""
    block = np.empty((len(order), len(order)))
    for at in range(len(order)):
        fill_row(system, order[at], order[: at + 1], block[at])
    return block


@compiled
def joined(first: Integers, second: Integers, last: int) -> Integers:
    order = np.empty(len(first) + len(second) + 1, np.int64)
    for at in range(len(order) - 1):
        order[at] = first[at] if at < len(first) else second[at - len(first)]
    order[-1] = last
    return order


@compiled
def basis(system: System, columns: Integers, is_plain: Booleans) -> tuple[Integers, int]:
    """The columns and the target, once each relation among the plain ones has taken its place."""
    width = len(system.curvatures)
    order = joined(columns, columns[:0], width)
    for relation in range(len(system.members)):
        first, applies = -1, True
        for member in system.members[relation]:
            if member != NO_MEMBER and applies:
                applies = False
                for at in range(len(order)):
                    if order[at] == member and (at == len(columns) or is_plain[at]):
                        first, applies = at if first < 0 else first, True
        if applies:
            order[first] = width + 1 + relation
    return order[:-1], order[-1]


@compiled
def largest(keys: Floats, count: int) -> Integers:
    """The places of up to `count` of the largest keys that are above 0, in falling order."""
    places, size = np.empty(count + 1, np.int64), 0
    least = 0.0 if count else np.inf
    for at in range(len(keys)):
        if keys[at] > least:
            slot = size
            while slot and keys[places[slot - 1]] < keys[at]:
                places[slot], slot = places[slot - 1], slot - 1
            places[slot], size = at, min(size + 1, count)
            if size == count:
                least = keys[places[size - 1]]
    return places[:size]
