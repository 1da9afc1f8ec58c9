"""The convex envelope of ridge·‖X‖² + nuclear·‖X‖_* on rank X ≤ k, by singular values."""

from dataclasses import dataclass

import numpy as np

from heuristics.arrays import SMALL, Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.weighted.loss import WeightedLoss
from relaxations.top_k import NEGLIGIBLE, prox_top_squares, shares


@dataclass(frozen=True)
class Envelope:
    loss: CompletionLoss | WeightedLoss

    def ridges(self, values: Floats) -> Floats:
        """ridge/zᵢ, for the shares z of the rank that make Σσᵢ²/zᵢ least."""
        return self.loss.ridge / np.maximum(shares(values, self.loss.rank), NEGLIGIBLE)

    def majorant(self, values: Floats) -> Floats:
        """The ridge on each singular direction that majorises the envelope at `values`."""
        return self.ridges(values) + self.loss.nuclear / (2 * values)

    def value(self, values: Floats) -> float:
        return float(self.ridges(values) @ values**2 + self.loss.nuclear * values.sum())

    def bound(self, residual: Floats, values: Floats) -> float:
        """2⟨G,A⟩ − ‖G‖² − c(G), for G at the observed entries, from its leading singular values."""
        loss = self.loss
        inner, squares = float(residual @ loss.data.data), float(residual @ residual)
        if loss.ridge > 0:
            excess = np.maximum(values[: loss.rank] - loss.nuclear / 2, 0)
            return 2 * inner - squares - float(excess @ excess) / loss.ridge
        scale = min(1.0, loss.nuclear / 2 / max(float(values.max(initial=0.0)), SMALL**2))
        return scale * (2 * inner - scale * squares)

    def dual_prox(self, values: Floats, weight: float) -> Floats:
        """argmin over s of weight·‖s − values‖² + top_k((s − nuclear/2)₊²)/ridge."""
        loss = self.loss
        free = np.minimum(values, loss.nuclear / 2)
        if loss.ridge == 0:
            return free
        return free + prox_top_squares(values - free, loss.rank, 1 / (loss.ridge * weight))
