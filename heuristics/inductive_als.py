"""Alternating least squares for ‖U(BS)ᵀ − A‖²_Ω with a penalty on U and S."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from heuristics.factors import Floats, gram_svd, product_svd, sketched_svd
from heuristics.sampled import Sampled, solve_each

GRADIENT_STEPS = 40


class Inductive(NamedTuple):
    left: Floats
    loadings: Floats
    errors: sparse.csr_array
    #: With the penalty ‖U‖²‖S‖²/γ.
    objective: float


class InductiveAls:
    """`features` is B, or None for the identity. Each step corrects the last from its residual."""

    def __init__(self, data: Sampled, features: Floats | None, gamma: float) -> None:
        self.data, self.features, self.gamma = data, features, gamma
        self._spectrum = None if features is None else gram_svd(features)

    def right(self, loadings: Floats) -> Floats:
        return loadings if self.features is None else self.features @ loadings

    def pulled(self, by_column: Floats) -> Floats:
        return by_column if self.features is None else self.features.T @ by_column

    def loadings_for(self, right: Floats) -> Floats:
        """The S whose BS is nearest to `right`."""
        if (svd := self._spectrum) is None:
            return right
        return (svd.right / svd.values) @ (svd.left.T @ right)

    def start(self, rank: int, rng: np.random.Generator) -> Inductive:
        svd = self._spectrum
        if svd is None:
            left, right = sketched_svd(self.data.data, rank, rng, passes=4).factors()
        else:
            left, right = gram_svd(self.data.data @ svd.left, svd.left).leading(rank).factors()
        return self.at(left / self.data.density, self.loadings_for(right))

    def at(self, left: Floats, loadings: Floats) -> Inductive:
        """The same product with balanced factors, for which ‖U‖‖S‖ is its nuclear norm."""
        svd = product_svd(left, loadings)
        svd = svd.above(1e-14 * svd.values.max(initial=0.0))
        left, loadings = (factor * np.sqrt(svd.values) for factor in (svd.left, svd.right))
        errors = self.data.errors(left, self.right(loadings))
        objective = errors.data @ errors.data + svd.values.sum() ** 2 / self.gamma
        return Inductive(left, loadings, errors, float(objective))

    def sweeps(self, fit: Inductive, ridge: float | None = None) -> Iterator[Inductive]:
        """With a `ridge`, the penalty is ridge·(‖U‖² + ‖S‖²), as in Natarajan and Dhillon's IMC."""
        while fit.left.size:
            left, loadings, right = fit.left, fit.loadings, self.right(fit.loadings)
            weight = np.vdot(loadings, loadings) / self.gamma if ridge is None else ridge
            left = left + solve_each(
                self.data.normals(right, 0), weight, fit.errors @ right - weight * left
            )
            weight = np.vdot(left, left) / self.gamma if ridge is None else ridge
            slope = self.pulled(self.data.errors(left, right).T @ left) - weight * loadings
            fit = self.at(left, loadings + self._step(self.data.normals(left, 1), weight, slope))
            yield fit

    def _step(self, normals: Floats, ridge: float, slope: Floats) -> Floats:
        """Solves Bᵀ·normals·B·step + ridge·step = slope, preconditioned by the mean normals."""
        if (svd := self._spectrum) is None:
            return solve_each(normals, ridge, slope)
        values, vectors = np.linalg.eigh(normals.mean(axis=0))
        scales = np.outer(svd.values**2, np.abs(values)) + ridge + 1e-200

        def product(flat: Floats) -> Floats:
            step = flat.reshape(slope.shape)
            return (
                self.pulled(np.einsum("jab,jb->ja", normals, self.right(step))) + ridge * step
            ).ravel()

        def precondition(flat: Floats) -> Floats:
            inner = svd.right.T @ flat.reshape(slope.shape) @ vectors
            return (svd.right @ (inner / scales) @ vectors.T).ravel()

        system, inverse = (
            LinearOperator((slope.size,) * 2, f, dtype=np.float64) for f in (product, precondition)
        )
        with np.errstate(all="ignore"):
            step = cg(system, slope.ravel(), rtol=1e-4, maxiter=GRADIENT_STEPS, M=inverse)[0]
        return np.nan_to_num(step.reshape(slope.shape), posinf=0.0, neginf=0.0)
