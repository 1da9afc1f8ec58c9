"""Bounds for `MaxNormCompletion`, in units of the data's unit squared.

Z, the weights λ and μ, the radius R and the entry bound α are all divided by the unit.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from certlr.problems.max_norm import MaxNormCompletion
from certlr.problems.observations import BLOCK, Observations
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, concatenate, gamma, require, up_sum
from certlr.proof.arithmetic.low_rank import Enclosure
from certlr.proof.arithmetic.spectrum import squared_singular_values, top_entries
from certlr.proof.bounds.matrices import LEAST_DIVISOR, require_feasible
from certlr.proof.evidence import Checker, Witness, require_floats, require_indices
from certlr.solutions import LowRank

# Products of the diagonal's roots must not underflow, since G is divided by them.
LEAST_DIAGONAL = 2.0**-500


def objective(problem: MaxNormCompletion, point: LowRank) -> Ball:
    """½‖Z₁₂ − Y‖²_Ω + λ‖diag Z‖_∞ + μ·tr Z, for the Gram matrix Z of both factors' rows."""
    require_feasible(point, problem.shape, None)
    data, unit = problem.data, problem.data.unit
    if data.largest == 0 and point.rank == 0:
        return Ball(0.0)
    fit, rows = Enclosure(point, unit), Ball(np.vstack([point.left, point.right]))
    loss, diagonal = fit.loss(data), (rows * rows).sum(axis=1)
    if data.repeats is not None:
        positions, values = data.repeats
        again = fit.at(data.rows[positions], data.columns[positions])
        loss += (again - Ball(values / unit, TINY)).squares()
    if point.rank == 0:
        return loss / 2
    largest = top_entries(diagonal, 1)
    require(
        problem.radius is None or largest.high <= problem.radius, "the point exceeds the radius"
    )
    if problem.entry_bound is not None and not largest.high <= problem.entry_bound:
        _require_entries_within(point, problem.entry_bound)
    max_weight = Ball(problem.max_weight or 0.0) / unit
    trace_weight = Ball(problem.trace_weight) / unit
    return loss / 2 + max_weight * (largest / unit) + trace_weight * (diagonal.sum() / unit)


def _require_entries_within(point: LowRank, bound: float) -> None:
    left, right = (factor[factor.any(axis=1)] for factor in (point.left, point.right))
    step = max(1, BLOCK // max(len(right), 1))
    for first in range(0, len(left), step):
        sizes = (Ball(left[first : first + step]) @ Ball(right.T)).magnitude
        require((sizes <= bound).all(), "the point exceeds the entry bound")


@dataclass(frozen=True, eq=False)
class Scaling(Witness[MaxNormCompletion]):
    """⟨G,Ȳ⟩ − Σ G²/(2c) − α‖H‖₁ + ½·(the spread within cells), less R·Σd with a radius.

    G and H are scaled until σ₁(D_r^(−½)(G − H)D_c^(−½)) ≤ 2, and with a weight also until
    d = (D − μ)₊ sums to at most λ. A cell has c samples, whose mean is Ȳ.
    """

    kind = "scaling"
    saved_names: ClassVar = {"cell_multipliers": "pressures"}

    #: G at the observed entries, in the working matrix's order.
    residual: Floats
    #: D, for the working matrix's rows and then its columns.
    diagonal: Floats
    #: H, the multipliers of the entry bound, at flat positions in the working matrix.
    cells: Integers
    cell_multipliers: Floats

    def bound(self, problem: MaxNormCompletion) -> Ball:
        working, unit = problem.working, problem.data.unit
        require_floats("residual", self.residual, (problem.data.count,))
        require_floats("diagonal", self.diagonal, (sum(working.shape),))
        require((self.diagonal > LEAST_DIAGONAL).all(), "the diagonal must be positive")
        require_indices("cells", self.cells, (None,), 0, working.shape[0] * working.shape[1])
        require((self.cells[1:] > self.cells[:-1]).all(), "cells must be distinct and rising")
        require_floats("cell_multipliers", self.cell_multipliers, self.cells.shape)
        require(problem.entry_bound or not len(self.cells), "H needs an entry bound")
        largest, multiplier_norm = self._combined(problem)

        excess = self.diagonal - Ball(problem.trace_weight / unit, TINY)
        spent, room = excess.clip(least=0).sum(), Ball(2.0)
        if problem.max_weight is not None and not (excess.high <= 0).all():
            room *= (Ball(problem.max_weight) / unit / spent.high).clip(most=1)
        scale = (room / largest.clip(least=LEAST_DIVISOR)).clip(most=1)

        counts, means, spread = _cells(problem.data)
        residual = Ball(self.residual)
        gain = residual.dot(means[working.order])
        if len(self.cells):
            gain -= Ball(problem.entry_bound or 0.0) / unit * multiplier_norm
        value = scale * (gain - scale * residual.dot(residual / counts[working.order]) / 2)
        value += spread / 2
        return value if problem.radius is None else value - Ball(problem.radius) / unit * spent

    def _combined(self, problem: MaxNormCompletion) -> tuple[Ball, Ball]:
        """Upper bounds on σ₁ and on ‖H‖₁, where H is whatever makes the rounded G − H exact."""
        shape = problem.working.shape
        positions = np.divmod(self.cells.astype(np.int64), shape[1])
        matrix = problem.working.like(self.residual) - sparse.csr_array(
            (self.cell_multipliers, positions), shape
        )
        multiplier_norm = (
            Ball(np.abs(self.cell_multipliers)).sum()
            + 2 * UNIT * Ball(np.abs(matrix.data), TINY).sum()
        )
        rows, columns = np.split(np.sqrt(self.diagonal), [shape[0]])
        # Two roots, a product and a quotient: each entry is within 5 roundings of the exact one.
        matrix.data = matrix.data / (
            np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
        )
        drift = 8 * UNIT * Ball(matrix.data).squares().sqrt() + TINY * matrix.nnz
        return squared_singular_values(matrix, 1)[0].sqrt() + drift, multiplier_norm


def _cells(data: Observations) -> tuple[Floats, Ball, Ball]:
    """Each cell's count and mean, and the sum of squares about the means."""
    samples = Ball(data.sample_values / data.unit, TINY)
    if data.repeats is None:
        return np.ones(data.count), samples, Ball(0.0)
    owners = data.per_sample(np.arange(data.count))
    counts = np.bincount(owners)
    sizes = np.bincount(owners, np.abs(samples.centre)).astype(np.float64)
    most = int(counts.max())
    means = (
        Ball(np.bincount(owners, samples.centre), up_sum(gamma(most) * sizes, 2 * most)) / counts
    )
    deviations = samples - concatenate([means, means[data.repeats[0]]])
    return counts.astype(np.float64), means, deviations.squares()


CHECKER = Checker(
    objective=objective,
    point_type=LowRank,
    witnesses=(Scaling,),
)
