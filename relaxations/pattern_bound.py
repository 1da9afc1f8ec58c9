"""The pattern bound as a smooth function of its witness, with its gradients."""

from typing import Any, NamedTuple

import numpy as np

from heuristics.factors import Floats
from relaxations.pattern_groups import Groups, gather
from relaxations.spectral_penalty import SpectralPenalty
from relaxations.top_k import smooth_top


class Loans(NamedTuple):
    """F_g for each group, the shift H if there is a penalty, and their estimated bound."""

    lending: Floats
    shift: Floats | None
    value: float


class PatternBound:
    """The bound as a function of (F, H), with each top_k smoothed."""

    def __init__(self, groups: Groups, penalty: SpectralPenalty) -> None:
        self.groups, self.penalty = groups, penalty
        self.energy = float(np.sum(groups.data**2))
        #: What cuts subtract from the complete rows' term and from HᵀH, and after each
        #: evaluation, the value's gradients in those two.
        self.steering: list[Any] = [0.0, 0.0]
        self.by_steering = [np.zeros((groups.data.shape[1],) * 2)] * 2

    def __call__(
        self, lending: Floats, shift: Floats | None, *, softness: float
    ) -> tuple[float, Floats, Floats]:
        """The value, and its gradients in F and in H."""
        groups, ridge = self.groups, self.penalty.ridge
        shifted = groups.data if shift is None else groups.data - shift
        value, by_lending, by_rows = self._group_terms(shifted, lending, softness)

        complete, lent = shifted[groups.complete], lending.reshape(-1, shifted.shape[1])
        master = complete.T @ complete - lent.T @ lent
        value += float(np.trace(master))
        merged = shift is not None and self.penalty.nuclear == 0
        if shift is not None and merged:
            master += shift.T @ shift / ridge
        values, vectors = np.linalg.eigh(master - self.steering[0])
        leading, weights = smooth_top(values, groups.rank, softness)
        projector = self.by_steering[0] = (vectors * weights) @ vectors.T
        value -= float(leading)
        by_lending -= 2 * (lending - lending @ projector)
        if shift is None:
            return value, by_lending, by_rows

        by_rows[groups.complete] = 2 * (complete - complete @ projector)
        value += self.energy - float(np.sum(shifted**2))
        by_shift = 2 * shifted - by_rows
        if merged:
            by_shift -= 2 * shift @ projector / ridge
        else:
            charge, slope = self._nuclear_charge(shift, softness)
            value, by_shift = value - charge, by_shift - slope
        return value, by_lending, groups.seen * by_shift

    def exact(self, lending: Floats, shift: Floats | None) -> Loans:
        if shift is not None and self.penalty.ridge == 0:
            largest = np.linalg.eigvalsh(shift.T @ shift - self.steering[1])[-1]
            scale = min(1.0, (1 - 1e-12) * self.penalty.nuclear / 2 / max(largest, 1e-300) ** 0.5)
            shift, self.steering[1] = shift * scale, self.steering[1] * scale**2
        softness = 1e-17 * self.energy + 1e-200
        return Loans(lending, shift, self(lending, shift, softness=softness)[0])

    def _group_terms(
        self, shifted: Floats, lending: Floats, softness: float
    ) -> tuple[float, Floats, Floats]:
        groups, value = self.groups, 0.0
        by_lending, by_rows = np.zeros_like(lending), np.zeros_like(shifted)
        for members, rows in groups.buckets:
            borrowed = lending[members] * groups.patterns[members, None, :]
            stacked = np.concatenate([gather(shifted, rows), borrowed], axis=1)
            wide = stacked.shape[1] < stacked.shape[2]
            tall = stacked.mT if wide else stacked
            values, vectors = np.linalg.eigh(tall.mT @ tall)
            leading, weights = smooth_top(values, groups.rank, softness)
            value += float(values.sum() - leading.sum())
            slope = tall @ ((vectors * (2 - 2 * weights)[:, None, :]) @ vectors.mT)
            slope = slope.mT if wide else slope
            by_rows[rows[rows >= 0]] = slope[:, : rows.shape[1]][rows >= 0]
            by_lending[members] = slope[:, rows.shape[1] :]
        return value, by_lending, by_rows

    def _nuclear_charge(self, shift: Floats, softness: float) -> tuple[float, Floats]:
        """Σ_{i≤k} (σᵢ(H) − γ/2)₊²/λ, where a vanishing λ stands in for the constraint at λ = 0."""
        squares, vectors = np.linalg.eigh(shift.T @ shift - self.steering[1])
        values = np.sqrt(np.maximum(squares, 1e-200))
        excess = np.maximum(values - self.penalty.nuclear / 2, 0)
        ridge = self.penalty.ridge or 10 * softness / self.energy
        charge, weights = smooth_top(excess**2 / ridge, self.groups.rank, softness)
        self.by_steering[1] = (vectors * (weights * excess / (ridge * values))) @ vectors.T
        return float(charge), 2 * shift @ self.by_steering[1]
