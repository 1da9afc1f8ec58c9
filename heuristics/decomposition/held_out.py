"""One fold of Owen and Perry's bi-cross-validation, for the ridges of sparse plus low rank.

Some rows and columns are held out, the rest is split, and the held-out corner is predicted as
D[held rows, kept columns] · X⁺ · D[kept rows, held columns].
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from heuristics.algebra.least_squares import row_scores
from heuristics.arrays import TINY, Floats
from heuristics.decomposition.alternating import alternate, converged
from heuristics.decomposition.loss import SplitLoss

# The share of the cells that is kept for training, and the tolerance of each fit, as in the thesis.
TRAINING_SHARE, TOLERANCE = 0.7, 1e-3
# X⁺ leaves out singular values below this share of the largest.
NEGLIGIBLE = 1e-12


def corner_errors(
    loss: SplitLoss, ridges: Sequence[tuple[float, float]], rng: np.random.Generator
) -> Floats:
    """The corner's relative squared error for each pair of a ridge on X and a ridge on Y."""
    table = loss.table if loss.missing is None else np.where(loss.missing, np.nan, loss.table)
    (held_rows, rows), (held_columns, columns) = (
        np.split(rng.permutation(side), [max(int(side * (1 - TRAINING_SHARE**0.5)), 1)])
        for side in table.shape
    )
    kept, corner = np.ix_(rows, columns), table[np.ix_(held_rows, held_columns)]
    training = replace(
        loss,
        table=loss.table[kept],
        missing=None if loss.missing is None else loss.missing[kept],
        sparsity=round(loss.sparsity * len(rows) * len(columns) / table.size),
    )
    errors = []
    for ridge, sparse_ridge in ridges:
        steps = alternate(replace(training, ridge=ridge, sparse_ridge=sparse_ridge), rng)
        svd = converged(steps, TOLERANCE)[0].low_rank.svd(NEGLIGIBLE)
        left = row_scores(table[np.ix_(held_rows, columns)], svd.right)
        right = row_scores(table[np.ix_(rows, held_columns)].T, svd.left)
        errors.append(np.nansum((corner - (left / svd.values) @ right.T) ** 2))
    return np.array(errors) / float(np.nansum(corner**2) + TINY)
