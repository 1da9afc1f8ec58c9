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
        self.matrix, self.target, gram = matrix, target, matrix.T @ matrix
        self._steps = np.sqrt(gram.diagonal() * (1 + gram.diagonal())) ** 0.75 + 1e-100
        sizes = np.sqrt(gram.diagonal() + self._steps)
        scaled = (gram + np.diag(self._steps)) / np.outer(sizes, sizes) + 1e-14 * np.eye(len(gram))
        self._inverse = np.linalg.inv(scaled) / np.outer(sizes, sizes)
        self._slopes = matrix.T @ target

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


@compiled
def _steps(
    inverse: Floats, slopes: Floats, steps: Floats, kinds: Any, budget: int, state: Floats
) -> tuple[Floats, Floats]:
    width, level = len(slopes), 0.0
    loose, pull, sizes, shares = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    for _ in range(STEPS_PER_LOOK):
        for j in range(width):
            pull[j] = slopes[j] + steps[j] * (state[0, j] - state[1, j])
        for j in range(width):
            total = 0.0
            for at in range(width):
                total += inverse[j, at] * pull[at]
            loose[j] = total
            state[1, j] += state[0, j] + OVER_RELAXATION * (total - state[0, j])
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
