"""Damped variable projection for completion.

The tall factor is eliminated exactly, and Levenberg–Marquardt runs on the short one. It escapes
the flat valleys where alternating least squares stalls. See Hong and Fitzgibbon, "Secrets of matrix
factorization: approximations, numerics, manifold optimization and random restarts".
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from heuristics.algebra.factors import Factors, dense_svd
from heuristics.algebra.least_squares import outer_products
from heuristics.arrays import SMALL, Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import DESCENT_ENDED, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread

# Added to each row's normal matrix, relative to its trace, for rows with too few entries.
JITTER = 1e-12
# The Hessian is summed over blocks of rows with about this many cells, to stay in the cache.
BLOCK_CELLS = 1 << 19
# Gauss–Newton steps have the wider basin. Once they gain less than this, Newton's finish sooner.
NEWTON_BELOW = 1e-4
# The damping, relative to the Hessian's diagonal: its first value, its range, and its change.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, DAMPING_CHANGE = 1e-2, 1e-14, 1e8, 10
# A step may raise the objective by rounding, which is this share of it.
ROUNDING = 1e-14
# It has converged once the predicted gain is below these shares of the objective and of the data.
LEAST_GAIN, LEAST_GAIN_OF_DATA = 1e-17, 1e-30
# The work on a row outside the Hessian, as a number of further unknowns.
ROW_OVERHEAD = 100


def step_cost(shape: tuple[int, int], rank: int) -> float:
    """Roughly the multiply-adds of one step."""
    unknowns = float(shape[1] * rank)
    return shape[0] * rank * unknowns * (unknowns / 2 + ROW_OVERHEAD) + unknowns**3 / 3


@dataclass(frozen=True)
class _State:
    """A short factor with the best tall one. Row i's normal matrix has the inverse rootᵢᵀ·rootᵢ."""

    point: Factors
    roots: Floats
    residual: Floats
    objective: float


class _Reduced:
    """The objective as a function of the short factor. The ridge acts as extra weight."""

    def __init__(self, loss: CompletionLoss) -> None:
        self.seen = ~np.isnan(loss.table)
        self.data, self.weights = np.where(self.seen, loss.table, 0.0), self.seen + loss.ridge
        self.ridge, self.half_nuclear = loss.ridge, loss.nuclear / 2

    def at(self, right: Floats) -> _State:
        rank = right.shape[1]
        if self.half_nuclear == 0:
            right = np.linalg.qr(right)[0]
        normal = (self.weights @ outer_products(right)).reshape(-1, rank, rank)
        jitter = JITTER * np.trace(normal, axis1=1, axis2=2) + SMALL**2
        normal += (self.half_nuclear + jitter)[:, None, None] * np.eye(rank)
        roots = np.linalg.inv(np.linalg.cholesky(normal))
        left, residual = np.zeros((len(self.data), rank)), self.data
        for _ in range(2):  # The second pass removes the jitter's bias.
            slope = residual @ right - self.half_nuclear * left
            left = left + np.einsum("iba,ib->ia", roots, np.einsum("iab,ib->ia", roots, slope))
            fit = left @ right.T
            residual = self.data - self.weights * fit
        objective = np.sum((self.data - fit) ** 2, where=self.seen) + self.ridge * np.sum(fit**2)
        objective += self.half_nuclear * (np.sum(left**2) + np.sum(right**2))
        return _State(Factors(left, right), roots, residual, float(objective))

    def balanced(self, state: _State) -> _State:
        """Factors of equal size, for which their squared norms give the nuclear norm."""
        if self.half_nuclear == 0:
            return state
        basis, triangle = np.linalg.qr(state.point.right)
        small = dense_svd(state.point.left @ triangle.T)  # Zero values stay, to keep the width.
        return self.at(basis @ small.balanced().right)

    def system(self, state: _State, *, newton: bool) -> tuple[Floats, Floats]:
        """Half the Hessian, or its Gauss–Newton part, and half the negative gradient."""
        left, right = state.point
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
        own = (self.weights.T @ outer_products(left)).reshape(width, rank, rank)
        blocks[:, columns, :, columns] += own + self.half_nuclear * np.eye(rank)
        if self.half_nuclear == 0:  # Moves within the row space change nothing: hold them still.
            hessian += np.kron(left.T @ left * self.weights.mean(), right @ right.T)
        return hessian, (state.residual.T @ left - self.half_nuclear * right).T.ravel()


def variable_projection(loss: CompletionLoss, start: Floats, steps: int = 300) -> Iterates[Factors]:
    """One descent from the short factor `start`, whose width is the rank."""
    with single_blas_thread():
        reduced, damping, newton = _Reduced(loss), FIRST_DAMPING, False
        state = reduced.balanced(reduced.at(start))
        yield Iterate(state.point, state.objective)
        for _ in range(steps):
            hessian, slope = reduced.system(state, newton=newton)
            size = np.abs(hessian.diagonal()).mean()
            while damping <= MOST_DAMPING and slope.any():
                move = _damped_solve(hessian, slope, damping * size)
                if move is not None:
                    trial = reduced.at(state.point.right + move.reshape(start.shape[::-1]).T)
                    if trial.objective <= state.objective * (1 + ROUNDING):
                        break
                damping *= DAMPING_CHANGE
            else:
                break
            gain, state = state.objective - trial.objective, reduced.balanced(trial)
            damping = max(damping / DAMPING_CHANGE, LEAST_DAMPING)
            newton = gain < NEWTON_BELOW * state.objective
            yield Iterate(state.point, state.objective)
            if move @ slope <= LEAST_GAIN * state.objective + LEAST_GAIN_OF_DATA * loss.energy:
                break
    yield DESCENT_ENDED


def _damped_solve(hessian: Floats, slope: Floats, damping: float) -> Floats | None:
    damped = hessian.copy()
    damped[np.diag_indices(len(slope))] += damping
    _, move, failed = linalg.lapack.dposv(damped.T, slope, overwrite_a=True)
    return None if failed or not np.isfinite(move).all() else move
