"""The CVXPY model of predictive completion, whose witness is a completion's residual."""

import numpy as np

from heuristics.arrays import SMALL
from heuristics.iterates import Evidence
from heuristics.options import Positive
from heuristics.side.loss import PredictiveLoss
from relaxations.bounds import Model
from relaxations.completion.perspective import residual_evidence
from relaxations.conic.solving import require_cone


def predictive_model(
    loss: PredictiveLoss, scale: float, *, big_m: Positive | None = None
) -> Model[Evidence]:
    """(9) of Bertsimas and Johnson: ‖X − A‖²_Ω + tr Yᵀ(I − P)Y + nuclear·‖X‖_*, with XXᵀ ⪯ M²P.

    By default M is the objective at X = 0 over the nuclear weight, which no optimum exceeds.
    """
    height, width = loss.data.shape
    require_cone(height + width)
    import cvxpy as cp

    from relaxations.conic.pieces import Term, nuclear_norm, relaxed_projector, squared_errors

    completion, side = loss.completion.times(scale), loss.side * scale
    limit = (completion.energy + float(np.sum(side**2))) / completion.nuclear + SMALL
    limit = limit if big_m is None else big_m * scale / completion.layout.unit
    matrix, projector = cp.Variable((height, width), name="X"), relaxed_projector(height, loss.rank)
    fit = squared_errors(completion, matrix)
    unexplained = np.sum(side**2) - cp.sum(cp.multiply(side @ side.T, projector.value))
    cost = (
        fit + Term(unexplained, projector.constraints) + nuclear_norm(matrix) * completion.nuclear
    )
    block = cp.bmat([[projector.value, matrix / limit], [matrix.T / limit, np.eye(width)]])
    return Model(cost.minimised(block >> 0), lambda: residual_evidence(fit.residual() / scale))
