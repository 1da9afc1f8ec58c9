"""The split bound for sparse plus low rank, by ADMM.

Of the ridge λ, the rank constraint gets aᵢⱼ = (rᵢcⱼ)² and the entries get e = λ − a. The witness is
L, with Λᵢⱼ = rᵢcⱼLᵢⱼ, and docs/bounds.md has the formula. One copy of L carries the entrywise
terms, and another, S, carries −top_k(SᵀS). Their multiplier U is the relaxed X, scaled.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from heuristics.alternating_minimisation import Instance
from heuristics.factors import Floats
from relaxations.split_steps import FREE, GAP, IN, entry_step, entry_values, find_shares, over_relax

OVER_RELAXATION = 1.7
PARTIAL_FROM_SIDE, SPARE_DIRECTIONS = 700, 16


class Values(NamedTuple):
    """For the present a, the relaxation's value lies between `dual` and `primal`."""

    dual: float
    primal: float
    #: For rows, then columns: how fast the bound rises and how fast it falls with log a.
    rises: tuple[Floats, Floats]
    falls: tuple[Floats, Floats]


def entry_kinds(instance: Instance) -> Any:
    kinds = np.full(instance.table.shape, FREE, dtype=np.int8)
    if instance.gaps is not None:
        kinds[instance.gaps] = GAP
    return kinds


class SplitAdmm:
    """Starts from a guess of X and of the residual G = Λ − aX, which suit every a."""

    def __init__(
        self,
        instance: Instance,
        kinds: Any,
        roots: tuple[Floats, Floats],
        point: Floats,
        residual: Floats,
    ) -> None:
        self.instance, self.kinds = instance, kinds
        self._budget = instance.sparsity - int(np.count_nonzero(kinds == IN))
        self._arrays = np.zeros((6, *kinds.shape))
        self._levels, self._basis = [0.0, 0.0], np.zeros((kinds.shape[1], 0))
        self._place(roots, point, residual)

    @property
    def witness(self) -> Floats:
        return self._arrays[2]

    @property
    def support(self) -> Floats:
        return self._arrays[3]

    def iterate(self) -> tuple[Floats, Floats]:
        """The present X and G."""
        root = np.outer(*self.roots)
        point = self._step * self._arrays[1] / root
        return point, root * (self._arrays[0] - root * point)

    def reweigh(self, roots: tuple[Floats, Floats]) -> None:
        self._place(roots, *self.iterate())

    def _place(self, roots: tuple[Floats, Floats], point: Floats, residual: Floats) -> None:
        self.roots, root = roots, np.outer(*roots)
        share = float(np.mean(roots[0] ** 2) * np.mean(roots[1] ** 2))
        curvature = share / max(1 + self.instance.ridge - share, 0.05 * share)
        self._step = (curvature * (curvature + 1)) ** 0.5
        self._weights = (self.instance.ridge, self.instance.outlier_weight, self._step)
        self._arrays[0], self._arrays[1] = residual / root + root * point, root * point / self._step

    def advance(self, steps: int) -> Values:
        problem = (self.instance.table, self.kinds, self.roots, self._weights)
        spectral, multiplier = self._arrays[:2]
        for _ in range(steps):
            self._levels[0] = entry_step(*problem, self._budget, self._levels[0], self._arrays)
            over_relax(self._arrays, OVER_RELAXATION)
            values, right = self._spectrum(spectral)
            shares, slopes = np.empty(len(values)), np.full(len(values), self._step)
            self._levels[1] = find_shares(
                values, slopes, self.instance.rank, self._levels[1], shares
            )
            self._active = np.count_nonzero(shares)
            right, shares = right[:, : self._active], shares[: self._active]
            left = spectral @ (right * (shares / (shares + self._step)))
            np.matmul(left, right.T, out=multiplier)
            spectral -= multiplier
        dual, primal, *falls = entry_values(*problem, self._arrays)
        squares, sizes = left * left, np.einsum("ij,ij->j", left, left)
        excess = self._step**2 * (1 / shares - 1)
        primal += self._step**2 * float(sizes @ (1 / shares))
        rises = (squares @ excess, (right * right) @ (excess * sizes))
        return Values(dual - self._top(), primal, rises, (falls[0], falls[1]))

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
        return float(squares[::-1][: self.instance.rank].sum())
