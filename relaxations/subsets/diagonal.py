"""One diagonal D for the whole search, with H − D semidefinite."""

import numpy as np

from heuristics.arrays import Floats
from heuristics.subsets.loss import RegressionLoss
from relaxations.diagonals import by_barrier, cholesky, even_diagonal

# Up to this many columns, the diagonal is optimised. From the second number on, single precision
# is tried first, and is believed if it gives every column at least the third.
MOST_OPTIMISED, SINGLE_FROM, LEAST_IN_SINGLE = 200, 1000, 1e-3
# The share of the largest multiple that is taken. An eigenvalue is known to well within the rest.
TAKEN_SHARE = 0.98
# The checker needs this many of its errors, for each column, to be left on the diagonal.
SPARED_ERRORS = 4


def shared_diagonal(loss: RegressionLoss) -> Floats | None:
    """None if the columns are too many, or are dependent."""
    if "diagonal" not in loss.memo:
        loss.memo["diagonal"] = _diagonal(loss)
    diagonal: Floats | None = loss.memo["diagonal"]
    return diagonal


def _diagonal(loss: RegressionLoss) -> Floats | None:
    live = np.flatnonzero(loss.root >= 0)
    if loss.gram is None or not 0 < len(live) <= loss.height:
        return None
    matrix = loss.gram[:-1, :-1] if len(live) == loss.width else loss.gram[live][:, live]
    spare = SPARED_ERRORS * (len(live) + 1) * (loss.error + len(live) * np.finfo(float).eps)
    found = _even(matrix.astype(np.float32)) if len(live) >= SINGLE_FROM else None
    if found is None or found.min() < LEAST_IN_SINGLE:
        matrix = matrix - spare * np.eye(len(live))
        found = _even(matrix)
    if found is None:
        return None
    if len(live) <= MOST_OPTIMISED:
        found = by_barrier(matrix, found / 2, np.ones(len(live)))
    diagonal = np.zeros(loss.width)
    diagonal[live] = found
    return diagonal


def _even(matrix: Floats) -> Floats | None:
    factor = cholesky(matrix)
    return None if factor is None else TAKEN_SHARE * even_diagonal(factor)
