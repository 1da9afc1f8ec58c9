"""The dual of the max-norm and nuclear-norm programs, in the notation of the manual."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors
from heuristics.arrays import SMALL, TINY, Floats, Integers
from heuristics.iterates import Evidence, Iterate, Pace
from heuristics.norms.loss import INSIDE, NormLoss

# The checker divides by the root of D, so each entry is at least this.
LEAST_DIAGONAL = 1e-120
# No estimate of a relative gap is taken to be smaller than this.
LEAST_GAP = 1e-12
# Both solvers wander for many steps between gains, and take σ₁ from a few Krylov steps.
PACE = Pace(stall_steps=150, stall_share=0.05, aim=0.9, optimistic=True)


class Multipliers(NamedTuple):
    #: G, at the observed entries.
    residual: Floats
    #: d, the multiplier of ‖diag Z‖_∞; or D = d + μ, once `padded`.
    diagonal: Floats
    #: H, the multiplier of the entry bound, at rising flat positions.
    cells: Integers
    on_cells: Floats

    def padded(self, loss: NormLoss, objective: float, share: float) -> "Multipliers":
        """With D in place of d, raised to keep it positive at about `share` of the objective."""
        padding = share * (objective / loss.radius if loss.radius else loss.max_weight or 0.0)
        diagonal = np.maximum(self.diagonal, 0) + padding / sum(loss.data.shape)
        return self._replace(diagonal=diagonal + loss.trace_weight * INSIDE + LEAST_DIAGONAL)

    def scaled_matrix(self, loss: NormLoss) -> sparse.csr_array:
        """D_r^(−½)(G − H)D_c^(−½), whose largest singular value is at most 2 at the optimum."""
        matrix, shape = loss.data.like(self.residual), loss.data.shape
        if len(self.cells):
            matrix = matrix - sparse.csr_array(
                (self.on_cells, np.divmod(self.cells, shape[1])), shape
            )
        rows, columns = (sparse.diags_array(part**-0.5) for part in loss.split(self.diagonal))
        return rows @ matrix @ columns

    def bound(self, loss: NormLoss, largest: float) -> float:
        """Without the constant, given the largest singular value of `scaled_matrix`."""
        residual, spent = self.residual, np.maximum(self.diagonal - loss.trace_weight, 0).sum()
        scale = 2 / max(largest, SMALL**2)
        gain = residual @ loss.data.values - (loss.entry_bound or 0) * np.abs(self.on_cells).sum()
        if loss.noise is not None:
            return float(scale * (gain - loss.noise * np.linalg.norm(residual)))
        if loss.max_weight is not None and spent > loss.max_weight:
            scale *= loss.max_weight / spent
        scale = min(scale, 1.0)
        value = scale * (gain - scale * residual @ (residual / loss.counts) / 2)
        return float(value - (loss.radius or 0.0) * spent)

    def evidence(self, loss: NormLoss, scale: float = 1.0) -> Evidence:
        """For multipliers that were found with the data multiplied by `scale`."""
        if loss.noise is not None:
            return Evidence("residual", {"residual": 1.0 * self.residual})
        held = self.on_cells != 0
        fields = {"residual": self.residual / scale, "diagonal": self.diagonal / scale}
        entries = {"cells": self.cells[held], "pressures": self.on_cells[held] / scale}
        return Evidence("scaling", {**fields, **entries})


class Progress:
    """Turns a solver's steps into iterates, and keeps track of the least relative gap."""

    def __init__(self, loss: NormLoss) -> None:
        self._loss, self._best, self.gap = loss, np.inf, 1.0

    def report(
        self, factor: Floats, primal: float, witness: Multipliers, dual: float
    ) -> Iterate[Factors]:
        loss, improved = self._loss, primal < self._best
        self._best = min(self._best, primal)
        self.gap = min(self.gap, max(1 - dual / (primal + TINY), LEAST_GAP))
        point = loss.split(factor) if improved else None
        return Iterate(point, primal + loss.constant, witness.evidence(loss), dual + loss.constant)


def level_for(values: Floats, total: float) -> float:
    """The t with Σ(values − t)₊ = total."""
    falling = np.sort(values)[::-1]
    return float(((np.cumsum(falling) - total) / np.arange(1, len(values) + 1)).max())
