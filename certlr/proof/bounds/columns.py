"""The column bound for `PredictiveCompletion`: one block for each column of A, beside part of Y.

The manual has the formula. Everything is in units of the data's unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from certlr.hints.quadratics import least_levels
from certlr.inputs.types import Booleans
from certlr.problems.observations import Observations, unit_above
from certlr.problems.predictive import PredictiveCompletion
from certlr.problems.validation import Floats, Integers, read_only
from certlr.proof.arithmetic.ball import TINY, Ball, concatenate, gamma, require, total, up_sum
from certlr.proof.arithmetic.gram import gram, largest_entry
from certlr.proof.arithmetic.quadratics import least_values
from certlr.proof.arithmetic.spectrum import largest_by_parts, tail, top
from certlr.proof.bounds.matrices import LEAST_DIVISOR
from certlr.proof.bounds.perspective import penalty_bound
from certlr.proof.evidence import Witness, require_floats

# Blocks are bounded about this many numbers at a time, which stay in the cache.
BATCH_CELLS = 1 << 16


def scaled_side(problem: PredictiveCompletion) -> tuple[Ball, float, Ball]:
    """Y over a unit of its own, that unit, and the weight that goes with it."""
    unit = unit_above(largest_entry(problem.side))
    ratio = unit / problem.data.unit
    return Ball(problem.side / unit, TINY), unit, Ball(problem.side_weight) * ratio * ratio


class _Batch(NamedTuple):
    """Some columns, and a row for each: its entries and their rows, padded to one length."""

    columns: Integers
    entries: Integers
    rows: Integers
    is_entry: Booleans


@dataclass(frozen=True, eq=False)
class ColumnBlocks(Witness[PredictiveCompletion]):
    kind = "columns"

    #: H at the observed entries, in the order of the data.
    residual: Floats
    #: V. The first k columns of YV are lent to the blocks.
    basis: Floats
    #: κ and g, for the block of YV alone.
    kept_roots: Floats
    shift: Floats
    #: ρ; and τ followed by σ.
    row_roots: Floats
    column_roots: Floats
    #: Row i of block j is moved by centres[i] + pulls[entry (i, j)]·mixes[j].
    centres: Floats
    pulls: Floats
    mixes: Floats

    def bound(self, problem: PredictiveCompletion) -> Ball:
        self._require_shapes(problem)
        data, rank = problem.data, problem.rank
        matrix = sparse.csr_array((self.residual, data.columns, data.starts), shape=data.shape)
        scale, _ = penalty_bound(problem.completion, lambda _: largest_by_parts(matrix)[None])
        values, residual = Ball(data.values / data.unit, TINY), Ball(self.residual)
        nuclear = scale * (2 * residual.dot(values) - scale * residual.squares())

        side = self._turned_side(problem)
        kept = side[:, :rank] * self.kept_roots + self.shift
        alone = tail(concatenate([kept.T, side[:, rank:].T]).T, rank) - Ball(self.shift).squares()

        roots = Ball(self.row_roots)[:, None] * self.column_roots
        blocks, sums = self._blocks(data, scale, roots[:, 0], roots[:, 1:] * side[:, :rank])
        slopes = Ball(self.shift) * self.kept_roots + roots[:, 1:] * sums
        loads = roots[:, 1:] * roots[:, 1:] * data.row_counts[:, None]
        left = 1 - Ball(self.kept_roots) * self.kept_roots - loads
        return nuclear + alone + blocks - slopes.dot(slopes / left)

    def _blocks(
        self, data: Observations, scale: Ball, roots: Ball, lent: Ball
    ) -> tuple[Ball, Ball]:
        """Their tails less the cost of their moves; and each row's sum of its moves on Y."""
        spare, terms = 1 - roots * roots, []
        sums, errors = np.zeros((2, *self.shift.shape))
        for columns, entries, rows, is_entry in _batches(data, len(self.column_roots)):
            moves = Ball(self.pulls[entries]) @ Ball(self.mixes[columns]) + self.centres[rows]
            moves = moves.only(is_entry[:, :, None])
            own = Ball(data.values[entries] / data.unit, TINY) - scale * self.residual[entries]
            blocks = _beside(own * roots[rows], lent[rows]).only(is_entry[:, :, None]) + moves
            first, rest = moves[:, :, 0], moves[:, :, 1:]
            terms += [_tails(blocks), -first.dot(first / spare[rows]), -rest.squares()]
            each_error = rest.radius + gamma(data.shape[1]) * np.abs(rest.centre)
            for column_rows, kept, *parts in zip(
                rows, is_entry, rest.centre, each_error, strict=True
            ):
                sums[column_rows[kept]] += parts[0][kept]
                errors[column_rows[kept]] += parts[1][kept]
        return total(terms), Ball(sums, up_sum(errors, data.shape[1] + 2))

    def _turned_side(self, problem: PredictiveCompletion) -> Ball:
        """YV, scaled so that its squared error is at most the weighted one of Y."""
        side, _, weight = scaled_side(problem)
        stretch = top(gram(Ball(self.basis)), 1).clip(least=LEAST_DIVISOR)
        return side @ Ball(self.basis) * (weight / stretch).sqrt()

    def _require_shapes(self, problem: PredictiveCompletion) -> None:
        (height, width), count, rank = problem.shape, problem.data.count, problem.rank
        require_floats("residual", self.residual, (count,))
        require_floats("basis", self.basis, (problem.side.shape[1], None))
        require(
            0 < rank <= self.basis.shape[1] <= len(self.basis), "the basis does not suit the rank"
        )
        require_floats("kept_roots", self.kept_roots, (rank,))
        require_floats("shift", self.shift, (height, rank))
        require_floats("row_roots", self.row_roots, (height,))
        require_floats("column_roots", self.column_roots, (rank + 1,))
        require_floats("centres", self.centres, (height, rank + 1))
        require_floats("pulls", self.pulls, (count, None))
        require(self.pulls.shape[1] <= rank + 1, "an entry has too many pulls")
        require_floats("mixes", self.mixes, (width, self.pulls.shape[1], rank + 1))


def _batches(data: Observations, side: int) -> Iterator[_Batch]:
    """Each column that has an entry, once. Those of a batch have about as many."""
    positions = sparse.csr_array((np.arange(data.count), data.columns, data.starts), data.shape)
    by_column, counts = positions.tocsc(), data.column_counts
    waiting = np.argsort(-counts)[: np.count_nonzero(counts)]
    while len(waiting):
        places = np.arange(counts[waiting[0]])
        columns, waiting = np.split(waiting, [1 + BATCH_CELLS // (side * (len(places) + side))])
        is_entry = places < counts[columns, None]
        at = by_column.indptr[columns, None] + places * is_entry
        yield _Batch(columns, by_column.data[at], by_column.indices[at], is_entry)


def _beside(first: Ball, rest: Ball) -> Ball:
    return concatenate([first.T[None], rest.T]).T


def _tails(blocks: Ball) -> Ball:
    """A lower bound on the sum of the blocks' least squared singular values."""
    grams = Ball(blocks.centre.mT, blocks.radius.mT) @ blocks
    levels, leeway = least_levels(read_only(grams.centre.view()), read_only(grams.radius.view()))
    require(levels.shape == grams.centre.shape[:1], "a guess has the wrong shape")
    grams, levels = grams[levels > 0], levels[levels > 0]
    scales = np.sqrt(grams.centre.diagonal(axis1=1, axis2=2))
    lowered = grams - levels[:, None, None] * np.eye(scales.shape[1])
    least_values(lowered, Ball(np.zeros(scales.shape)), scales)  # It raises unless they are convex.
    return Ball(levels).sum().widened(leeway)
