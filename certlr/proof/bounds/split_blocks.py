"""The block bound for sparse plus low rank, which unlike the split bound needs no complete rows."""

from dataclasses import dataclass

import numpy as np

from certlr.inputs.types import Floats
from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.proof.arithmetic.ball import TINY, Ball, require
from certlr.proof.arithmetic.spectrum import top_entries
from certlr.proof.bounds.blocks import BlockWitness, require_small
from certlr.proof.evidence import require_floats


@dataclass(frozen=True, eq=False)
class SplitBlocks(BlockWitness[SparsePlusLowRank]):
    """Σh − top_s(q) as in the split bound, plus the block bound on Σ(a·x² − 2Λx).

    In a gap, a is the ridge λ and Λ is 0.
    """

    #: a and Λ at the observed entries, row by row.
    curvatures: Floats
    pulls: Floats

    def bound(self, problem: SparsePlusLowRank) -> Ball:
        shape = problem.working.shape
        require_small(shape)
        require_floats("curvatures", self.curvatures, (problem.data.count,))
        require_floats("pulls", self.pulls, (problem.data.count,))
        require((self.curvatures > 0).all(), "curvatures must be positive")
        table = problem.working.dense()
        seen = ~np.isnan(table)
        curvatures, pulls = np.full(shape, problem.low_rank_ridge), np.zeros(shape)
        curvatures[seen], pulls[seen] = self.curvatures, self.pulls

        data, rest = Ball(table[seen], TINY), problem.low_rank_ridge - Ball(self.curvatures)
        errors = data - self.pulls
        value = data.squares() - errors.dot(errors / (1 + rest))
        if problem.sparsity > 0:
            weight = Ball(problem.sparse_ridge) / (1 + Ball(problem.sparse_ridge))
            shifted = self.pulls + rest * data
            gains = (shifted / (weight + rest)) * (shifted / (1 + rest))
            value -= (1 - weight) * top_entries(gains, problem.sparsity)
        rank = min(problem.rank, shape[1])
        return value + self.cuts(shape).least(rank, curvatures, Ball(pulls))
