"""The split bound for sparse plus low rank, by ADMM.

Of the ridge λ, the rank constraint gets aᵢⱼ = (rᵢcⱼ)² and the entries get e = λ − a. The witness is
L, with Λᵢⱼ = rᵢcⱼLᵢⱼ, and the manual has the formula. One copy of L carries the entrywise
terms, and another, S, carries −top_k(SᵀS). Their multiplier U is the relaxed X, scaled.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from heuristics.algebra.factors import Factors, row_products
from heuristics.arrays import Bytes, Floats
from heuristics.decomposition.loss import SplitLoss
from relaxations.branching import FREE, IN
from relaxations.decomposition.split_steps import MISSING, entry_step, entry_values, over_relax
from relaxations.decomposition.split_weights import Roots, Slopes
from relaxations.top_k import find_shares

# ADMM is over-relaxed by the usual factor.
OVER_RELAXATION = 1.7
# Working out both values costs about as much as a step, so it is done once in this many.
STEPS_PER_LOOK = 4
# From this side on, only twice the active directions and this many more are tracked.
PARTIAL_FROM_SIDE, SPARE_DIRECTIONS = 700, 16
# In choosing the step, the entries count as keeping at least this share of a.
LEAST_REST = 0.05


class Values(NamedTuple):
    """For the present a, the relaxation's value lies between `dual` and `primal`."""

    dual: float
    primal: float
    by_row: Slopes
    by_column: Slopes


class Guess(NamedTuple):
    """X, and the residual G = Λ − aX. Unlike L, they suit every a."""

    point: Floats
    residual: Floats

    @staticmethod
    def at(loss: SplitLoss, low_rank: Factors) -> "Guess":
        """X, and the G that makes it stationary."""
        point, (parts, _) = low_rank.dense(), loss.with_outliers(low_rank)
        residual = loss.observed(loss.table - point)
        residual.reshape(-1)[parts.cells] -= parts.values
        return Guess(point, residual - loss.ridge * point)


def entry_kinds(loss: SplitLoss) -> Bytes:
    kinds = np.full(loss.shape, FREE, dtype=np.int8)
    if loss.missing is not None:
        kinds[loss.missing] = MISSING
    return kinds


class SplitAdmm:
    def __init__(self, loss: SplitLoss, kinds: Bytes, roots: Roots, guess: Guess) -> None:
        self._loss, self._kinds = loss, kinds
        self._budget = loss.sparsity - int(np.count_nonzero(kinds == IN))
        # The kernels take all six arrays as one. The last two are room for them to work in.
        self._arrays = np.zeros((6, *kinds.shape))
        self._spectral, self._multiplier, self.witness, self.support = self._arrays[:4]
        self._entry_level = self._spectral_level = 0.0
        self._basis, self._active = np.zeros((kinds.shape[1], 0)), 0
        self._place(roots, guess)

    def guess(self) -> Guess:
        root = np.outer(*self.roots)
        point = self._step * self._multiplier / root
        return Guess(point, root * (self._spectral - root * point))

    def reweigh(self, roots: Roots) -> None:
        self._place(roots, self.guess())

    def advance(self) -> Values:
        weights = (self._loss.ridge, self._loss.outlier_weight, self._step)
        problem = (self._loss.table, self._kinds, self.roots, weights)
        for _ in range(STEPS_PER_LOOK):
            self._entry_level = entry_step(*problem, self._budget, self._entry_level, self._arrays)
            over_relax(self._arrays, OVER_RELAXATION)
            (left, right), shares = self._spectral_step()
        dual, primal, row_falls, column_falls = entry_values(*problem, self._arrays)
        sizes, excess = row_products(left.T, left.T), self._step**2 * (1 / shares - 1)
        primal += self._step**2 * float(sizes @ (1 / shares))
        by_row = Slopes((left * left) @ excess, row_falls)
        by_column = Slopes((right * right) @ (excess * sizes), column_falls)
        return Values(dual - self._top(), primal, by_row, by_column)

    def _place(self, roots: Roots, guess: Guess) -> None:
        """The step is the geometric mean of the two terms' curvatures."""
        self.roots, root = roots, np.outer(*roots)
        a = float(np.mean(roots[0] ** 2) * np.mean(roots[1] ** 2))
        curvature = a / max(1 + self._loss.ridge - a, LEAST_REST * a)
        self._step: float = (curvature * (curvature + 1)) ** 0.5
        self._spectral[:] = guess.residual / root + root * guess.point
        self._multiplier[:] = root * guess.point / self._step

    def _spectral_step(self) -> tuple[Factors, Floats]:
        """The prox of top_k(SᵀS). Gives U as factors, and each direction's share of the rank."""
        values, right = self._spectrum(self._spectral)
        shares, slopes = np.empty(len(values)), np.full(len(values), self._step)
        rank, level = self._loss.rank, self._spectral_level
        self._spectral_level = find_shares(values, slopes, rank, level, shares)
        self._active = int(np.count_nonzero(shares))
        right, shares = right[:, : self._active], shares[: self._active]
        left = self._spectral @ (right * (shares / (shares + self._step)))
        np.matmul(left, right.T, out=self._multiplier)
        self._spectral -= self._multiplier
        return Factors(left, right), shares

    def _spectrum(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Leading singular values and right vectors: at least all that the prox will change."""
        side, known = matrix.shape[1], self._basis.shape[1]
        wanted = 2 * self._active + SPARE_DIRECTIONS if known else side
        if side < PARTIAL_FROM_SIDE or 3 * wanted > side:
            squares, vectors, _ = lapack.dsyevd((matrix.T @ matrix).T, overwrite_a=True)
            self._basis = vectors[:, ::-1]
        else:
            fresh = np.random.default_rng(known).standard_normal((side, max(wanted - known, 0)))
            basis = np.hstack([self._basis[:, :wanted], fresh])
            basis = np.linalg.qr(((matrix @ basis).T @ matrix).T)[0]
            image = matrix @ basis
            squares, rotation = np.linalg.eigh(image.T @ image)
            self._basis = basis @ rotation[:, ::-1]
        return np.sqrt(np.maximum(squares[::-1], 0)), self._basis

    def _top(self) -> float:
        """top_k(LᵀL); where the side is long, only within the directions that are being tracked."""
        partial = self._basis.shape[1] < len(self._basis)
        image = self.witness @ self._basis if partial else self.witness
        squares = lapack.dsyevd((image.T @ image).T, compute_v=False, overwrite_a=True)[0]
        return float(squares[::-1][: self._loss.rank].sum())
