"""Replacing the rows that share a pattern of gaps by a few with the same Gram matrix.

That changes neither the optimum nor the best row space. It makes most real tables tiny, and
gathers each pattern's signal in its first rows, which lets blocks borrow it more cheaply.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from heuristics.algebra.factors import dense_svd
from heuristics.arrays import Floats, Integers
from heuristics.completion.loss import CompletionLoss

# Singular values below this share of a group's largest are rounding, and get no row.
NEGLIGIBLE = 1e-12
# The checker takes a group at a time, so only this many of the largest are summarised.
MOST_GROUPS = 2000


@dataclass(frozen=True, eq=False)
class Summary:
    #: The rows that stay as they are, and then the summaries, with NaN in the gaps.
    table: Floats
    #: Each original row's group, or -1 if it stays, and each summary's group.
    groups: Integers
    summary_groups: Integers

    @staticmethod
    def of(loss: CompletionLoss) -> "Summary":
        table, (patterns, kinds, counts) = loss.table, loss.patterns
        members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(counts)[:-1])
        groups, summaries = np.full(len(table), -1, dtype=np.int32), []
        for group, kind in enumerate(np.argsort(-counts)[: min(np.sum(counts > 1), MOST_GROUPS)]):
            svd = dense_svd(table[np.ix_(members[kind], patterns[kind])])
            svd = svd.above(NEGLIGIBLE * svd.largest)
            # Rows of zeros keep a group tall enough to be a block.
            values = np.zeros((max(svd.rank, min(counts[kind], loss.rank + 1)), table.shape[1]))
            values[: svd.rank, patterns[kind]] = (svd.right * svd.values).T
            summaries.append(np.where(patterns[kind], values, np.nan))
            groups[members[kind]] = group
        owners = np.repeat(np.arange(len(summaries), dtype=np.int32), [len(s) for s in summaries])
        return Summary(np.vstack([table[groups < 0], *summaries]), groups, owners)

    @staticmethod
    def from_fields(loss: CompletionLoss, fields: Mapping[str, np.ndarray]) -> "Summary":
        """The inverse of `fields`."""
        groups, owners = fields["groups"], fields["summary_groups"]
        members = np.zeros(len(groups) + 1, dtype=np.int64)
        members[groups] = np.arange(len(groups))
        summaries = np.where(np.isnan(loss.table[members[owners]]), np.nan, fields["summaries"])
        return Summary(np.vstack([loss.table[groups < 0], summaries]), groups, owners)

    def with_fields(self, fields: Mapping[str, object]) -> "Summary":
        """With the rotated summaries of a witness, if it has any."""
        table = self.table.copy()
        if "summaries" in fields:
            rows = table[len(table) - len(self.summary_groups) :]
            np.copyto(rows, np.asarray(fields["summaries"]), where=~np.isnan(rows))
        return replace(self, table=table)

    def by_row(self, values: Floats) -> Floats:
        """Values for the rows of `table` as values for the original rows, shared in each group."""
        stays, result = self.groups < 0, np.zeros(len(self.groups))
        result[stays], summarised = np.split(values, [np.count_nonzero(stays)])
        groups = self.groups[~stays]
        result[~stays] = (np.bincount(self.summary_groups, summarised) / np.bincount(groups))[
            groups
        ]
        return result

    def fields(self) -> dict[str, object]:
        rows = np.nan_to_num(self.table[len(self.table) - len(self.summary_groups) :])
        return {"groups": self.groups, "summary_groups": self.summary_groups, "summaries": rows}
