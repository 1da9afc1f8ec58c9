"""CVXPY models of the relaxations of completion with side information. Tables have NaN for missing.

The multipliers of both are the residual G.
"""

import cvxpy as cp
import numpy as np

from heuristics.factors import Floats
from relaxations.completion_models import observed_errors
from relaxations.conic import Model
from relaxations.penalty_models import named_variables, nuclear_norm, relaxed_projector


def predictive_model(table: Floats, side: Floats, rank: int, nuclear: float, big_m: float) -> Model:
    """(9) of Bertsimas and Johnson: ‖X − A‖²_Ω + tr Yᵀ(I − P)Y + nuclear·‖X‖_*, with XXᵀ ⪯ M²P."""
    matrix = cp.Variable(table.shape, name="X")
    errors, link, residual = observed_errors(table, matrix)
    (projector, constraints), (norm, cone) = (
        relaxed_projector(len(table), rank),
        nuclear_norm(matrix),
    )
    block = cp.bmat([[projector, matrix / big_m], [matrix.T / big_m, np.eye(table.shape[1])]])
    unexplained = np.sum(side**2) - cp.sum(cp.multiply(side @ side.T, projector))
    cost = cp.sum_squares(errors) + unexplained + nuclear * norm
    problem = cp.Problem(cp.Minimize(cost), [link, *constraints, *cone, block >> 0])
    return Model(problem, named_variables(problem), residual)


def inductive_model(table: Floats, features: Floats | None, gamma: float) -> Model:
    """(‖WBᵀ − A‖²_Ω + ‖W‖²_*/γ)/(nm), where ‖W‖²_* is the least tr Θ with tr P = 1.

    P stands for SSᵀ, and [[Θ, W], [Wᵀ, P]] ⪰ 0.
    """
    count = table.shape[1] if features is None else features.shape[1]
    weights, theta = (
        cp.Variable((len(table), count), name="W"),
        cp.Variable((len(table),) * 2, symmetric=True, name="Theta"),
    )
    shares = cp.Variable((count, count), symmetric=True, name="P")
    errors, link, residual = observed_errors(
        table, weights if features is None else weights @ features.T
    )
    constraints = [
        link,
        cp.trace(shares) == 1,
        cp.bmat([[theta, weights], [weights.T, shares]]) >> 0,
    ]
    cost = (cp.sum_squares(errors) + cp.trace(theta) / gamma) / table.size
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Model(problem, named_variables(problem), residual)
