"""Changes of basis that make nearly dependent columns independent, when there is no ridge.

A relation is a combination of columns whose first factor is not 0. Beside its other members, it
spans what its first member does. It is worked out exactly, so its direction is known however small
it is.
"""

import math

import numpy as np

from certlr.inputs.types import Booleans
from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import require
from certlr.proof.evidence import require_floats, require_indices
from certlr.proof.subsets.columns import Columns
from certlr.proof.subsets.design import design_of

#: Fills the row of a relation that has fewer members than the longest.
NO_MEMBER = -1
# Arithmetic on long integers is slow, and a forged file must not keep the checker busy for long.
MAX_EXACT_PRODUCTS, MAX_MEMBERS = 20_000_000, 200_000
MANTISSA_BITS = 53


def extended(problem: SparseRegression, members: Integers, factors: Floats) -> Columns:
    """The columns and the target, followed by a column for each relation.

    The target's position is the number of columns. It can only be a relation's first member.
    """
    design, width = design_of(problem), problem.shape[1]
    require_indices("members", members, (None, None), NO_MEMBER, width + 1)
    require_floats("factors", factors, members.shape)
    if not len(members):
        return design.columns
    require(problem.ridge == 0, "relations are for a problem without a ridge")
    count = np.count_nonzero(members != NO_MEMBER)
    is_short = 0 < count <= MAX_MEMBERS and count * len(design.target) <= MAX_EXACT_PRODUCTS
    require(is_short, "the relations are too long to work out exactly")
    first, rest = members[:, :1], members[:, 1:]
    are_distinct = (first != NO_MEMBER).all() and (rest != first).all() and (rest != width).all()
    require(are_distinct, "a relation's first member is absent or repeated")
    leading = factors[:, :1]
    is_invertible = np.where(first == width, leading == 1, leading != 0).all()
    require(is_invertible, "a relation's first factor is 0, or is not 1 for the target")

    key = members.shape, members.astype(np.int64).tobytes(), factors.tobytes()
    if problem.memo.get("relations", [None])[0] != key:
        added = [_column(problem, *relation) for relation in zip(members, factors, strict=True)]
        base, (rows, ridges, lengths) = design.columns, zip(*added, strict=True)
        sizes = np.append(base.ridges, ridges), np.append(base.lengths, lengths)
        problem.memo["relations"] = key, Columns(np.vstack([base.rows, *rows]), *sizes, base.error)
    columns: Columns = problem.memo["relations"][1]
    return columns


def _column(
    problem: SparseRegression, members: Integers, factors: Floats
) -> tuple[Floats, float, float]:
    """A relation's column, ridge and length."""
    design, width, is_member = design_of(problem), problem.shape[1], members != NO_MEMBER
    parts = [design.target if at == width else design.matrix[:, at] for at in members[is_member]]
    values, power = _combined(np.column_stack(parts), factors[is_member], design.anchor)
    if members[0] == width:
        column, length = design.as_target(np.ldexp(values, power - round(math.log2(design.unit))))
        return column, 0.0, length
    [column], _, [squares] = design.prepared(values[None])
    # A column of zeros spans nothing, and neither does a ridge alone, which has a positive pivot.
    return (column / np.sqrt(squares), 0.0, 1.0) if squares else (column, 1.0, 1.0)


def _combined(table: Floats, factors: Floats, anchor: int | None) -> tuple[Floats, int]:
    """table·factors, less its entry in the row `anchor`, as numbers up to 1 and a power of 2.

    Each number is rounded once.
    """
    (entries, entry_powers), (whole, powers) = _as_integers(table), _as_integers(factors)
    powers = entry_powers + powers
    # A long integer may take 500 bytes, so only one column of them is made at a time.
    sums = np.zeros(len(table), dtype=object)
    for column, factor, shifts in zip(entries.T, whole, (powers - powers.min()).T, strict=True):
        sums += (column.astype(object) * int(factor)) << shifts.astype(object)
    if anchor is not None:
        sums -= sums[anchor]
    bits = int(np.abs(sums).max()).bit_length()
    return (sums / (1 << bits)).astype(np.float64), bits + int(powers.min())


def _as_integers(values: Floats) -> tuple[Integers, Integers]:
    mantissas, powers = np.frexp(values)
    whole = np.ldexp(mantissas, MANTISSA_BITS).astype(np.int64)
    return whole, powers.astype(np.int64) - MANTISSA_BITS


def rewritten(chosen: Booleans, members: Integers) -> Booleans:
    """For each row of columns that are chosen, with the target: others with the same best fit."""
    chosen = np.hstack([chosen, np.zeros((len(chosen), len(members)), dtype=bool)])
    is_possible = (np.any(chosen, axis=0).take(members) | (members == NO_MEMBER)).all(axis=1)
    for at in np.flatnonzero(is_possible):
        applies = chosen[:, members[at][members[at] != NO_MEMBER]].all(axis=1)
        chosen[applies, members[at, 0]], chosen[applies, at - len(members)] = False, True
    return chosen
