"""Damped variable projection for completion.

The tall factor is eliminated exactly, and Levenberg–Marquardt runs on the short one. It escapes
the flat valleys where alternating least squares stalls. See Hong and Fitzgibbon, "Secrets of matrix
factorization: approximations, numerics, manifold optimization and random restarts".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import outer_products
from heuristics.arrays import SMALL, Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import DESCENT_ENDED, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread

# Added to each row's normal matrix, relative to its trace, for rows with too few entries.
JITTER = 1e-12
# The Hessian is summed over blocks of rows with about this many cells, to stay in the cache.
BLOCK_CELLS = 1 << 21
# Gauss–Newton steps have the wider basin. Once they gain less than this, Newton's finish sooner.
NEWTON_BELOW = 1e-4
# The damping, relative to the Hessian's usual size: its first value, its range, and its change.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, DAMPING_CHANGE = 1e-2, 1e-14, 1e8, 10
# A step may raise the objective by rounding, which is this share of it.
ROUNDING = 1e-14
# It has converged once the predicted gain is below these shares of the objective and of the data.
LEAST_GAIN, LEAST_GAIN_OF_DATA = 1e-17, 1e-30
# Annealing takes this many steps at each of these nuclear weights, as shares of the data's norm.
ANNEALING_STEPS, ANNEALING_SHARES = 8, (1e-2, 1e-3, 1e-4)
# The work outside the Hessian's products, in multiply-adds: for each row and unknown, and for each
# pattern and pair of columns.
ROW_OVERHEAD, PATTERN_OVERHEAD = 100, 20
# Beyond this cost it is not worth forming the dense table, just to count its patterns.
UNCOUNTED_COST = 5e9


def step_cost(loss: CompletionLoss, rank: int) -> float:
    """Roughly the multiply-adds of one step."""
    (height, width), unknowns = loss.shape, float(loss.shape[1] * rank)
    by_rows = ROW_OVERHEAD * height * unknowns + unknowns**3 / 3
    if by_rows > UNCOUNTED_COST:
        return by_rows + height * unknowns**2
    return by_rows + len(loss.patterns[0]) * width**2 * (rank**2 + PATTERN_OVERHEAD)


@dataclass(frozen=True)
class _State:
    """A short factor with the best tall one. A pattern's normal matrix is (rootᵀ·root)⁻¹."""

    point: Factors
    roots: Floats
    residual: Floats
    objective: float


class _Reduced:
    """The objective as a function of the short factor. The ridge acts as extra weight.

    Rows with the same gaps share their normal matrix, and their part of the Hessian.
    """

    def __init__(self, loss: CompletionLoss) -> None:
        patterns, self.kinds, _ = loss.patterns
        self.data, self.patterns = np.nan_to_num(loss.table), patterns + loss.ridge
        self.weights, self.seen = self.patterns[self.kinds], 1.0 * patterns[self.kinds]
        self.ridge, self.half_nuclear = loss.ridge, loss.nuclear / 2
        rows = np.arange(len(self.kinds))
        #: Multiplying by this sums over the rows of each pattern.
        self.members = sparse.csr_array((np.ones(len(rows)), (self.kinds, rows)))

    def at(self, right: Floats) -> _State:
        rank = right.shape[1]
        if self.half_nuclear == 0:
            right = np.linalg.qr(right)[0]
        normal = (self.patterns @ outer_products(right)).reshape(-1, rank, rank)
        jitter = JITTER * np.trace(normal, axis1=1, axis2=2) + SMALL**2
        normal += (self.half_nuclear + jitter)[:, None, None] * np.eye(rank)
        roots = np.asarray(np.linalg.inv(np.linalg.cholesky(normal)), dtype=np.float64)
        own_roots = roots[self.kinds]
        left, residual = np.zeros((len(self.data), rank)), self.data
        for _ in range(2):  # The second pass removes the jitter's bias.
            slope = residual @ right - self.half_nuclear * left
            left += np.einsum("iba,ib->ia", own_roots, np.einsum("iab,ib->ia", own_roots, slope))
            fit = left @ right.T
            residual = self.data - self.weights * fit
        errors = self.data - self.seen * fit if self.ridge else residual
        objective = np.vdot(errors, errors) + self.ridge * np.vdot(fit, fit)
        objective += self.half_nuclear * (np.sum(left**2) + np.sum(right**2))
        return _State(Factors(left, right), roots, residual, float(objective))

    def balanced(self, state: _State) -> _State:
        """Factors of equal size, for which their squared norms give the nuclear norm."""
        if self.half_nuclear == 0:
            return state
        return self.at(state.point.svd(None).balanced().right)  # Zero values keep the width.

    def system(self, state: _State, *, newton: bool) -> tuple[Floats, Floats]:
        """Half the Hessian, or its Gauss–Newton part, and half the negative gradient.

        The latter part is Σ uuᵀ ⊗ (W − Π) over the rows, with Π = W·V·(VᵀWV)⁻¹·Vᵀ·W.
        """
        (left, right), (width, rank) = state.point, state.point.right.shape
        squares = self.members @ outer_products(left)
        paired, columns = np.zeros((rank * rank, width * width)), np.arange(width)
        for part in _pieces(len(squares), width * width):
            whitened = (state.roots[part] @ right.T) * self.patterns[part, None, :]
            paired -= squares[part].T @ (whitened.mT.copy() @ whitened).reshape(len(whitened), -1)
        paired[:, columns * (width + 1)] += squares.T @ self.patterns
        if self.half_nuclear == 0:  # Moves within the row space change nothing: hold them still.
            stiffness = np.eye(rank) * np.vdot(self.data, self.data) / width
            paired += np.outer(stiffness, right @ right.T)
        by_rank = paired.reshape(rank, rank, width, width).transpose(0, 2, 1, 3).copy()
        if newton:
            by_rank += self._residual_terms(state)
        hessian = by_rank.reshape(rank * width, -1)
        hessian[np.diag_indices(len(hessian))] += self.half_nuclear
        return hessian, (state.residual.T @ left - self.half_nuclear * right).T.ravel()

    def _residual_terms(self, state: _State) -> Floats:
        """The rest of half the Hessian, as rank × width × rank × width."""
        (left, right), (width, rank) = state.point, state.point.right.shape
        inverses, crossed = state.roots.mT @ state.roots, np.zeros((rank * width, rank * width))
        for part in _pieces(len(inverses), rank * width):
            solves = (inverses[part] @ right.T) * self.patterns[part, None, :]
            members = self.members[part]
            products = np.hstack([members * scores @ state.residual for scores in left.T])
            crossed += products.T @ solves.reshape(len(solves), -1)
        squared = np.empty((rank, width, rank, width))
        for a, b in zip(*np.triu_indices(rank), strict=True):
            weighted = state.residual * inverses[self.kinds, a, b, None]
            squared[a, :, b] = squared[b, :, a] = weighted.T @ state.residual
        one_way = crossed.reshape(rank, width, rank, width).transpose(0, 3, 2, 1)
        return np.asarray(one_way + one_way.transpose(2, 3, 0, 1) - squared)


def _pieces(count: int, cells_each: int) -> Iterator[slice]:
    step = max(1, BLOCK_CELLS // cells_each)
    return (slice(start, start + step) for start in range(0, count, step))


def variable_projection(loss: CompletionLoss, start: Floats, steps: int = 300) -> Iterates[Factors]:
    """One descent from the short factor `start`, whose width is the rank."""
    with single_blas_thread():
        reduced, damping, newton = _Reduced(loss), FIRST_DAMPING, False
        state = reduced.balanced(reduced.at(start))
        # A size from the Hessian itself would explode whenever one row's scores do.
        size = loss.energy / start.size if loss.nuclear == 0 else np.sqrt(loss.energy / start.size)
        yield Iterate(state.point, state.objective)
        for _ in range(steps):
            hessian, slope = reduced.system(state, newton=newton)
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


def annealed(loss: CompletionLoss, start: Floats) -> Floats:
    """A better start, from a few steps under falling nuclear weights, which keep scores small."""
    for share in ANNEALING_SHARES:
        if (nuclear := share * loss.energy**0.5) > loss.nuclear:
            *_, last, _ = variable_projection(
                replace(loss, nuclear=nuclear), start, ANNEALING_STEPS
            )
            start = start if last.point is None else last.point.right
    return start


def _damped_solve(hessian: Floats, slope: Floats, damping: float) -> Floats | None:
    damped = hessian.copy()
    damped[np.diag_indices(len(slope))] += damping
    _, move, failed = linalg.lapack.dposv(damped.T, slope, overwrite_a=True)
    return None if failed or not np.isfinite(move).all() else move
