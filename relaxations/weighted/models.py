"""The CVXPY model of a weighted completion's convex relaxation."""

import cvxpy as cp
import numpy as np

from heuristics.arrays import Floats
from heuristics.weighted.loss import WeightedLoss
from relaxations.bounds import Model
from relaxations.conic.pieces import Term, nuclear_norm, perspective_ridge


def perspective_model(loss: WeightedLoss, scale: float) -> Model[Floats]:
    """For the data times `scale`. u and v are the offsets from the mean. It reads the errors."""
    matrix, errors = cp.Variable(loss.shape, name="X"), cp.Variable(loss.data.nnz, name="errors")
    lines = loss.rows, loss.data.indices
    fit, cost = matrix[lines], Term(cp.Constant(0.0))
    for name, line, side, has_offsets in zip(
        "uv", lines, loss.shape, loss.has_offsets, strict=True
    ):
        if has_offsets:
            offsets = cp.Variable(side, name=name)
            fit, cost = (
                fit + offsets[line],
                cost + Term(cp.sum_squares(offsets)) * loss.offset_ridge,
            )
    weights = np.ones(loss.data.nnz) if loss.weights is None else loss.weights
    link = loss.data.data * scale - fit == errors
    cost += Term(weights @ cp.square(errors), (link,))
    if loss.rank_limit == 0:
        cost += Term(cp.Constant(0.0), (matrix == 0,))
    elif loss.ridge and loss.rank_limit is not None:
        cost += perspective_ridge(matrix, loss.rank_limit) * loss.ridge
    elif loss.ridge:
        cost += Term(cp.sum_squares(matrix)) * loss.ridge
    if loss.nuclear:
        weighted = cp.multiply(np.outer(*loss.line_weights), matrix)
        cost += nuclear_norm(weighted if loss.metric is None else weighted @ loss.metric) * (
            loss.nuclear * scale
        )

    def read() -> Floats:
        return np.divide(link.dual_value / (2 * scale), weights, where=weights > 0, out=0 * weights)  # type: ignore[no-any-return]

    return Model(cost.minimised(), read)
