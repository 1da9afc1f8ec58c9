"""The block bound for a completion, at the root and in a tree of boxes.

A is the working matrix, with the rows of each group replaced by summaries of nearly the same Gram
matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from certlr.inputs.types import Floats, Integers
from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, require, total
from certlr.proof.arithmetic.spectrum import squared_singular_values
from certlr.proof.bounds.blocks import Blocks, BlockWitness, Cuts, require_small
from certlr.proof.bounds.perspective import penalty_bound
from certlr.proof.bounds.tree import Tree, each_node
from certlr.proof.evidence import require_floats, require_indices, require_singles

# A small forged file must not take long. These limit the groups, and their Gram matrices' entries.
MAX_GROUPS, MAX_GRAM_ENTRIES = 10_000, 2.5e8


class Quadratic(NamedTuple):
    """constant + Σ(w·x² − 2t·x), which is at most the objective on the summarised table."""

    #: That table, with NaN in its gaps.
    table: Floats
    curvatures: Floats
    targets: Ball
    constant: Ball


@dataclass(frozen=True, eq=False)
class Summarised:
    #: Each row's group, or -1 if it stays as it is.
    groups: Integers
    #: Each summary's group, and its values. They follow the rows that stay.
    summary_groups: Integers
    summaries: Floats
    #: Whether the ridge is curvature in every cell, for blocks to spend, and not in H's charge.
    spends_ridge: bool
    #: H at the cells that have curvature, row by row; None for zero.
    shift: Floats | None

    def quadratic(self, problem: MatrixCompletion) -> Quadratic:
        table, slack = self._summarised(problem)
        seen = ~np.isnan(table)
        require(seen.any(), "the summarised table has no entries")
        data = Ball(np.where(seen, table, 0.0), TINY)
        constant = data.squares() - slack
        require(isinstance(self.spends_ridge, bool), "spends_ridge must be true or false")
        ridge = problem.ridge if self.spends_ridge else 0.0
        curvatures = np.where(seen, (1 + Ball(ridge)).low, ridge)
        if self.shift is None:
            return Quadratic(table, curvatures, data, constant)
        require_floats("shift", self.shift, (int(np.count_nonzero(curvatures)),))
        shift = np.zeros(seen.shape)
        shift[curvatures > 0] = self.shift
        tall = sparse.csr_array(shift if seen.shape[0] >= seen.shape[1] else shift.T)
        scale, penalty = penalty_bound(
            problem, partial(squared_singular_values, tall), with_ridge=not self.spends_ridge
        )
        return Quadratic(table, curvatures, data - scale * shift, constant - penalty)

    def _summarised(self, problem: MatrixCompletion) -> tuple[Floats, Ball]:
        """The table, and the most by which its optimum can exceed the problem's.

        A group keeps the columns that all its rows have. For a fixed right factor it then costs
        ⟨S, Q⟩, with S its Gram matrix and 0 ⪯ Q ⪯ I.
        """
        height, width = problem.working.shape
        require_small((height, width))
        require_indices("summary_groups", self.summary_groups, (None,), 0, MAX_GROUPS)
        require(len(self.summary_groups) <= height, "there are more summaries than rows")
        require_floats("summaries", self.summaries, (len(self.summary_groups), width))
        count = int(self.summary_groups.max(initial=-1)) + 1
        require_indices("groups", self.groups, (height,), -1, count)
        table, summaries, changes = problem.working.dense(), self.summaries.copy(), []
        members, owned = _members(self.groups, count), _members(self.summary_groups, count)
        kept = [~np.isnan(table[rows]).any(axis=0) for rows in members]
        entries = sum(np.count_nonzero(shared) ** 2 for shared in kept)
        require(entries <= MAX_GRAM_ENTRIES, "the groups' Gram matrices are too large")
        for rows, own, shared in zip(members, owned, kept, strict=True):
            before, after = Ball(table[rows][:, shared], TINY), Ball(summaries[own][:, shared])
            change = before.T @ before - after.T @ after
            changes.append(Ball(np.abs(change.centre), change.radius).sum())
            summaries[np.ix_(own, ~shared)] = np.nan
        return np.vstack([table[self.groups < 0], summaries]), total(changes)


@dataclass(frozen=True, eq=False)
class CompletionBlocks(Summarised, BlockWitness[MatrixCompletion]):
    def bound(self, problem: MatrixCompletion) -> Ball:
        table, curvatures, targets, constant = self.quadratic(problem)
        cuts = self.cuts((len(table), table.shape[1]))
        return constant + cuts.least(problem.working_rank, curvatures, targets)


@dataclass(frozen=True, eq=False)
class BoxTree(Summarised, Tree[MatrixCompletion, np.float64]):
    """Boxes on the observed entries of X, each with a block bound.

    A region is all the lower ends and then all the upper ends. A node's witness is B, r and τ, and
    for each side of the box the root of a multiplier μ on (x − low)(x − high) ≤ 0.
    """

    kind = "boxes"

    shapes: Integers
    rows: Integers
    columns: Integers

    def rules(self, problem: MatrixCompletion) -> "_Rules":
        return _Rules(problem, self)


class _Rules:
    def __init__(self, problem: MatrixCompletion, tree: BoxTree) -> None:
        self._rank, self._quadratic = problem.working_rank, tree.quadratic(problem)
        table = self._quadratic.table
        self._seen = seen = ~np.isnan(table)
        self._blocks = Blocks((len(table), table.shape[1]), tree.shapes, tree.rows, tree.columns)
        self._ends = np.cumsum([self._blocks.sizes.sum(), len(tree.rows), len(tree.shapes)])
        self._sides = int(seen.sum())
        self.witness_size = int(self._ends[-1]) + self._sides
        # The best row for a given right factor is a·Π with 0 ⪯ Π ⪯ I, and so within ‖a‖/2 of a/2.
        data = Ball(np.where(seen, table, 0.0), TINY)
        reach = (data * data).sum(axis=1).sqrt()[:, None]
        self.root = np.append(((data - reach) / 2).low[seen], ((data + reach) / 2).high[seen])

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Floats]:
        return each_node(self._node, regions, witnesses), regions

    def split(self, regions: Floats, sides: Integers) -> tuple[Floats, Floats]:
        require((sides < self._sides).all(), "a split names an entry that does not exist")
        below, above, nodes = regions.copy(), regions.copy(), np.arange(len(regions))
        low, high = regions[nodes, sides], regions[nodes, self._sides + sides]
        below[nodes, self._sides + sides] = above[nodes, sides] = (low + high) / 2
        return below, above

    def _node(self, region: Floats, witness: Floats) -> Ball:
        multipliers, row_weights, levels, roots = np.split(witness.astype(np.float32), self._ends)
        require_singles("the roots of μ", roots, (self._sides,))
        low, high, prices = (np.zeros(self._seen.shape) for _ in range(3))
        low[self._seen], high[self._seen] = np.split(region, 2)
        prices[self._seen] = roots.astype(np.float64) ** 2
        _, curvatures, targets, constant = self._quadratic
        curvatures = np.where(prices > 0, (Ball(curvatures) + prices).low, curvatures)
        targets += (Ball(low) + high) * prices / 2
        cuts = Cuts(self._blocks, multipliers, row_weights, levels)
        return (
            constant
            + (Ball(low) * high).dot(Ball(prices))
            + cuts.least(self._rank, curvatures, targets)
        )


def _members(groups: Integers, count: int) -> Sequence[Integers]:
    """The positions of each of the groups 0 to count − 1."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.searchsorted(groups[order], np.arange(count + 1)))[1:-1]
