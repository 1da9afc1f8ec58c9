"""The CVXPY model of the max-norm SDP, or of the nuclear-norm SDP."""

import cvxpy as cp
import numpy as np

from heuristics.norms.loss import NormLoss
from relaxations.bounds import Model
from relaxations.norms.dual import Multipliers

# A conic solver's d has zeros, and is padded at about this share of the objective.
PADDING_SHARE = 1e-5


def gram_model(loss: NormLoss) -> Model[Multipliers]:
    data, (height, width) = loss.data, loss.data.shape
    gram = cp.Variable((height + width,) * 2, symmetric=True, name="Z")
    errors, fit = cp.Variable(len(data.values), name="errors"), gram[:height, height:]
    link = data.values - fit[data.rows, data.columns] == errors
    cost, constraints = loss.constant + loss.trace_weight * cp.trace(gram), [link, gram >> 0]
    if loss.noise is None:
        cost += cp.sum_squares(cp.multiply(np.sqrt(loss.counts), errors)) / 2
    else:
        constraints.append(cp.norm(errors) <= loss.noise if loss.noise else errors == 0)
    largest = loss.radius
    if loss.max_weight:
        largest = cp.Variable(name="max_norm")
        cost += loss.max_weight * largest
    on_diagonal = [] if largest is None else [cp.diag(gram) <= largest]
    bound = loss.entry_bound
    on_entries = [] if bound is None else [fit <= bound, -fit <= bound]

    def multipliers() -> Multipliers:
        diagonal, on_cells = np.zeros(height + width), np.zeros(0)
        if on_diagonal:
            diagonal = np.ravel(on_diagonal[0].dual_value)
        if on_entries:
            on_cells = np.ravel(on_entries[0].dual_value - on_entries[1].dual_value)
        found = Multipliers(link.dual_value, diagonal, np.arange(len(on_cells)), on_cells)
        return found.padded(loss, float(cost.value), PADDING_SHARE)

    return Model(cp.Problem(cp.Minimize(cost), constraints + on_diagonal + on_entries), multipliers)
