"""Damped variable projection for completion.

The tall factor is eliminated exactly, and Levenberg–Marquardt runs on the short one. It escapes
the flat valleys where alternating least squares stalls. See Hong and Fitzgibbon, "Secrets of matrix
factorization: approximations, numerics, manifold optimization and random restarts".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from heuristics.factors import Fit, Floats, product_svd

JITTER = 1e-12
BLOCK_CELLS = 1 << 19
# Gauss–Newton steps have the wider basin. Once they gain less than this, Newton's finish sooner.
NEWTON_BELOW = 1e-4


def step_cost(shape: tuple[int, int], rank: int) -> float:
    """Roughly the multiply-adds of one step."""
    unknowns = float(shape[1] * rank)
    return shape[0] * rank * unknowns * (unknowns / 2 + 100) + unknowns**3 / 3


@dataclass(frozen=True)
class _State:
    """The best tall factor for `right`. Row i's normal matrix has the inverse rootᵢᵀ·rootᵢ."""

    left: Floats
    right: Floats
    roots: Floats
    residual: Floats
    objective: float


class _Reduced:
    """The objective as a function of the short factor. The ridge acts as extra weight."""

    def __init__(self, table: Floats, ridge: float, nuclear: float) -> None:
        self.seen = ~np.isnan(table)
        self.data, self.weights = np.where(self.seen, table, 0.0), self.seen + ridge
        self.ridge, self.half = ridge, nuclear / 2

    def at(self, right: Floats) -> _State:
        rank = right.shape[1]
        if self.half == 0:
            right = np.linalg.qr(right)[0]
        normal = (self.weights @ _outer(right)).reshape(-1, rank, rank)
        jitter = JITTER * np.trace(normal, axis1=1, axis2=2) + 1e-200
        normal += (self.half + jitter)[:, None, None] * np.eye(rank)
        roots = np.linalg.inv(np.linalg.cholesky(normal))
        left, residual = np.zeros((len(self.data), rank)), self.data
        for _ in range(2):  # The second pass removes the jitter's bias.
            slope = residual @ right - self.half * left
            left = left + np.einsum("iba,ib->ia", roots, np.einsum("iab,ib->ia", roots, slope))
            fit = left @ right.T
            residual = self.data - self.weights * fit
        objective = np.sum((self.data - fit) ** 2, where=self.seen) + self.ridge * np.sum(fit**2)
        objective += self.half * (np.sum(left**2) + np.sum(right**2))
        return _State(left, right, roots, residual, float(objective))

    def balanced(self, state: _State) -> _State:
        """Factors of equal size, for which their squared norms give the nuclear norm."""
        if self.half == 0:
            return state
        svd = product_svd(state.left, state.right)
        return self.at(svd.right * np.sqrt(svd.values))

    def system(self, state: _State, *, newton: bool) -> tuple[Floats, Floats]:
        """Half the Hessian, or its Gauss–Newton part, and half the negative gradient."""
        left, right = state.left, state.right
        width, rank = right.shape
        hessian = np.zeros((width * rank, width * rank))
        step = max(1, BLOCK_CELLS // (width * rank * rank))
        for start in range(0, len(left), step):
            rows = slice(start, start + step)
            whitened = (state.roots[rows] @ right.T) * self.weights[rows, None, :]
            coupling = left[rows, None, :, None] * whitened[:, :, None, :]
            if newton:
                coupling -= state.roots[rows, :, :, None] * state.residual[rows, None, None, :]
            coupling = coupling.reshape(-1, rank * width)
            hessian -= coupling.T @ coupling
        blocks, columns = hessian.reshape(rank, width, rank, width), np.arange(width)
        own = (self.weights.T @ _outer(left)).reshape(width, rank, rank)
        blocks[:, columns, :, columns] += own + self.half * np.eye(rank)
        if self.half == 0:  # Moves within the row space change nothing: hold them still.
            hessian += np.kron(left.T @ left * self.weights.mean(), right @ right.T)
        return hessian, (state.residual.T @ left - self.half * right).T.ravel()


def variable_projection(
    table: Floats, start: Floats, *, ridge: float, nuclear: float, steps: int = 300
) -> Iterator[Fit]:
    """Minimise ‖X − A‖²_Ω + ridge·‖X‖² + nuclear·‖X‖_* from the short factor `start`.

    `table` is tall, with NaN for missing. The rank is the width of `start`.
    """
    reduced = _Reduced(table, ridge, nuclear)
    state = reduced.balanced(reduced.at(start))
    floor = 1e-30 * np.sum(reduced.data**2)
    damping, newton = 1e-2, False
    yield Fit(state.left, state.right, state.objective)
    for _ in range(steps):
        hessian, slope = reduced.system(state, newton=newton)
        size = np.abs(hessian.diagonal()).mean()
        while True:
            if damping > 1e8 or not slope.any():
                return
            move = _damped_solve(hessian, slope, damping * size)
            if move is not None:
                trial = reduced.at(state.right + move.reshape(start.shape[::-1]).T)
                if trial.objective <= state.objective * (1 + 1e-14):
                    break
            damping *= 10
        gain, state = state.objective - trial.objective, reduced.balanced(trial)
        damping, newton = max(damping / 10, 1e-14), gain < NEWTON_BELOW * state.objective
        yield Fit(state.left, state.right, state.objective)
        if move @ slope <= 1e-17 * state.objective + floor:
            return


def _damped_solve(hessian: Floats, slope: Floats, damping: float) -> Floats | None:
    damped = hessian.copy()
    damped[np.diag_indices(len(slope))] += damping
    _, move, failed = linalg.lapack.dposv(damped.T, slope, overwrite_a=True)
    return None if failed or not np.isfinite(move).all() else move


def _outer(factor: Floats) -> Floats:
    """Each row's outer product with itself, flattened."""
    return (factor[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)
