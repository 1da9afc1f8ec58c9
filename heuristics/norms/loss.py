"""The semidefinite program behind max-norm and nuclear-norm completion.

Z = FFᵀ for F = [L; R], and the fit is Z₁₂ = LRᵀ. A point is the pair L and R.
"""

from dataclasses import dataclass, replace

import numpy as np

from heuristics.algebra.factors import Factors, row_products
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import Floats, Integers
from heuristics.layout import Layout

# The fit is formed in blocks of rows with about this many cells.
BLOCK_CELLS = 1 << 20
# A point is moved this far inside a constraint, so that the checker can prove it feasible.
INSIDE = 1 - 1e-11


@dataclass(frozen=True, eq=False)
class NormLoss:
    """A data term, plus max_weight·‖diag Z‖_∞ + trace_weight·tr Z.

    The data term is constant + ½Σ counts·(Z₁₂ − data)², or with a `noise` the constraint
    ‖Z₁₂ − data‖ ≤ noise. The least rank has the same constraint, and so uses this loss too.
    """

    #: Each cell's mean, and its number of samples.
    data: Sampled
    layout: Layout
    counts: Floats | float = 1.0
    constant: float = 0.0
    noise: float | None = None
    trace_weight: float = 0.0
    max_weight: float | None = 0.0
    #: The most that ‖diag Z‖_∞, and any entry of Z₁₂, may be.
    radius: float | None = None
    entry_bound: float | None = None
    #: The rank that facial reduction assumes, or None to have it estimated.
    rank_hint: int | None = None

    def split(self, factor: Floats) -> Factors:
        """L and R, from F."""
        return Factors(factor[: self.data.shape[0]], factor[self.data.shape[0] :])

    def excess(self, point: Factors) -> float:
        """‖Z₁₂ − data‖ − noise."""
        return float(np.linalg.norm(self.data.errors(point).data)) - (self.noise or 0.0)

    def large_cells(self, factor: Floats, level: float) -> tuple[Integers, float]:
        """The flat positions where the fit is above `level` in size, and its largest entry."""
        left, right = self.split(factor)
        step, cells, largest = max(1, BLOCK_CELLS // len(right)), [], 0.0
        for first in range(0, len(left), step):
            sizes = np.abs(left[first : first + step] @ right.T)
            cells.append(first * len(right) + np.flatnonzero(sizes > level))
            largest = max(largest, sizes.max())
        return np.concatenate(cells), largest

    def feasible(self, factor: Floats) -> Floats:
        """F, moved slightly inside the radius and the entry bound."""
        if self.radius is not None:
            squares = np.maximum(row_products(factor, factor) / INSIDE, self.radius)
            factor = factor * np.sqrt(self.radius / squares)[:, None]
        if self.entry_bound is not None:
            largest = self.large_cells(factor, np.inf)[1] / INSIDE**10
            factor = factor * np.sqrt(self.entry_bound / max(largest, self.entry_bound))
        return factor

    def objective(self, factor: Floats) -> float:
        """As the checker will count it, but without the constant."""
        squares, point = row_products(factor, factor), self.split(factor)
        penalty = (self.max_weight or 0.0) * squares.max() + self.trace_weight * squares.sum()
        if self.noise is not None:
            return float(penalty + max(self.excess(point), 0.0) * min(self.data.shape) ** 0.5)
        errors = self.data.errors(point).data
        return float(penalty + errors @ (self.counts * errors) / 2)

    def times(self, scale: float) -> "NormLoss":
        """The same problem with its data multiplied by `scale`."""
        scaled = replace(self, data=Sampled(self.data.matrix * scale))
        if self.noise is not None:
            return replace(scaled, noise=self.noise * scale)
        return replace(
            scaled,
            constant=self.constant * scale * scale,
            trace_weight=self.trace_weight * scale,
            max_weight=self.max_weight and self.max_weight * scale,
            radius=self.radius and self.radius * scale,
            entry_bound=self.entry_bound and self.entry_bound * scale,
        )
