"""The perspective relaxation of sparse regression, by ADMM. Its witness is the residual ν.

It charges Σxᵢ²/zᵢ, for shares 0 ≤ z ≤ 1 that sum to the sparsity. One copy of x carries the squared
error, and another the penalty. A state is two rows: the second copy, and its multiplier.
"""

from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import row_products
from heuristics.arrays import SMALL, Bytes, Floats
from heuristics.machine.compiling import compiled
from heuristics.sparse.loss import RegressionLoss
from relaxations.branching import FREE, IN
from relaxations.top_k import find_shares

# Both values are worked out once in this many steps, which are over-relaxed by the usual factor.
STEPS_PER_LOOK, OVER_RELAXATION = 10, 1.6
# A column's step is this power of the geometric mean of its two curvatures. It is empirical.
STEP_POWER = 0.75
# Added to the scaled normal matrix's diagonal, so that dependent columns leave it invertible.
JITTER = 1e-14


class Relaxed(NamedTuple):
    dual: float
    primal: float
    residual: Floats
    point: Floats
    shares: Floats


class RegressionAdmm:
    def __init__(self, loss: RegressionLoss) -> None:
        self._matrix, self._target = loss.matrix, loss.target
        self._slopes, squares = (
            loss.matrix.T @ loss.target,
            row_products(loss.matrix.T, loss.matrix.T),
        )
        self._steps = np.sqrt(squares * (1 + squares)) ** STEP_POWER + SMALL
        self._inverse = _inverse(loss.matrix, self._steps)

    def advance(self, kinds: Bytes, budget: int, state: Floats) -> Relaxed:
        """Take some steps in `state`, with `budget` of the free columns left to choose."""
        loose, shares = _steps(self._inverse, self._slopes, self._steps, kinds, budget, state)
        residual, point = self._target - self._matrix @ loose, state[0]
        errors, used = self._target - self._matrix @ point, shares > 0
        primal = errors @ errors + np.sum(point[used] ** 2 / shares[used])
        return Relaxed(self.bound(kinds, budget, residual), float(primal), residual, point, shares)

    def bound(self, kinds: Bytes, budget: int, residual: Floats) -> float:
        """2⟨ν,b⟩ − ‖ν‖² − Σ_in q − top(q over the free columns), with q = (Aᵀν)²."""
        gains = (residual @ self._matrix) ** 2
        paid = gains[kinds == IN].sum() + np.sort(gains[kinds == FREE])[::-1][:budget].sum()
        return float(residual @ (2 * self._target - residual) - paid)


def _inverse(matrix: Floats, steps: Floats) -> Floats:
    """(AᵀA + D)⁻¹ for D = diag(steps); or for a wide A, the B that makes it D⁻¹ − BᵀB."""
    height, width = matrix.shape
    if 2 * height < width:
        roots = np.sqrt(steps)
        basis = np.linalg.qr(np.vstack([(matrix / roots).T, np.eye(height)]))[0]
        return np.ascontiguousarray(basis[:width].T / roots)
    normal = matrix.T @ matrix + np.diag(steps)
    lengths = np.sqrt(normal.diagonal())
    sizes = np.outer(lengths, lengths)
    return np.asarray(np.linalg.inv(normal / sizes + JITTER * np.eye(width)) / sizes)


@compiled
def _solve(inverse: Floats, steps: Floats, target: Floats, result: Floats) -> None:
    """Write (AᵀA + D)⁻¹·target to `result`, from either form that `_inverse` gives."""
    factored = len(inverse) < len(target)
    for j in range(len(target)):
        result[j] = target[j] / steps[j] if factored else 0.0
    for row in range(len(inverse)):
        total = 0.0
        for at in range(len(target)):
            total += inverse[row, at] * target[at]
        if factored:
            for at in range(len(target)):
                result[at] -= inverse[row, at] * total
        else:
            result[row] = total


@compiled
def _steps(
    inverse: Floats, slopes: Floats, steps: Floats, kinds: Bytes, budget: int, state: Floats
) -> tuple[Floats, Floats]:
    """A ridge solve and the prox of the penalty, in turn. Returns the first copy of x, and z."""
    width, level = len(slopes), 0.0
    loose, target = np.empty(width), np.empty(width)
    sizes, shares = np.empty(width), np.empty(width)
    for _ in range(STEPS_PER_LOOK):
        for j in range(width):
            target[j] = slopes[j] + steps[j] * (state[0, j] - state[1, j])
        _solve(inverse, steps, target, loose)
        for j in range(width):
            state[1, j] += state[0, j] + OVER_RELAXATION * (loose[j] - state[0, j])
            sizes[j] = steps[j] * abs(state[1, j]) * (kinds[j] == FREE)
        level = find_shares(sizes, 1 / steps, budget, level, shares)
        for j in range(width):
            shares[j] = 1.0 if kinds[j] == IN else shares[j]
            state[0, j] = state[1, j] * steps[j] * shares[j] / (1 + steps[j] * shares[j])
            state[1, j] -= state[0, j]
    return loose, shares
