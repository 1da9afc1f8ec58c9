"""The rows of a table, grouped by which columns they have."""

import numpy as np

from heuristics.arrays import Booleans, Floats, Integers
from heuristics.completion.loss import CompletionLoss

# Groups whose sizes are within this factor are batched together, padded to the largest.
BUCKET_RATIO = 4


class Groups:
    """The incomplete rows of a loss's table, by their pattern of observed columns.

    `labels` gives each row's group, or -1 for rows in none: complete ones, and those with no more
    entries than the rank, which any generic row space fits exactly. Of more than `most` groups,
    the smallest are left out too.
    """

    def __init__(self, loss: CompletionLoss, *, most: int | None = None) -> None:
        self.loss, self.seen = loss, ~np.isnan(loss.table)
        self.data = np.where(self.seen, loss.table, 0.0)
        self.complete = self.seen.all(axis=1)
        grouped = np.flatnonzero(~self.complete & (self.seen.sum(axis=1) > loss.rank))
        first, labels, sizes = _distinct(self.seen[grouped])
        if most is not None and len(first) > most:
            grouped = grouped[np.isin(labels, np.argsort(-sizes, kind="stable")[:most])]
            first, labels, sizes = _distinct(self.seen[grouped])
        self.labels = np.full(len(self.data), -1, dtype=np.int32)
        self.labels[grouped] = labels
        self.patterns = self.seen[grouped[first]]
        #: Groups of similar size, for batched algebra: (groups, their rows padded with -1).
        self.buckets = _buckets(grouped[np.argsort(labels, kind="stable")], sizes)

    def __len__(self) -> int:
        return len(self.patterns)

    def products(self, left: Floats, right: Floats) -> Floats:
        """For each group, Σ leftᵢ·rightᵢᵀ over its rows."""
        result = np.zeros((len(self), left.shape[1], right.shape[1]))
        for groups, members in self.buckets:
            result[groups] = gather(left, members).mT @ right[members]
        return result

    def scattered(self, entries: Floats) -> Floats:
        """A table with these values at the observed entries, and zeros elsewhere."""
        table = np.zeros(self.data.shape)
        table[self.seen] = entries
        return table


def gather(matrix: Floats, members: Integers) -> Floats:
    """The rows `members`, with zeros for the padding."""
    return matrix[members] * (members >= 0)[..., None]


def _buckets(rows: Integers, sizes: Integers) -> list[tuple[Integers, Integers]]:
    starts = np.cumsum(sizes) - sizes
    classes = np.ceil(np.log(sizes) / np.log(BUCKET_RATIO))
    buckets: list[tuple[Integers, Integers]] = []
    for size_class in np.unique(classes):
        groups = np.flatnonzero(classes == size_class)
        slots = np.arange(sizes[groups].max())
        members = rows[np.minimum(starts[groups, None] + slots, len(rows) - 1)]
        buckets.append((groups, np.where(slots < sizes[groups, None], members, -1)))
    return buckets


def _distinct(rows: Booleans) -> tuple[Integers, Integers, Integers]:
    """Where each distinct boolean row first stands, which one each row is, and their counts."""
    packed = np.ascontiguousarray(np.packbits(rows, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]
