"""CVXPY models on a face. Equation numbers refer to Huang and Wolkowicz."""

import cvxpy as cp
import numpy as np

from heuristics.arrays import Floats
from relaxations.bounds import Model
from relaxations.conic.solving import solve_model
from relaxations.faces.reduction import Face, System

# Each refinement removes this share of the singular values beyond the rank. There are at most this
# many, each with this time limit, and they end once the error has risen by this factor.
REMOVED_SHARE, REFINEMENTS, SECONDS, TOLERATED_RISE = 0.6, 12, 5.0, 1.05
# The paper's rule stops at the first figure. It leaves open the small weight γ, and how τ falls.
LARGEST_MULTIPLIER, REGULARISER, TRACE_FALL, PUBLISHED_REFINEMENTS = 0.01, 1e-6, 0.98, 50


def reduced_model(face: Face, system: System, noise: float) -> Model[Floats]:
    """(4.2): minimise ½·tr R over R ⪰ 0 with the data met as the noise or the face allows.

    It reads R's off-diagonal block.
    """
    gram, core, misfit = _variables(face, system)
    room = np.sqrt(max(noise**2 - system.remainder, 0.0))
    fit = cp.norm(misfit) <= room if room else misfit == 0
    return Model(cp.Problem(cp.Minimize(cp.trace(gram) / 2), [gram >> 0, fit]), lambda: core.value)


def refined(face: Face, system: System, start: Floats, excess_rank: float) -> Floats:
    """(5.2): lower the trace along the Pareto front, until the rank is met or the error rises."""
    (gram, core, misfit), budget = _variables(face, system), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.norm(misfit)), [gram >> 0, cp.trace(gram) / 2 <= budget])
    for _ in range(REFINEMENTS):
        values = np.linalg.svdvals(start)
        extra = values[face.rank :].sum()
        if extra <= excess_rank * values[0]:
            break
        budget.value = values.sum() - REMOVED_SHARE * extra
        value = solve_model(problem, "clarabel", SECONDS, {}).value
        if value is None or value**2 > (TOLERATED_RISE**2 - 1) * system.remainder:
            break
        start = core.value
    return start


def refined_as_published(face: Face, system: System, start: Floats) -> Floats:
    """(5.2) with its regulariser: lower the trace until its multiplier passes the paper's 0.01."""
    (gram, core, misfit), budget = _variables(face, system), cp.Parameter(nonneg=True)
    error, limit = cp.norm(cp.hstack([misfit, system.remainder**0.5])), cp.trace(gram) <= budget
    problem = cp.Problem(
        cp.Minimize(error + REGULARISER * cp.norm(gram, "fro")), [gram >> 0, limit]
    )
    trace = 2 * np.linalg.svdvals(start).sum()
    for step in range(1, PUBLISHED_REFINEMENTS + 1):
        budget.value = trace * TRACE_FALL**step
        value = solve_model(problem, "clarabel", SECONDS, {}).value
        if value is None or limit.dual_value > LARGEST_MULTIPLIER:
            break
        start = core.value
    return start


def _variables(face: Face, system: System) -> tuple[cp.Variable, cp.Expression, cp.Expression]:
    height, width = face.left.shape[1], face.right.shape[1]
    gram = cp.Variable((height + width,) * 2, symmetric=True, name="R")
    core = gram[:height, height:]
    return gram, core, system.matrix @ cp.vec(core, order="C") - system.target
