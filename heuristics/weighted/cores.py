"""Proximal steps on the small core of a fit, between fixed row and column spaces.

Under a nuclear weight, alternation only multiplies a weak singular value by a factor near 1. These
steps add to it, and mix it with the residual's next directions.
"""

import numpy as np

from heuristics.algebra.factors import Factors, Svd, dense_svd, gram_svd
from heuristics.algebra.sampled import residuals
from heuristics.arrays import SMALL, Floats
from heuristics.weighted.loss import Fit, WeightedLoss

# A step that raises the objective is taken back, and the next is this much shorter.
STEPS, SHORTER = 4, 0.4
# A direction joins a basis if this share of its length lies outside it.
LEAST_NEW = 1e-3


def with_better_core(
    loss: WeightedLoss, fit: Fit, outside: Svd, most_rank: int
) -> tuple[Fit, float]:
    """Also its weighted squared error. The loss has a nuclear weight, and no ridge or metric."""
    svd, half = fit.svd, loss.nuclear / 2
    bases = _joined(svd.left, outside.left), _joined(svd.right, outside.right)
    left, right = (basis / by[:, None] for basis, by in zip(bases, loss.line_weights, strict=True))
    is_wide = len(left) < len(right)

    def evaluated(core: Svd) -> tuple[float, Floats]:
        """The objective less the offsets' ridge, and minus half of the errors' gradient."""
        matrix = core.dense()
        point = Factors(left @ matrix, right) if is_wide else Factors(left, right @ matrix.T)
        errors = residuals(loss.data, point, fit.row_offsets, fit.column_offsets)
        pulls = loss.like(errors if loss.weights is None else errors * loss.weights)
        slope = (left.T @ (pulls @ right)) if is_wide else (pulls.T @ left).T @ right
        return loss.weighted_squares(errors) + loss.nuclear * core.values.sum(), slope

    core = Svd(np.eye(left.shape[1], svd.rank), svd.values, np.eye(right.shape[1], svd.rank))
    value, slope = evaluated(core)
    length = 1 / (loss.curvatures(Factors(left[:, -1:], right[:, -1:]))[0] + SMALL)
    for _ in range(STEPS):
        moved = dense_svd(core.dense() + length * slope)
        trial = moved.with_values(moved.values - length * half).leading(most_rank)
        new_value, new_slope = evaluated(trial)
        if not new_value < value:
            length *= SHORTER
            continue
        step = trial.dense() - core.dense()
        length = np.vdot(step, step) / max(float(np.vdot(step, slope - new_slope)), SMALL)
        core, value, slope = trial, new_value, new_slope
    better = Svd(bases[0] @ core.left, core.values, bases[1] @ core.right)
    return fit._replace(svd=better), value - loss.nuclear * float(core.values.sum())


def _joined(basis: Floats, more: Floats) -> Floats:
    return np.hstack([basis, gram_svd(more - basis @ (basis.T @ more)).above(LEAST_NEW).left])
