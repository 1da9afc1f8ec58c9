"""The CVXPY model of a `GramProgram`: the max-norm SDP, or the nuclear-norm SDP."""

from typing import Any

import cvxpy as cp
import numpy as np

from relaxations.conic import Model
from relaxations.gram_program import GramProgram, Multipliers
from relaxations.penalty_models import named_variables


def gram_model(program: GramProgram, constant: float = 0.0) -> Model:
    """Its multipliers are G, d and H. `constant` is added to the objective."""
    data, (height, width) = program.data, program.data.shape
    gram = cp.Variable((height + width,) * 2, symmetric=True, name="Z")
    errors, fit = cp.Variable(data.data.nnz, name="errors"), gram[:height, height:]
    link = data.data.data - fit[data.rows, data.columns] == errors
    cost, constraints = constant + program.trace_weight * cp.trace(gram), [link, gram >> 0]
    if program.noise is None:
        cost += cp.sum_squares(cp.multiply(np.sqrt(program.counts), errors)) / 2
    else:
        constraints.append(cp.norm(errors) <= program.noise if program.noise else errors == 0)
    largest: Any = program.radius
    if program.max_weight:
        largest = cp.Variable(name="max_norm")
        cost += program.max_weight * largest
    caps = [] if largest is None else [cp.diag(gram) <= largest]
    bound = program.entry_bound
    walls = [] if bound is None else [fit <= bound, -fit <= bound]
    problem = cp.Problem(cp.Minimize(cost), constraints + caps + walls)

    def multipliers() -> Multipliers:
        pressures = (walls[0].dual_value - walls[1].dual_value).ravel() if walls else np.zeros(0)
        weights = np.ravel(caps[0].dual_value) if caps else np.zeros(height + width)
        return Multipliers(link.dual_value, weights, np.arange(len(pressures)), pressures)

    return Model(problem, named_variables(problem), multipliers)
