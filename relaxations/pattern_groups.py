"""The rows of a table, grouped by which columns they have."""

from typing import Any

import numpy as np

from heuristics.factors import Floats


class Groups:
    """`table` has NaN for missing.

    `labels` gives each row's group, or -1 for rows in none: complete ones, and those with no more
    entries than the rank, which any generic row space fits exactly. Of more than `most` groups,
    the smallest are left out too.
    """

    def __init__(self, table: Floats, rank: int, *, most: int | None = None) -> None:
        self.seen = ~np.isnan(table)
        self.data, self.rank = np.where(self.seen, table, 0.0), rank
        self.complete = self.seen.all(axis=1)
        grouped = np.flatnonzero(~self.complete & (self.seen.sum(axis=1) > rank))
        first, labels, self.sizes = _distinct(self.seen[grouped])
        if most is not None and len(first) > most:
            grouped = grouped[np.isin(labels, np.argsort(-self.sizes, kind="stable")[:most])]
            first, labels, self.sizes = _distinct(self.seen[grouped])
        self.labels = np.full(len(table), -1, dtype=np.int32)
        self.labels[grouped] = labels
        self.patterns = self.seen[grouped[first]]
        self.buckets = self._buckets(grouped[np.argsort(labels, kind="stable")])

    def __len__(self) -> int:
        return len(self.patterns)

    def _buckets(self, rows: Any) -> list[tuple[Any, Any]]:
        """Groups of similar size, for batched algebra: (groups, their rows padded with -1)."""
        starts = np.cumsum(self.sizes) - self.sizes
        classes = np.ceil(np.log(self.sizes) / np.log(4))
        buckets = []
        for size_class in np.unique(classes):
            groups = np.flatnonzero(classes == size_class)
            slots = np.arange(self.sizes[groups].max())
            members = rows[np.minimum(starts[groups, None] + slots, len(rows) - 1)]
            buckets.append((groups, np.where(slots < self.sizes[groups, None], members, -1)))
        return buckets

    def products(self, left: Floats, right: Floats) -> Floats:
        """For each group, Σ leftᵢ·rightᵢᵀ over its rows."""
        result = np.zeros((len(self), left.shape[1], right.shape[1]))
        for groups, members in self.buckets:
            result[groups] = gather(left, members).mT @ right[members]
        return result


def gather(matrix: Floats, members: Any) -> Floats:
    """The rows `members`, with zeros for the padding."""
    return matrix[members] * (members >= 0)[..., None]


def _distinct(rows: Any) -> tuple[Any, Any, Any]:
    """Where each distinct boolean row first stands, which one each row is, and their counts."""
    packed = np.ascontiguousarray(np.packbits(rows, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]
