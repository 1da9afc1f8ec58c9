"""Bounds for `MinimumRankCompletion`. Both are whole numbers, and exact."""

from dataclasses import dataclass

import numpy as np

from certlr.problems.completion import MatrixCompletion
from certlr.problems.min_rank import MinimumRankCompletion
from certlr.problems.validation import Integers
from certlr.proof.arithmetic.ball import TINY, Ball, require, total
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.arithmetic.spectrum import tail
from certlr.proof.bounds.matrices import require_feasible
from certlr.proof.bounds.pattern import PatternWitness
from certlr.proof.evidence import Checker, Witness, require_indices
from certlr.solutions import LowRank


def objective(problem: MinimumRankCompletion, point: LowRank) -> Ball:
    require_feasible(point, problem.shape, None)
    if problem.data.largest > 0 or point.rank > 0:
        error = Enclosure(point, problem.data.unit).loss(problem.data).sqrt()
        require(error.high <= _noise(problem).low, "the point is not proven within the noise")
    return Ball(point.rank)


@dataclass(frozen=True, eq=False)
class Bicliques(Witness[MinimumRankCompletion]):
    """Fully observed blocks that share no entry. Any lower rank loses Σ tail_{rank−1} on them."""

    kind = "bicliques"

    rank: int
    #: Each block's height and width.
    shapes: Integers
    #: All blocks' rows in the working matrix, one block after another; and their columns.
    rows: Integers
    columns: Integers

    def bound(self, problem: MinimumRankCompletion) -> Ball:
        matrix, (height, width) = problem.working.matrix, problem.working.shape
        require(type(self.rank) is int and 0 < self.rank <= width, "the rank is out of range")
        require_indices("shapes", self.shapes, (None, 2), 1, height + 1)
        shapes = self.shapes.astype(np.int64)
        area = shapes.prod(axis=1, dtype=np.float64).sum()
        require(0 < area <= matrix.nnz, "the blocks hold no entries, or more than are observed")
        require_indices("rows", self.rows, (int(shapes[:, 0].sum()),), 0, height)
        require_indices("columns", self.columns, (int(shapes[:, 1].sum()),), 0, width)
        ends = np.cumsum(shapes, axis=0)[:-1].T
        sides = np.split(self.rows.astype(np.int64), ends[0]), np.split(self.columns, ends[1])
        cells = np.concatenate(
            [np.add.outer(i * width, j).ravel() for i, j in zip(*sides, strict=True)]
        )
        observed = np.repeat(np.arange(height) * width, np.diff(matrix.indptr)) + matrix.indices
        at = np.searchsorted(observed, cells).clip(max=matrix.nnz - 1)
        require((observed[at] == cells).all(), "a block has an entry that is not observed")
        require(np.bincount(at).max() == 1, "an entry is in two blocks, or twice in one")
        blocks = np.split(matrix.data[at], np.cumsum(shapes.prod(axis=1))[:-1])
        tails = (
            tail(Ball(block.reshape(shape), TINY), self.rank - 1).clip(least=0)
            for block, shape in zip(blocks, shapes, strict=True)
        )
        return _ruling_out(problem, total(tails), self.rank)


@dataclass(frozen=True, eq=False)
class Pattern(PatternWitness[MinimumRankCompletion]):
    """The pattern bound on the loss at one rank less."""

    rank: int = 1

    def bound(self, problem: MinimumRankCompletion) -> Ball:
        require(type(self.rank) is int and self.rank > 0, "the rank is out of range")
        loss = self.bound_on(MatrixCompletion(problem.data, self.rank - 1))
        return _ruling_out(problem, loss, self.rank)


def _ruling_out(problem: MinimumRankCompletion, loss: Ball, rank: int) -> Ball:
    """The bound `rank`, given a lower bound above δ² on the loss of every lower rank."""
    noise = _noise(problem)
    require(loss.low > (noise * noise).high, f"a rank of {rank - 1} may be within the noise")
    return Ball(rank)


def _noise(problem: MinimumRankCompletion) -> Ball:
    return Ball(problem.noise / problem.data.unit, TINY)


CHECKER = Checker(
    objective=objective,
    point_type=LowRank,
    witnesses=(Bicliques, Pattern),
    scaled=False,
)
