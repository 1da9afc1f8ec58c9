"""Making a multiplier feasible by shrinking only the rows and columns that are to blame.

A solver's multiplier mostly breaks σ₁ ≤ 2 along a few rows. Shrinking all of it would give away
that excess on the whole bound.
"""

import numpy as np
from scipy import linalg

from heuristics.algebra.factors import Svd
from heuristics.arrays import SMALL, Floats
from heuristics.norms.loss import NormLoss
from relaxations.norms.dual import Multipliers

# Directions with a singular value above this take part.
NEAR_LIMIT = 1.96
# The shrinkage is reweighted this many times. Each direction counts by this power of its need.
ROUNDS, SHARPNESS = 8, 6
# Every line costs at least the first share of the mean, and shrinks by the second share of it.
LEAST_COST, LEAST_SHRINKAGE = 1e-3, 1e-2


def trimmed(loss: NormLoss, witness: Multipliers, leading: Svd) -> Multipliers:
    """`leading` holds the largest singular triples of the witness's scaled matrix."""
    data, leading = loss.data, leading.above(NEAR_LIMIT)
    if leading.largest <= 2:
        return witness
    gains = data.like(witness.residual * data.values)
    costs = np.abs(np.append(gains.sum(axis=1), gains.sum(axis=0)))
    costs += LEAST_COST * costs.mean() + SMALL
    logs = _shrinkage(np.vstack([leading.left, leading.right]), np.log(leading.values / 2), costs)
    by_row, by_column = np.split(np.exp(-logs), [data.shape[0]])
    rows, columns = np.divmod(witness.cells, data.shape[1])
    return witness._replace(
        residual=witness.residual * by_row[data.rows] * by_column[data.columns],
        on_cells=witness.on_cells * by_row[rows] * by_column[columns],
    )


def _shrinkage(vectors: Floats, excess: Floats, costs: Floats) -> Floats:
    """A cheap x ≥ 0 with Zᵀ·diag(x)·Z ⪰ diag(excess), by multiplicative steps."""
    logs = np.sqrt(vectors**2 @ excess.clip(0) / costs)
    best, single = np.full(len(costs), excess.max() / 2), vectors.astype(np.float32)
    for _ in range(ROUNDS):
        logs += LEAST_SHRINKAGE * (costs @ logs) / costs.sum()
        weighted = single * np.sqrt(logs / logs.max(), dtype=np.float32)[:, None]
        try:
            needs, mixes = linalg.eigh(np.diag(excess), np.float64(weighted.T @ weighted))
        except np.linalg.LinAlgError:
            break
        logs *= needs[-1] / logs.max()
        best = min(best, logs.copy(), key=lambda each: costs @ each)
        shares = (needs.clip(0) / needs[-1]) ** SHARPNESS
        urgent = (mixes * np.sqrt(shares))[:, shares > LEAST_COST].astype(np.float32)
        worths = np.sum((single @ urgent) ** 2, axis=1)
        logs *= np.sqrt(worths / costs * (costs @ logs) / (worths @ logs))
    return best
