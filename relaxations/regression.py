"""The perspective relaxation of: minimise ‖Ax − b‖² + ‖x‖² with at most k entries in x.

It charges Σxᵢ²/zᵢ for shares 0 ≤ z ≤ 1 that sum to k. Its witness is the residual.
"""

from typing import Any, NamedTuple

import numpy as np

from heuristics.compiling import compiled
from heuristics.factors import Floats
from relaxations.conic import Model
from relaxations.split_steps import FREE, IN, find_shares

STEPS_PER_LOOK, OVER_RELAXATION = 10, 1.6


class Relaxed(NamedTuple):
    dual: float
    primal: float
    residual: Floats
    point: Floats
    shares: Floats


class RegressionAdmm:
    """One copy of x carries the loss, and one the penalty.

    The state is the second and its multiplier.
    """

    def __init__(self, matrix: Floats, target: Floats) -> None:
        self.matrix, self.target, self._slopes = matrix, target, matrix.T @ target
        squares = np.einsum("ij,ij->j", matrix, matrix)
        self._steps = np.sqrt(squares * (1 + squares)) ** 0.75 + 1e-100
        self._inverse = _inverse(matrix, self._steps)

    def advance(self, kinds: Any, budget: int, state: Floats) -> Relaxed:
        loose, shares = _steps(self._inverse, self._slopes, self._steps, kinds, budget, state)
        residual, point = self.target - self.matrix @ loose, state[0]
        errors, used = self.target - self.matrix @ point, shares > 0
        primal = errors @ errors + np.sum(point[used] ** 2 / shares[used])
        return Relaxed(self.bound(kinds, budget, residual), float(primal), residual, point, shares)

    def bound(self, kinds: Any, budget: int, residual: Floats) -> float:
        gains = (residual @ self.matrix) ** 2
        paid = gains[kinds == IN].sum() + np.sort(gains[kinds == FREE])[::-1][:budget].sum()
        return float(residual @ (2 * self.target - residual) - paid)


def _inverse(matrix: Floats, steps: Floats) -> Floats:
    """(AᵀA + D)⁻¹ for D = diag(steps); or for a wide A, the B that makes it D⁻¹ − BᵀB."""
    height, width = matrix.shape
    if 2 * height < width:
        roots = np.sqrt(steps)
        basis = np.linalg.qr(np.vstack([(matrix / roots).T, np.eye(height)]))[0]
        return np.ascontiguousarray(basis[:width].T / roots)
    normal = matrix.T @ matrix + np.diag(steps)
    sizes = np.outer(*[np.sqrt(normal.diagonal())] * 2)
    return np.linalg.inv(normal / sizes + 1e-14 * np.eye(width)) / sizes


@compiled
def _solve(inverse: Floats, steps: Floats, pull: Floats, loose: Floats) -> None:
    """Write (AᵀA + D)⁻¹·pull to `loose`, from either form that `_inverse` gives."""
    factored = len(inverse) < len(pull)
    for j in range(len(pull)):
        loose[j] = pull[j] / steps[j] if factored else 0.0
    for row in range(len(inverse)):
        total = 0.0
        for at in range(len(pull)):
            total += inverse[row, at] * pull[at]
        if factored:
            for at in range(len(pull)):
                loose[at] -= inverse[row, at] * total
        else:
            loose[row] = total


@compiled
def _steps(
    inverse: Floats, slopes: Floats, steps: Floats, kinds: Any, budget: int, state: Floats
) -> tuple[Floats, Floats]:
    width, level = len(slopes), 0.0
    loose, pull, sizes, shares = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    for _ in range(STEPS_PER_LOOK):
        for j in range(width):
            pull[j] = slopes[j] + steps[j] * (state[0, j] - state[1, j])
        _solve(inverse, steps, pull, loose)
        for j in range(width):
            state[1, j] += state[0, j] + OVER_RELAXATION * (loose[j] - state[0, j])
            sizes[j] = steps[j] * abs(state[1, j]) * (kinds[j] == FREE)
        level = find_shares(sizes, 1 / steps, budget, level, shares)
        for j in range(width):
            shares[j] = 1.0 if kinds[j] == IN else shares[j]
            state[0, j] = state[1, j] * steps[j] * shares[j] / (1 + steps[j] * shares[j])
            state[1, j] -= state[0, j]
    return loose, shares


def perspective_model(matrix: Floats, target: Floats, sparsity: int, ridge: float) -> Model:
    import cvxpy as cp

    from relaxations.penalty_models import named_variables, rotated_cones

    point, used, squares = (cp.Variable(matrix.shape[1], name=name) for name in ("x", "z", "theta"))
    constraints = [rotated_cones(point, squares, used), used <= 1, cp.sum(used) <= sparsity]
    cost = cp.sum_squares(target - matrix @ point) + ridge * cp.sum(squares)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Model(problem, named_variables(problem), lambda: target - matrix @ point.value)
