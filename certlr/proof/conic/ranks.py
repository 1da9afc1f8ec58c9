"""The curvature that a limit on a rank takes over: Σ w·(Y − a)² over its cells."""

from dataclasses import dataclass

from certlr.inputs.types import Floats, Integers
from certlr.problems.conic import ConicProblem, Limit
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.arithmetic.spectrum import tail
from certlr.proof.bounds.blocks import Blocks, Cuts, Singles, require_small
from certlr.proof.evidence import require_floats


@dataclass(frozen=True, eq=False)
class RankTerm:
    #: w and a, in the shape of Y.
    weights: Floats
    targets: Floats
    #: Those of the block bound. Without them, the term has the bound of Eckart and Young.
    shapes: Integers | None = None
    rows: Integers | None = None
    columns: Integers | None = None
    multipliers: Singles | None = None
    row_weights: Singles | None = None
    levels: Singles | None = None

    def least(self, problem: ConicProblem, limit: Limit) -> Ball:
        """A lower bound on the term. Its root changes by at most ε·√Σw if each cell moves by ε."""
        require_floats("weights", self.weights, limit.places.shape)
        require_floats("targets", self.targets, limit.places.shape)
        require((self.weights >= 0).all(), "a weight is negative")
        moved = Ball(self.weights).sum().sqrt() * problem.rank_tolerance(limit)
        return (self._on_exact_rank(limit).sqrt() - moved).clip(least=0).squares()

    def _on_exact_rank(self, limit: Limit) -> Ball:
        if self.shapes is None:
            return tail(Ball(self.targets), limit.most) * float(self.weights.min())
        height, width = limit.places.shape
        require_small((height, width))
        # Each constructor refuses a field that is None.
        blocks = Blocks((height, width), self.shapes, self.rows, self.columns)  # type: ignore[arg-type]
        cuts = Cuts(blocks, self.multipliers, self.row_weights, self.levels)  # type: ignore[arg-type]
        pulls = Ball(self.weights) * self.targets
        return pulls.dot(Ball(self.targets)) + cuts.least(limit.most, self.weights, pulls)
