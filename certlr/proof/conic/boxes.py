"""Branching on the ranges of the entries of a matrix whose rank is limited."""

from dataclasses import dataclass

import numpy as np

from certlr.inputs.types import Floats, Integers
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.bounds.blocks import Blocks
from certlr.proof.bounds.tree import Tree, each_node
from certlr.proof.conic.lagrangian import Lagrangian
from certlr.proof.conic.minorant import Minorant
from certlr.proof.conic.ranges import ranges_of
from certlr.proof.conic.ranks import RankTerm
from certlr.proof.conic.separable import Separable
from certlr.proof.evidence import require_floats

#: A split's code is its entry times this, plus the number of such parts of the range below the cut.
PARTS = 64


@dataclass(frozen=True, eq=False)
class BoxTree(Tree[ConicProblem, np.float64]):
    """A region is the lower ends of x and then its upper ends.

    A node's witness is y, and the first rank's term: w, a, B, r and τ. All nodes share the rest.
    """

    kind = "boxes"

    centre: Floats
    curvatures: Floats
    penalties: Floats
    spends_squares: bool
    shapes: Integers
    rows: Integers
    columns: Integers

    def rules(self, problem: ConicProblem) -> "_Rules":
        return _Rules(problem, self)


class _Rules:
    def __init__(self, problem: ConicProblem, tree: BoxTree) -> None:
        require(problem.ranks, "the model has no limit on a rank")
        require_floats("centre", tree.centre, problem.shape[1:])
        self._problem, self._tree, self.root = problem, tree, np.concatenate(ranges_of(problem))
        self._lagrangian = Lagrangian(problem, tree.curvatures, tree.penalties, tree.spends_squares)
        height, width = problem.ranks[0].places.shape
        blocks = Blocks((height, width), tree.shapes, tree.rows, tree.columns)
        sizes = [
            problem.shape[0],
            height * width,
            height * width,
            blocks.sizes.sum(),
            len(tree.rows),
        ]
        self._ends = np.cumsum(sizes)
        self.witness_size = int(self._ends[-1]) + len(tree.shapes)

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Floats]:
        return each_node(self._node, regions, witnesses), regions

    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]:
        (entries, parts), width = np.divmod(codes, PARTS), self._problem.shape[1]
        require((entries < width).all(), "a split names an entry that does not exist")
        below, above, nodes = regions.copy(), regions.copy(), np.arange(len(regions))
        low, high = regions[nodes, entries], regions[nodes, width + entries]
        cuts = low + (high - low) * (parts / PARTS)
        require(np.isfinite(cuts).all(), "a split names an entry that has no range")
        below[nodes, width + entries] = above[nodes, entries] = cuts
        return below, above

    def _node(self, region: Floats, witness: Floats) -> Ball:
        problem, tree = self._problem, self._tree
        require_floats("a node's witness", witness, (None,))
        duals, weights, targets, *cuts = np.split(witness, self._ends)
        shape, blocks = problem.ranks[0].places.shape, (tree.shapes, tree.rows, tree.columns)
        multipliers, row_weights, levels = (each.astype(np.float32) for each in cuts)
        term = RankTerm(
            weights.reshape(shape),
            targets.reshape(shape),
            *blocks,
            multipliers,
            row_weights,
            levels,
        )
        separable = Separable(problem, (region[: problem.shape[1]], region[problem.shape[1] :]))
        at = self._lagrangian.expand(tree.centre[None], duals[None])
        prices = np.zeros((1, len(problem.cardinalities)))
        minorant = Minorant(self._lagrangian, separable, [term])
        return minorant.corrected(separable.root[None], at, prices).bounds[0]
