"""The conic form as a CVXPY model again, for MOSEK and for users who want to see or extend it."""

import cvxpy as cp
import numpy as np

from heuristics.conic.loss import Convex
from heuristics.conic.solvers import Answer, Verdict, solve
from relaxations.bounds import Model
from relaxations.conic.solving import solve_model


def modelled(model: Convex) -> Model[Answer]:
    """Its one variable is called x."""
    x, cones = cp.Variable(model.width, name="x"), model.cones
    cost = model.linear @ x + model.constant
    if model.quadratic.nnz:
        cost += cp.quad_form(x, model.quadratic, assume_PSD=True)
    if model.weights.size:
        cost += cp.sum(cp.multiply(model.weights, cp.square(model.squares @ x + model.offsets)))

    def slacks(rows: np.ndarray) -> cp.Expression:
        flat = model.matrix[rows.ravel()] @ x + model.shift[rows.ravel()]
        return flat if rows.ndim == 1 else cp.reshape(flat, rows.shape, order="C")

    linear = np.split(np.arange(cones.linear), [cones.equations])
    parts = [
        (rows, kind(slacks(rows)))
        for rows, kind in zip(linear, (cp.Zero, cp.NonNeg), strict=True)
        if len(rows)
    ]
    for start, length in zip(cones.starts[cones.linear :], cones.lengths, strict=False):
        rows = np.arange(start, start + length)
        parts.append(
            (
                rows,
                cp.SOC(slacks(rows[:1]), slacks(rows[1:]))
                if length > 1
                else cp.NonNeg(slacks(rows)),
            )
        )
    squares = sorted((square for stack in cones.squares for square in stack), key=np.min)
    parts += [(square, cp.PSD(slacks(square))) for square in squares]

    def read() -> Answer:
        duals = np.zeros(len(model.shift))
        for rows, constraint in parts:
            values = [np.ravel(each.value) for each in constraint.dual_variables]
            duals[rows.ravel()] = np.concatenate(values).astype(np.float64)
        duals *= np.where(cones.is_equation, -1, cones.copies)
        return Answer("optimal", np.asarray(x.value, dtype=np.float64).reshape(-1), duals)

    return Model(cp.Problem(cp.Minimize(cost), [constraint for _, constraint in parts]), read)


def solve_by_cvxpy(model: Convex, solver: str, seconds: float) -> Answer:
    posed = modelled(model)
    outcome = solve_model(posed.problem, solver, seconds, {})
    verdicts: dict[str, Verdict] = {name: name for name in ("optimal", "infeasible", "unbounded")}
    verdict = verdicts.get(outcome.status, "unfinished")
    if outcome.value is not None:
        return posed.read()._replace(verdict=verdict)
    if verdict == "infeasible":
        # CVXPY does not pass on every solver's reason, so it is sought again.
        return solve(model.with_objective(np.zeros(model.width)), seconds)._replace(verdict=verdict)
    return Answer.none(model)._replace(verdict=verdict)
