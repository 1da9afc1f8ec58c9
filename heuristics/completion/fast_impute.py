"""fastImpute and projImpute of Bertsimas and Li, for A ≈ U·(BS)ᵀ with the features B.

U is eliminated row by row, and S moves along great circles of the sphere ‖S‖ = 1, with Nesterov's
momentum. fastImpute estimates each gradient from a sample of the rows and of their columns.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import Floats
from heuristics.iterates import Context

# The length of a step on the sphere, and the number of steps, in the paper's experiments.
PUBLISHED_ANGLE, PUBLISHED_STEPS = np.pi / 64, 50
# A fixed angle circles the optimum. So over this last share of the steps, it falls to this share.
SHRINKING_SHARE, LAST_ANGLE = 0.3, 0.1
# The constant in the size of the sample of rows, the paper's without features, and the least size.
SAMPLE_DIVISOR, PLAIN_DIVISOR, LEAST_ROWS = 8, 4, 100

SUMMARIES = {
    True: ("fast-impute", "fastImpute: sampled gradient steps on a sphere"),
    False: ("proj-impute", "projImpute: the same with exact gradients"),
}
AS_PUBLISHED = "fast-impute-published", "fastImpute with the paper's fixed angle and samples"


@dataclass(frozen=True)
class SphereDescent:
    data: Sampled
    #: B, or None for the identity.
    features: Floats | None
    rank: int
    gamma: float
    sampling: bool
    divisor: int = SAMPLE_DIVISOR

    def run_as_published(self, context: Context[Factors], start: Floats | None) -> Factors:
        method = replace(self, divisor=PLAIN_DIVISOR) if self.features is None else self
        return method.run(context, start, PUBLISHED_ANGLE, False, PUBLISHED_STEPS)

    def run(
        self,
        context: Context[Factors],
        start: Floats | None,
        angle: float,
        shrinking: bool,
        steps: int,
    ) -> Factors:
        """U and S, after `steps` steps or as many as there is time for."""
        count = self.data.shape[1] if self.features is None else self.features.shape[1]
        loadings = context.rng.random((count, self.rank)) if start is None else start
        loadings = loadings / np.linalg.norm(loadings)
        momentum = np.zeros_like(loadings)
        for age in context.budget.within(range(1, steps + 1)):
            part = self._sample(count, context.rng) if self.sampling else self.data
            fit = self._fit(part, loadings)
            slope = -(part.errors(fit).T @ fit.left)
            slope = slope if self.features is None else self.features.T @ slope
            if shrinking and age > (1 - SHRINKING_SHARE) * steps:
                angle *= LAST_ANGLE ** (1 / (SHRINKING_SHARE * steps))
            momentum = slope + (age - 1) / (age + 2) * momentum
            direction = np.vdot(momentum, loadings) * loadings - momentum
            if (length := np.linalg.norm(direction)) > 0:
                loadings = loadings * np.cos(angle) + direction / length * np.sin(angle)
        return Factors(self._fit(self.data, loadings).left, loadings)

    def _fit(self, data: Sampled, loadings: Floats) -> Factors:
        """The best U for these rows, and BS."""
        right = loadings if self.features is None else self.features @ loadings
        return Factors(data.solve_rows(right, 1 / self.gamma, data.matrix @ right), right)

    def _sample(self, features: int, rng: np.random.Generator) -> Sampled:
        """m₀ = min(2p, m) columns in each of k·n·log(n)/(divisor·m₀·density) rows."""
        height, width = self.data.shape
        columns = min(2 * features, width)
        wanted = self.rank * height * np.log(height) / (self.divisor * columns * self.data.density)
        rows = min(max(int(wanted), LEAST_ROWS), height)
        part = self.data.matrix[np.sort(rng.choice(height, rows, replace=False))]
        if columns == width:
            return Sampled(part)
        kept = rng.random(part.nnz) < columns / width
        starts = np.append(0, np.cumsum(kept))[part.indptr]
        return Sampled(sparse.csr_array((part.data[kept], part.indices[kept], starts), part.shape))
