"""The convex envelope of ridge·‖X‖² + nuclear·‖X‖_* on rank X ≤ k, by singular values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heuristics.factors import Floats, Svd
from relaxations.top_k import prox_top_squares, shares


class Relaxed(NamedTuple):
    """An iterate of a perspective solver. The relaxation's value is between `dual` and `primal`."""

    residual: Floats
    point: Svd
    dual: float
    primal: float


@dataclass(frozen=True)
class SpectralPenalty:
    rank: int
    ridge: float
    nuclear: float

    def ridges(self, values: Floats) -> Floats:
        """ridge/zᵢ, for the shares z of the rank that make Σσᵢ²/zᵢ least."""
        return self.ridge / np.maximum(shares(values, self.rank), 1e-13)

    def weights(self, values: Floats) -> Floats:
        """The ridge on each singular direction that majorises the penalty at `values`."""
        return self.ridges(values) + self.nuclear / (2 * values)

    def value(self, values: Floats) -> float:
        return float(self.ridges(values) @ values**2 + self.nuclear * values.sum())

    def dual_value(self, residual: Floats, data: Floats, values: Floats) -> float:
        """The bound given by a residual G, from G's leading singular values."""
        inner, squares = float(np.vdot(residual, data)), float(np.vdot(residual, residual))
        if self.ridge > 0:
            excess = np.maximum(values[: self.rank] - self.nuclear / 2, 0)
            return 2 * inner - squares - float(excess @ excess) / self.ridge
        scale = min(1.0, self.nuclear / 2 / max(float(values.max(initial=0.0)), 1e-200))
        return scale * (2 * inner - scale * squares)

    def dual_prox(self, values: Floats, weight: float) -> Floats:
        """argmin over s of weight·‖s − values‖² + top_k((s − nuclear/2)₊²)/ridge."""
        free = np.minimum(values, self.nuclear / 2)
        if self.ridge == 0:
            return free
        return free + prox_top_squares(values - free, self.rank, 1 / (self.ridge * weight))
