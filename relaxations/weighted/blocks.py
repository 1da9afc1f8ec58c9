"""The block bound on weighted errors, for a completion without offsets."""

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores
from heuristics.arrays import Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from heuristics.weighted import fits
from heuristics.weighted.loss import Fit, WeightedLoss
from relaxations.blocks import families
from relaxations.blocks.ascent import ascend
from relaxations.blocks.costs import Costs, Quadratic


class _View:
    """The checker's working matrix: without empty lines, and tall."""

    def __init__(self, loss: WeightedLoss) -> None:
        self._loss, rows = loss, np.diff(loss.data.indptr) > 0
        self._lines = rows, np.bincount(loss.data.indices, minlength=loss.shape[1]) > 0
        self._is_wide = self._lines[0].sum() < self._lines[1].sum()

    def table(self, values: Floats) -> Floats:
        return self.part(
            self._loss.like(values)[self._lines[0]][:, self._lines[1]].toarray(), False
        )

    def part(self, table: Floats, is_whole: bool = True) -> Floats:
        table = table[np.ix_(*self._lines)] if is_whole else table
        return table.T if self._is_wide else table

    def embedded(self, point: Factors) -> Factors:
        left, right = (np.zeros((side, point.rank)) for side in self._loss.shape)
        left[self._lines[0]], right[self._lines[1]] = point.transposed() if self._is_wide else point
        return Factors(left, right)


def weighted_blocks(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    """For a loss with weights and no penalty. The stages' row spaces are further starts."""
    assert loss.weights is not None
    view = _View(loss)
    weights, data = view.table(loss.weights), view.table(loss.data.data)
    seen = weights > 0
    if families.obstacle(sparse.csr_array(seen), loss.rank, has_ridge=False) is not None:
        return

    def fit() -> Floats:
        return view.part(loss.factors((context.best or loss.zero()).svd).dense())

    costs = Costs(seen, Quadratic(weights[seen], (weights * data)[seen], loss.energy), data[seen])
    family = families.Family(seen, loss.rank, context.rng)
    with single_blas_thread():
        for stage, is_done in ascend(costs, family, loss.rank, context, fit):
            evidence = Evidence("weighted-blocks", stage.fields)
            yield Iterate(witness=evidence, bound=stage.at.value, tuning=not is_done)
            if is_done:
                basis = stage.row_space()
                start = view.embedded(Factors(row_scores(data, basis, 0.0, weights), basis))
                yield from fits.descend_from(loss, loss.zero()._replace(svd=start.svd()), context)
