"""CVXPY models on a face. Equation numbers refer to Huang and Wolkowicz."""

from typing import Any

import cvxpy as cp
import numpy as np

from heuristics.factors import Floats
from relaxations.conic import Model, solve_model
from relaxations.facial_reduction import Face
from relaxations.penalty_models import named_variables

REFINEMENTS, TOLERATED_RISE, SECONDS = 12, 1.05, 5.0


def reduced_model(face: Face, system: tuple[Floats, Floats, float], noise: float) -> Model:
    """(4.2): minimise ½·tr R over R ⪰ 0 with the data met as the noise or the face allows.

    In place of multipliers it gives R's off-diagonal block.
    """
    gram, core, misfit = _variables(face, system)
    room = np.sqrt(max(noise**2 - system[2], 0.0))
    fit = cp.norm(misfit) <= room if room else misfit == 0
    problem = cp.Problem(cp.Minimize(cp.trace(gram) / 2), [gram >> 0, fit])
    return Model(problem, named_variables(problem), lambda: core.value)


def refined(face: Face, system: tuple[Floats, Floats, float], start: Floats) -> Floats:
    """(5.2): lower the trace along the Pareto front, until the rank is met or the error rises."""
    (gram, core, misfit), budget = _variables(face, system), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.norm(misfit)), [gram >> 0, cp.trace(gram) / 2 <= budget])
    for _ in range(REFINEMENTS):
        values = np.linalg.svd(start, compute_uv=False)
        extra = values[face.rank :].sum()
        if extra <= 1e-6 * values[0]:
            break
        budget.value = values.sum() - 0.6 * extra
        value = solve_model(problem, "clarabel", SECONDS, {}).value
        if value is None or value**2 + system[2] > TOLERATED_RISE**2 * system[2]:
            break
        start = core.value
    return start


def _variables(face: Face, system: tuple[Floats, Floats, float]) -> tuple[Any, Any, Any]:
    height, width = face.left.shape[1], face.right.shape[1]
    gram = cp.Variable((height + width,) * 2, symmetric=True, name="R")
    core = gram[:height, height:]
    return gram, core, system[0] @ cp.vec(core, order="C") - system[1]
