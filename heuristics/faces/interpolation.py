"""Moving a factored matrix until it is within the noise of the observed entries."""

import numpy as np

from heuristics.algebra.factors import Factors, dense_svd
from heuristics.arrays import Floats
from heuristics.machine.budget import Budget
from heuristics.norms.loss import NormLoss

# A point is aimed this far inside the noise, so that rounding leaves it inside.
INSIDE = 1 - 1e-10
# Corrections end once the miss is this share of the data's norm, or after this many sweeps.
EXACT, MOST_SWEEPS = 1e-10, 100
# Singular values this far below the largest are the rounding noise of an SVD.
NEGLIGIBLE = 1e-15
# A dense SVD gets through about this many rows·columns² in a second, on up to this many cells.
SVD_PER_SECOND, MOST_DENSE_CELLS = 2e9, 2e7


def relative_miss(loss: NormLoss, point: Factors) -> float:
    """How far the point is outside the noise, as a share of the data's norm."""
    return loss.excess(point) / float(np.linalg.norm(loss.data.values))


def at_same_rank(loss: NormLoss, point: Factors, budget: Budget) -> Factors:
    """Least-squares corrections of each factor in turn, each no longer than the noise requires."""
    data, svd = loss.data, point.svd()
    for _ in budget.within(range(MOST_SWEEPS if svd.rank else 0)):
        left, right = svd.factors()
        errors = data.errors(Factors(left, right))
        step = data.solve_rows(right, 0.0, errors @ right)
        length = _length(loss, errors.data, data.at(Factors(step, right)))

        right, left = Factors(left + length * step, right).svd().transposed().factors()
        errors = data.errors(Factors(left, right))
        step = data.solve_columns(left, 0.0, errors.T @ left)
        length = _length(loss, errors.data, data.at(Factors(left, step)))
        svd = Factors(left, right + length * step).svd()
        if relative_miss(loss, svd.factors()) <= EXACT:
            break
    return svd.factors()


def at_any_rank(loss: NormLoss, point: Factors, seconds: float) -> Factors | None:
    """X with its observed entries moved straight towards the data, if its SVD is affordable."""
    height, width = loss.data.shape
    too_slow = height * width * width > SVD_PER_SECOND * seconds
    if too_slow or max(loss.layout.shape) * width > MOST_DENSE_CELLS:
        return None
    errors = loss.data.errors(point)
    share = 1 - INSIDE * (loss.noise or 0.0) / np.linalg.norm(errors.data)
    svd = dense_svd(point.dense() + share * errors.toarray())
    return svd.above(NEGLIGIBLE * svd.largest).factors()


def _length(loss: NormLoss, errors: Floats, change: Floats) -> float:
    """The least t in [0, 1] with ‖errors − t·change‖ within the noise, or 1 if there is none.

    `change` is a projection of `errors`, so the squared norm falls by (2t − t²)·‖change‖².
    """
    needed, available = errors @ errors - (INSIDE * (loss.noise or 0.0)) ** 2, change @ change
    if needed <= 0:
        return 0.0
    return 1.0 if needed >= available else float(1 - np.sqrt(1 - needed / available))
