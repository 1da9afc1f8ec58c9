"""Bounds for `MatrixCompletion`, in units of the data's unit squared.

Below, A is the working matrix, k the rank, λ the ridge weight and γ the nuclear weight divided by
the unit. docs/bounds.md proves each formula.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from certlr.problems.completion import MatrixCompletion
from certlr.problems.observations import BLOCK
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, Integers
from certlr.proof.ball import TINY, Ball, concatenate, require, total
from certlr.proof.evidence import Checker, Witness, require_floats, require_indices
from certlr.proof.gram import gram
from certlr.proof.low_rank import Enclosure, require_feasible
from certlr.proof.spectrum import squared_singular_values, tail, top

MAX_PATTERN_CELLS = 20_000_000


def objective(problem: MatrixCompletion, point: LowRank) -> Ball:
    require_feasible(point, problem.shape, problem.rank)
    data, unit = problem.data, problem.data.unit
    if data.largest == 0 and point.rank == 0:
        return Ball(0.0)
    fit = Enclosure(point, unit)
    value = fit.loss(data)
    if problem.ridge > 0 and point.rank > 0:
        value += problem.ridge * fit.squared_norm()
    if problem.nuclear > 0 and point.rank > 0:
        value += Ball(problem.nuclear) / unit * fit.nuclear_bound()
    return value


@dataclass(frozen=True, eq=False)
class Residual(Witness):
    """2⟨G,A⟩ − ‖G‖² − Σ_{i≤k} (σᵢ(G) − γ/2)₊²/λ: the perspective and nuclear-norm bound."""

    kind = "residual"

    #: G at the observed entries, in the working matrix's order.
    residual: Floats

    def bound(self, problem: MatrixCompletion) -> Ball:
        require_floats("residual", self.residual, (problem.observed,))
        values, residual = problem.working.matrix.data, self.residual
        scale, penalty = _penalty(problem, problem.working.like(residual))
        pieces = [slice(start, start + BLOCK) for start in range(0, len(values), BLOCK)]
        inner = total(Ball(residual[piece]).dot(Ball(values[piece], TINY)) for piece in pieces)
        squares = total(Ball(residual[piece]).squares() for piece in pieces)
        return scale * (2 * inner - scale * squares) - penalty


@dataclass(frozen=True, eq=False)
class Pattern(Witness):
    """The pattern bound, on the data shifted by H to account for the penalties.

    With D = A − H, M_g = F_gᵀF_g and T = D₀ᵀD₀ − ΣM_g for the complete rows D₀, it is

        2⟨H,A⟩ − ‖H‖² + Σ_g tail_k(D_gᵀD_g + M_g[Ω_g, Ω_g]) + tr T − top_k(T) − penalty(H).

    With a ridge alone, the last two terms merge into −top_k(T + HᵀH/λ).
    """

    kind = "pattern"

    #: Whether the bound is about the transpose of the working matrix.
    transposed: bool
    #: The columns that take part, rising. Leaving one out can only lower the optimum.
    columns: Integers
    #: Each row's group, or -1 for none. Complete rows belong to no group, whatever this says.
    groups: Integers
    #: F_g for each group: (groups, any, columns).
    lending: Floats
    #: H at the observed entries of those columns, row by row; None for zero.
    shift: Floats | None = None

    def bound(self, problem: MatrixCompletion) -> Ball:
        table = self._table(problem)
        seen, rank = ~np.isnan(table), problem.working_rank
        data = Ball(np.where(seen, table, 0.0), TINY)
        shift, penalty = self._shift(problem, seen)
        shifted, complete = data - shift, seen.all(axis=1)

        lent = Ball(self.lending.reshape(-1, table.shape[1]))
        master = gram(shifted[complete]).plus(gram(lent), Ball(-1.0))
        if problem.ridge > 0 and problem.nuclear == 0:
            master = master.plus(gram(shift), 1 / Ball(problem.ridge))
        terms = [2 * shift.dot(data), -shift.squares(), -penalty]
        terms += [shifted[complete].squares(), -lent.squares(), -top(master, rank)]

        groups = np.where(complete, -1, self.groups)
        order = np.argsort(groups, kind="stable")
        edges = np.searchsorted(groups[order], np.arange(len(self.lending) + 1))
        for group, lending in enumerate(self.lending):
            rows = order[edges[group] : edges[group + 1]]
            shared = seen[rows].all(axis=0)
            terms.append(tail(concatenate([shifted[rows], Ball(lending)])[:, shared], rank))
        return total(terms)

    def _table(self, problem: MatrixCompletion) -> Floats:
        """The part of the working matrix that the bound is about, once the fields fit it."""
        require(isinstance(self.transposed, bool), "transposed must be true or false")
        height, width = problem.working.shape[:: -1 if self.transposed else 1]
        require(height * width <= MAX_PATTERN_CELLS, "the table is too large for a pattern bound")
        require_indices("columns", self.columns, (None,), 0, width)
        rising = len(self.columns) > 0 and (self.columns[1:] > self.columns[:-1]).all()
        require(rising, "columns must be distinct and rising")
        require_floats("lending", self.lending, (None, None, len(self.columns)))
        require(len(self.lending) <= height, "there are more groups than rows")
        require_indices("groups", self.groups, (height,), -1, len(self.lending))
        table = problem.working.dense()
        return (table.T if self.transposed else table)[:, self.columns]

    def _shift(self, problem: MatrixCompletion, seen: np.ndarray) -> tuple[Ball, Ball]:
        """H, scaled to be admissible, and the penalty that is charged for it separately."""
        shift = np.zeros(seen.shape)
        if self.shift is None:
            return Ball(shift), Ball(0.0)
        require_floats("shift", self.shift, (int(seen.sum()),))
        shift[seen] = self.shift
        if problem.ridge > 0 and problem.nuclear == 0:
            return Ball(shift), Ball(0.0)
        tall = shift if seen.shape[0] >= seen.shape[1] else shift.T
        scale, penalty = _penalty(problem, sparse.csr_array(tall))
        return scale * shift, penalty


def _penalty(problem: MatrixCompletion, multiplier: sparse.csr_array) -> tuple[Ball, Ball]:
    """Numbers c and p such that λ‖X‖² + γ‖X‖_* ≥ 2c⟨G,X⟩ − p whenever rank X ≤ k."""
    rank = problem.working_rank
    if rank == 0:
        return Ball(1.0), Ball(0.0)
    # A smaller weight only weakens the bound, and this one cannot overflow.
    half = Ball(min(problem.nuclear / problem.data.unit, 2.0**300) / 2, TINY)
    if problem.ridge > 0:
        excess = (squared_singular_values(multiplier, rank).sqrt() - half).clip(least=0)
        return Ball(1.0), excess.squares() / problem.ridge
    largest = squared_singular_values(multiplier, 1)[0].sqrt()
    return (half / largest.clip(least=2.0**-400)).clip(most=1), Ball(0.0)


CHECKER = Checker(
    objective=objective,
    point_arrays=LowRank.arrays,
    read_point=LowRank.from_arrays,
    witnesses=(Residual, Pattern),
    unit=lambda problem: problem.data.unit,
)
