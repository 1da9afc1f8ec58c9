"""The block bound on a completion's weighted errors. It leaves the penalties out."""

import numpy as np

from certlr.problems.completion import MatrixCompletion
from certlr.proof.arithmetic.ball import TINY, Ball, require
from certlr.proof.bounds.blocks import BlockWitness, require_small


class WeightedBlocks(BlockWitness[MatrixCompletion]):
    """The blocks lie in the working matrix."""

    kind = "weighted-blocks"

    def bound(self, problem: MatrixCompletion) -> Ball:
        is_suited = problem.offsets is None and problem.weights is not None
        require(is_suited, "weighted blocks are for weights without offsets")
        working = problem.working
        require_small(working.shape)
        weights = working.like(np.asarray(problem.weights)[working.order]).toarray()
        data = Ball(np.nan_to_num(working.dense()), TINY)
        pulls: Ball = data * weights
        return pulls.dot(data) + self.cuts(working.shape).least(
            problem.working_rank, weights, pulls
        )
