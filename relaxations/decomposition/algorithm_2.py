"""Algorithm 2 of Johnson's thesis, which runs Algorithm 1 at every node."""

import numpy as np

from heuristics.algebra.factors import dense_svd
from heuristics.arrays import Bytes
from heuristics.decomposition.loss import Parts, SplitLoss, largest_entries
from heuristics.iterates import Context, Iterate, Iterates, Stall
from relaxations.branching import FREE, IN, Solved
from relaxations.decomposition.branching import Guide, SupportBrancher

# Algorithm 1 ends once a step gains less than this share, or after this many.
TOLERANCE, MOST_STEPS = 1e-3, 1000


class PublishedBrancher(SupportBrancher):
    is_published = True

    def bound(self, state: Bytes, cutoff: float) -> Solved[Parts, Guide]:
        found = _within(self._loss, state.view(self._record)[0]["kinds"])
        return super().bound(state, cutoff)._replace(hint=found.point, promise=found.objective or 0)

    def follow(self, hint: Parts, context: Context[Parts]) -> Iterates[Parts]:
        yield Iterate(hint)


def _within(loss: SplitLoss, kinds: Bytes) -> Iterate[Parts]:
    """Algorithm 1 from zero, with Y kept to the node's pattern as in Proposition 20."""
    fit, stalled = np.zeros(loss.shape), Stall(1, TOLERANCE)
    room = loss.sparsity - int(np.count_nonzero(kinds == IN))
    for _ in range(MOST_STEPS):
        errors = loss.observed(loss.table - fit)
        outliers = np.where(kinds == IN, errors, 0.0)
        cells, values = largest_entries(np.where(kinds == FREE, errors, 0.0), room)
        outliers.flat[cells] = values
        outliers /= 1 + loss.sparse_ridge
        svd = dense_svd(fit + errors - outliers).leading(loss.rank)
        low_rank = svd.factors().times(1 / (1 + loss.ridge))
        fit, scored = low_rank.dense(), loss.scored(low_rank, outliers)
        if stalled(scored.objective or 0.0):
            break
    return scored
