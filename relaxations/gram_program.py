"""The semidefinite program behind max-norm and nuclear-norm completion, and its two bounds.

Z = FFᵀ with F = [L; R], and Z₁₂ = LRᵀ is the fit. The objective is a data term, plus
max_weight·‖diag Z‖_∞ + trace_weight·tr Z. docs/bounds.md has the dual.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from heuristics.factors import Floats
from heuristics.sampled import Sampled

BLOCK_CELLS = 1 << 20
INSIDE = 1 - 1e-11


class Multipliers(NamedTuple):
    """G on the observed entries; d; and H at rising flat cells."""

    residual: Floats
    diagonal: Floats
    cells: Any
    pressures: Floats


@dataclass(frozen=True, eq=False)
class GramProgram:
    """The data term is ½Σ counts·(Z₁₂ − data)², or with a `noise` the constraint on that norm."""

    data: Sampled
    counts: Any = 1.0
    noise: float | None = None
    trace_weight: float = 0.0
    max_weight: float | None = 0.0
    radius: float | None = None
    entry_bound: float | None = None

    def split(self, factor: Floats) -> tuple[Floats, Floats]:
        return factor[: self.data.shape[0]], factor[self.data.shape[0] :]

    def large_cells(self, factor: Floats, level: float) -> tuple[Any, float]:
        """Where the fit is above `level` in size, and its largest entry."""
        left, right = self.split(factor)
        step, cells, largest = max(1, BLOCK_CELLS // len(right)), [], 0.0
        for first in range(0, len(left), step):
            sizes = np.abs(left[first : first + step] @ right.T)
            cells.append(first * len(right) + np.flatnonzero(sizes > level))
            largest = max(largest, sizes.max())
        return np.concatenate(cells), largest

    def feasible(self, factor: Floats) -> Floats:
        """The factor, moved slightly inside the radius and the entry bound."""
        if self.radius is not None:
            squares = np.einsum("ij,ij->i", factor, factor)
            factor = (
                factor * np.sqrt(self.radius / np.maximum(squares / INSIDE, self.radius))[:, None]
            )
        if self.entry_bound is not None:
            largest = self.large_cells(factor, np.inf)[1] / INSIDE**10
            factor = factor * np.sqrt(self.entry_bound / max(largest, self.entry_bound))
        return factor

    def primal(self, factor: Floats) -> float:
        """The objective as the checker will count it."""
        errors = self.data.errors(*self.split(factor)).data
        squares = np.einsum("ij,ij->i", factor, factor)
        penalty = (self.max_weight or 0.0) * squares.max() + self.trace_weight * squares.sum()
        if self.noise is None:
            return float(penalty + errors @ (self.counts * errors) / 2)
        excess = max(float(np.linalg.norm(errors)) - self.noise, 0.0)
        return float(penalty + excess * min(self.data.shape) ** 0.5)

    def scaled(self, multipliers: Multipliers, diagonal: Floats) -> sparse.csr_array:
        """D_r^(−½)(G − H)D_c^(−½), whose largest singular value is at most 2 at the optimum."""
        matrix, shape = self.data.like(multipliers.residual), self.data.shape
        if len(multipliers.cells):
            positions = np.divmod(multipliers.cells, shape[1])
            matrix = matrix - sparse.csr_array((multipliers.pressures, positions), shape)
        rows, columns = (sparse.diags_array(part**-0.5) for part in self.split(diagonal))
        return rows @ matrix @ columns

    def dual(self, multipliers: Multipliers, diagonal: Floats, largest: float) -> float:
        """The bound for D = `diagonal`, given the largest singular value of `scaled`."""
        residual, spent = multipliers.residual, np.maximum(diagonal - self.trace_weight, 0).sum()
        scale = 2 / max(largest, 1e-200)
        gain = (
            residual @ self.data.data.data
            - (self.entry_bound or 0) * np.abs(multipliers.pressures).sum()
        )
        if self.noise is not None:
            return float(scale * (gain - self.noise * np.linalg.norm(residual)))
        if self.max_weight is not None and spent > self.max_weight:
            scale *= self.max_weight / spent
        scale = min(scale, 1.0)
        value = scale * (gain - scale * residual @ (residual / self.counts) / 2)
        return float(value - (self.radius or 0.0) * spent)

    def diagonal(self, multipliers: Multipliers, objective: float, share: float) -> Floats:
        """D = d + μ, padded to keep it positive. That costs about `share` of the objective."""
        padding = share * (objective / self.radius if self.radius else self.max_weight or 0.0)
        weights = np.maximum(multipliers.diagonal, 0) + padding / sum(self.data.shape)
        return weights + self.trace_weight * INSIDE + 1e-120


def level_for(values: Floats, total: float) -> float:
    """The t with Σ(values − t)₊ = total."""
    falling = np.sort(values)[::-1]
    return float(((np.cumsum(falling) - total) / np.arange(1, len(values) + 1)).max())
