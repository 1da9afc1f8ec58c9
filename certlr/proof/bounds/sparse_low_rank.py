"""Bounds for `SparsePlusLowRank`, in units of the data's unit squared.

D is the working matrix, λ and μ are the ridge weights, and w = μ/(1 + μ). The manual proves
the formula.
"""

import math
from dataclasses import dataclass

import numpy as np

from certlr.problems.observations import BLOCK
from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, concatenate, require, total
from certlr.proof.arithmetic.gram import gram
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.arithmetic.spectrum import top, top_entries
from certlr.proof.bounds.matrices import require_feasible
from certlr.proof.bounds.split_blocks import SplitBlocks
from certlr.proof.bounds.subspace import Subspaces
from certlr.proof.bounds.tree import FREE, IN, Supports, Tree, each_node, split_support
from certlr.proof.evidence import Checker, Witness, require_floats, require_indices
from certlr.solutions import Decomposition


def objective(problem: SparsePlusLowRank, point: Decomposition) -> Ball:
    """‖D − X − Y‖²_Ω + λ‖X‖² + μ‖Y‖², for the low-rank part X and the outliers Y."""
    require(isinstance(point, Decomposition), "the point is not a decomposition")
    require_feasible(point.low_rank, problem.shape, problem.rank)
    require_indices("the outliers' positions", point.cells, (None,), 0, math.prod(problem.shape))
    require((point.cells[1:] > point.cells[:-1]).all(), "the outliers' positions must rise")
    require_floats("the outliers", point.values, point.cells.shape)
    count, unit = len(point.cells), problem.data.unit
    require(count <= problem.sparsity, f"the point has {count} outliers, more than the sparsity")
    if problem.data.largest == 0 and point.low_rank.rank == count == 0:
        return Ball(0.0)
    low_rank, outliers, terms = Enclosure(point.low_rank, unit), point.values / unit, []
    for fit, values, cells in low_rank.blocks(problem.data):
        first, stop = np.searchsorted(point.cells, [cells[0], cells[-1] + 1])
        at = np.searchsorted(cells, point.cells[first:stop])
        seen, part = cells[at] == point.cells[first:stop], np.zeros(len(cells))
        part[at[seen]] = outliers[first:stop][seen]
        terms.append((values - Ball(part, TINY) - fit).squares())
    if problem.low_rank_ridge > 0 and point.low_rank.rank > 0:
        terms.append(problem.low_rank_ridge * low_rank.squared_norm())
    return total([*terms, problem.sparse_ridge * Ball(outliers, TINY).squares()])


@dataclass(frozen=True, eq=False)
class Split(Witness[SparsePlusLowRank]):
    """Σh − top_s(q) − top_k(LᵀL), with Λᵢⱼ = rᵢcⱼLᵢⱼ, e = λ − (rᵢcⱼ)², and entry by entry

    h = D² − (D − Λ)²/(1 + e), or −Λ²/e in a gap,      q = (1 − w)(Λ + eD)²/((w + e)(1 + e)).
    """

    kind = "split"

    #: L, shaped like the working matrix.
    multiplier: Floats
    #: r. A row whose root is 0 is left out, which can only lower the optimum.
    row_roots: Floats
    #: c.
    column_roots: Floats

    def bound(self, problem: SparsePlusLowRank) -> Ball:
        table = problem.working.dense()
        if problem.rank == 0:  # X is 0, so the optimum is known.
            data = Ball(table[~np.isnan(table)], TINY)
            return data.squares() - top_entries(data * data, problem.sparsity) / (
                1 + Ball(problem.sparse_ridge)
            )
        entries = self.entry_terms(problem, table, np.broadcast_to(np.int8(FREE), table.shape))
        return entries - top(gram(Ball(self.multiplier)), problem.rank)

    def entry_terms(
        self, problem: SparsePlusLowRank, table: Floats, support: Supports | Floats
    ) -> Ball:
        """Σh − top_s(q), given which entries are in or out of the support, and which are free."""
        require_floats("multiplier", self.multiplier, table.shape)
        require_floats("row_roots", self.row_roots, table.shape[:1])
        require_floats("column_roots", self.column_roots, table.shape[1:])
        budget = max(problem.sparsity - int(np.count_nonzero(support == IN)), 0)
        weight = Ball(problem.sparse_ridge) / (1 + Ball(problem.sparse_ridge))
        kept, step = np.flatnonzero(self.row_roots), max(1, BLOCK // table.shape[1])
        terms, gains = [], [Ball(np.zeros(0))]
        for rows in (kept[start : start + step] for start in range(0, len(kept), step)):
            seen = ~np.isnan(table[rows])
            data = Ball(np.where(seen, table[rows], 0.0), TINY)
            root = Ball(self.row_roots[rows, None]) * self.column_roots
            dual, rest = root * self.multiplier[rows], problem.low_rank_ridge - root * root
            error, curvature = data - dual, rest + seen
            terms += [data.squares(), -error.dot(error / curvature)]

            forced = support[rows] == IN
            possible = seen & (forced | ((support[rows] == FREE) & (budget > 0)))
            shifted = (dual + rest * data)[possible]
            gain = (shifted / (weight + rest[possible])) * (shifted / curvature[possible])
            terms.append(-(1 - weight) * gain[forced[possible]].sum())
            gains.append(gain[~forced[possible]])
        return total(terms) - (1 - weight) * top_entries(concatenate(gains), budget)


@dataclass(frozen=True, eq=False)
class SplitTree(Tree[SparsePlusLowRank, np.float64]):
    """Regions of supports and row spaces, each with a split bound.

    A split below the number of cells is on that entry of the support; the rest are on the row
    space. A node's witness is L, r, c, and the multipliers of its cuts.
    """

    #: None if the row space is never split.
    reflections: Floats | None = None

    def rules(self, problem: SparsePlusLowRank) -> "_Rules":
        return _Rules(problem, self.reflections)


class _Rules:
    def __init__(self, problem: SparsePlusLowRank, reflections: Floats | None) -> None:
        self._problem, self._table = problem, problem.working.dense()
        (height, width), self._cells = self._table.shape, self._table.size
        self._spaces = None if reflections is None else Subspaces(width, problem.rank, reflections)
        self.root = np.append(
            np.full(self._cells, FREE), [] if self._spaces is None else self._spaces.root
        )
        self._ends = np.cumsum([self._cells, height, width])
        self.witness_size = self._cells + height + 3 * width

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Floats]:
        return each_node(self._node, regions, witnesses), regions

    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]:
        cells, first, second = self._cells, regions.copy(), regions.copy()
        spatial = (codes >= cells) & (self._spaces is not None)
        first[~spatial], second[~spatial] = split_support(regions[~spatial], codes[~spatial], cells)
        if self._spaces is not None:
            halves = self._spaces.split(regions[spatial, cells:], codes[spatial] - cells)
            first[spatial, cells:], second[spatial, cells:] = halves
        return first, second

    def _node(self, region: Floats, witness: Floats) -> Ball:
        flat, row_roots, column_roots, multipliers = np.split(witness, self._ends)
        support, space = region[: self._cells].reshape(self._table.shape), region[self._cells :]
        split = Split(flat.reshape(support.shape), row_roots, column_roots)
        value = split.entry_terms(self._problem, self._table, support)
        squares = gram(Ball(split.multiplier))
        if self._spaces is not None and self._spaces.decided(space) and multipliers.any():
            # Scaling the columns unequally would move the row space.
            require((column_roots == column_roots[0]).all(), "cuts need equal column roots")
            combined, limit = self._spaces.cuts(space).combined(multipliers)
            squares, value = squares.plus(combined, Ball(-1.0)), value - limit
        return value - top(squares, self._problem.rank)


CHECKER = Checker(
    objective=objective,
    point_type=Decomposition,
    witnesses=(Split, SplitTree, SplitBlocks),
)
