"""Forward selection and swaps for sparse regression."""

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.sparse.loss import RegressionLoss
from heuristics.sparse.swaps import Moves


def swapping(loss: RegressionLoss, support: Integers) -> Iterates[Floats]:
    """The fit on the columns that swaps lead to from `support`."""
    descended = Moves(loss.matrix.T, loss.target, support, 1.0).descended().support
    yield Iterate(loss.fit(descended))
    if descended is not support:  # With nearly dependent columns, a swap may only seem to gain.
        yield Iterate(loss.fit(support))


def _greedy(loss: RegressionLoss, context: Context[Floats]) -> Iterates[Floats]:
    for start in (context.start, np.zeros(loss.width)):
        if start is not None:
            support: Integers = np.flatnonzero(start)
            for _ in context.budget.within(range(len(support), min(loss.sparsity, loss.width))):
                support = Moves(loss.matrix.T, loss.target, support, 1.0).added()
            yield from swapping(loss, support)


GREEDY = Heuristic("greedy", "forward selection, then swaps", _greedy)
