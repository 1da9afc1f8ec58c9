"""Bounding leaves by elimination. Those of one size are taken together."""

from collections.abc import Iterator

import numpy as np

from certlr.inputs.types import Booleans
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import Ball
from certlr.proof.bounds.tree import FREE, IN, OUT, Supports, raised
from certlr.proof.subsets.columns import Columns
from certlr.proof.subsets.elimination import on_all, on_any_one, on_any_two
from certlr.proof.subsets.gains import gains_in
from certlr.proof.subsets.relations import rewritten

# Every pair of up to this many free columns is tried.
MOST_PAIRED = 512
# The most columns that are factorised together; and the most, if they outnumber the rows.
MOST_KEPT, MOST_KEPT_IF_WIDE = 5000, 600
# Leaves are eliminated about this many numbers at a time, which stay in the cache.
BATCH_CELLS = 1 << 16


class LeafRules:
    """Each method gives two columns: what is proven for each leaf, and what would be claimed."""

    def __init__(
        self, columns: Columns, members: Integers, capacity: int, ranges: Floats | None
    ) -> None:
        self._columns, self._members = columns, members
        self._capacity, self._ranges = capacity, ranges
        self._most = min(max(columns.rows.shape[1], capacity, MOST_KEPT_IF_WIDE), MOST_KEPT)

    def unwitnessed(self, regions: Supports) -> Floats:
        """The best of all supports if one or two places are left, and else all columns together."""
        floors = np.full((len(regions), 2), -np.inf)
        inside, targets = self._basis(regions == IN)
        free = np.zeros_like(inside)
        free[:, : regions.shape[1]] = regions == FREE
        sizes, counts = inside.sum(axis=1), free.sum(axis=1)
        places = self._capacity - sizes
        by_one = (places == 1) & (counts > 1) & (sizes < MOST_KEPT)
        by_two = (places == 2) & (counts > 2) & (counts <= MOST_PAIRED) & (sizes < MOST_KEPT)

        for rows in _batches(by_one, sizes, (sizes + 1) * free[by_one].any(axis=0).sum() // 8):
            shared = np.flatnonzero(free[rows].any(axis=0))
            given = _positions(inside[rows]), shared, free[rows][:, shared], targets[rows]
            floors[rows] = raised(floors[rows], on_any_one(self._columns, *given))
        for rows in _batches(by_two, counts, (sizes + counts) ** 2):
            pairs = _positions(inside[rows]), _positions(free[rows]), targets[rows]
            floors[rows] = raised(floors[rows], on_any_two(self._columns, *pairs))
        kept = inside | (free & (places > 0)[:, None])
        sizes = kept.sum(axis=1)
        for rows in _batches(~by_one & ~by_two & (sizes <= self._most), sizes, sizes**2):
            bounds = on_all(self._columns, _positions(kept[rows]), targets[rows])
            floors[rows] = raised(floors[rows], bounds)
        return floors

    def shifted(self, regions: Supports, slopes: Floats, curvatures: Floats) -> Floats:
        """Take Σ(curvatures·x² − 2·slopes·x) from the objective, and bound the two parts apart."""
        floors, curvatures = np.full((len(regions), 2), -np.inf), curvatures.clip(0)
        is_full = np.count_nonzero(regions == IN, axis=1) >= self._capacity
        regions = np.where(is_full[:, None] & (regions == FREE), OUT, regions)
        paid = gains_in(regions, self._capacity, Ball(slopes), curvatures, self._ranges).total
        is_plain = (regions == IN) & (slopes == 0) & (curvatures == 0)
        kept, targets = self._basis(is_plain)
        kept[:, : regions.shape[1]] |= (regions != OUT) & ~is_plain
        padding = (0, 0), (0, kept.shape[1] - regions.shape[1])
        sizes, shifts = kept.sum(axis=1), [np.pad(part, padding) for part in (slopes, curvatures)]
        for rows in _batches(sizes <= self._most, sizes, sizes**2):
            at = _positions(kept[rows])
            own = (part[rows[:, None], at] for part in shifts)
            bounds = on_all(self._columns, at, targets[rows], *own) - paid[rows]
            floors[rows] = raised(floors[rows], bounds)
        return floors

    def _basis(self, inside: Booleans) -> tuple[Booleans, Integers]:
        """The columns, and the target, once every relation that applies has taken its place."""
        width = inside.shape[1]
        chosen = np.column_stack([inside, np.ones(len(inside), dtype=bool)])
        chosen = rewritten(chosen, self._members)
        candidates = np.append(width, width + 1 + np.flatnonzero(self._members[:, :1] == width))
        targets = candidates[chosen[:, candidates].argmax(axis=1)]
        chosen[:, candidates] = False
        return chosen, targets


def _batches(wanted: Booleans, keys: Integers, costs: Integers) -> Iterator[Integers]:
    """The wanted rows, in groups that have one key and so one cost."""
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    for group in np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1) if len(rows) else []:
        step = max(1, BATCH_CELLS // (1 + int(costs[group[0]])))
        yield from (group[start : start + step] for start in range(0, len(group), step))


def _positions(masks: Booleans) -> Integers:
    """Where each row is true, if all are so equally often."""
    return np.nonzero(masks)[1].reshape(len(masks), -1)
