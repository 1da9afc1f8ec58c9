"""Bounds for `MatrixCompletion`, in units of the data's unit squared.

Below, A is the working matrix, k the rank, λ the ridge weight and γ the nuclear weight divided by
the unit. docs/bounds.md proves each formula.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from certlr.problems.completion import MatrixCompletion
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, Integers
from certlr.proof.ball import TINY, Ball, concatenate, require, total
from certlr.proof.evidence import Checker, Witness, require_floats, require_indices
from certlr.proof.gram import Symmetric, gram
from certlr.proof.low_rank import Enclosure, alignment, require_feasible
from certlr.proof.ratios import RatioTree
from certlr.proof.spectrum import leading_eigenvalues, squared_singular_values, tail, top
from certlr.proof.subspace import Cuts, Subspaces
from certlr.proof.tree import Tree, each_node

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
        inner, squares = alignment(problem, self.residual)
        spectrum = partial(squared_singular_values, problem.working.like(self.residual))
        scale, penalty = _penalty(problem, spectrum)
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
        return self.bound_within(problem, None, np.zeros(0))

    def bound_within(
        self, problem: MatrixCompletion, cuts: Cuts | None, multipliers: Floats
    ) -> Ball:
        """Over the row spaces that meet `cuts`: 2m multipliers for T, then any others for H."""
        table = self.table(problem)
        width = table.shape[1]
        seen, rank = ~np.isnan(table), problem.working_rank
        data = Ball(np.where(seen, table, 0.0), TINY)
        steering = None if cuts is None else cuts.combined(multipliers[2 * width :])[0]
        shift, penalty = self._shift(problem, seen, steering)
        shifted, complete = data - shift, seen.all(axis=1)

        lent = Ball(self.lending.reshape(-1, width))
        master = gram(shifted[complete]).plus(gram(lent), Ball(-1.0))
        if problem.ridge > 0 and problem.nuclear == 0:
            master = master.plus(gram(shift), 1 / Ball(problem.ridge))
        terms = [2 * shift.dot(data), -shift.squares(), -penalty]
        if cuts is not None:
            combined, limit = cuts.combined(multipliers[: 2 * width])
            master = master.plus(combined, Ball(-1.0))
            terms.append(-limit)
        terms += [shifted[complete].squares(), -lent.squares(), -top(master, rank)]

        groups = np.where(complete, -1, self.groups)
        order = np.argsort(groups, kind="stable")
        edges = np.searchsorted(groups[order], np.arange(len(self.lending) + 1))
        for group, lending in enumerate(self.lending):
            rows = order[edges[group] : edges[group + 1]]
            shared = seen[rows].all(axis=0)
            terms.append(tail(concatenate([shifted[rows], Ball(lending)])[:, shared], rank))
        return total(terms)

    def table(self, problem: MatrixCompletion) -> Floats:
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

    def _shift(
        self, problem: MatrixCompletion, seen: np.ndarray, steering: Symmetric | None
    ) -> tuple[Ball, Ball]:
        """H, scaled to be admissible, and the penalty that is charged for it separately."""
        shift = np.zeros(seen.shape)
        if self.shift is None:
            return Ball(shift), Ball(0.0)
        require_floats("shift", self.shift, (int(seen.sum()),))
        shift[seen] = self.shift
        if problem.ridge > 0 and problem.nuclear == 0:
            return Ball(shift), Ball(0.0)
        if steering is None:
            tall = sparse.csr_array(shift if seen.shape[0] >= seen.shape[1] else shift.T)
            scale, penalty = _penalty(problem, partial(squared_singular_values, tall))
        else:  # Only HP matters, and P·HᵀH·P ⪯ P(HᵀH − steering)P.
            steered = gram(Ball(shift)).plus(steering, Ball(-1.0))
            scale, penalty = _penalty(problem, partial(leading_eigenvalues, steered))
        return scale * shift, penalty


@dataclass(frozen=True, eq=False)
class SubspaceTree(Tree):
    """Regions of row spaces, each with a pattern bound. The fields are those of `Pattern`.

    A node's witness is its lending, its shift if the problem has a penalty, and 3m − k multipliers.
    """

    transposed: bool
    columns: Integers
    groups: Integers
    #: How many rows each F_g has.
    loans: int
    reflections: Floats

    def rules(self, problem: MatrixCompletion) -> "_Rules":
        return _Rules(problem, self)


class _Rules:
    def __init__(self, problem: MatrixCompletion, tree: SubspaceTree) -> None:
        require_indices("columns", tree.columns, (None,), 0, max(problem.shape))
        require_indices("groups", tree.groups, (None,), -1, max(problem.shape))
        width, rank = len(tree.columns), problem.working_rank
        require(type(tree.loans) is int and 0 < tree.loans <= 2 * width, "loans is out of range")
        self._problem, self._spaces = problem, Subspaces(width, rank, tree.reflections)
        lending = np.broadcast_to(0.0, (int(tree.groups.max(initial=-1)) + 1, tree.loans, width))
        self._blank = Pattern(tree.transposed, tree.columns, tree.groups, lending)
        entries = np.count_nonzero(~np.isnan(self._blank.table(problem))) * problem.penalised
        self._ends = [lending.size, lending.size + int(entries)]
        self.root, self.witness_size = self._spaces.root, self._ends[1] + 3 * width - rank
        self.split = self._spaces.split

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Any]:
        return each_node(self._node, regions, witnesses), regions

    def _node(self, region: Floats, witness: Floats) -> Ball:
        lending, shift, multipliers = np.split(witness, self._ends)
        lending = lending.reshape(self._blank.lending.shape)
        pattern = replace(self._blank, lending=lending, shift=shift if len(shift) else None)
        cuts = self._spaces.cuts(region) if self._spaces.decided(region) else None
        return pattern.bound_within(self._problem, cuts, multipliers)


def _penalty(problem: MatrixCompletion, squares: Callable[[int], Ball]) -> tuple[Ball, Ball]:
    """Numbers c and p such that λ‖X‖² + γ‖X‖_* ≥ 2c⟨G,X⟩ − p whenever rank X ≤ k.

    `squares(count)` bounds the leading squared singular values of G from above.
    """
    rank = problem.working_rank
    if rank == 0:
        return Ball(1.0), Ball(0.0)
    # A smaller weight only weakens the bound, and this one cannot overflow.
    half = Ball(min(problem.nuclear / problem.data.unit, 2.0**300) / 2, TINY)
    if problem.ridge > 0:
        excess = (squares(rank).sqrt() - half).clip(least=0)
        return Ball(1.0), excess.squares() / problem.ridge
    largest = squares(1)[0].sqrt()
    return (half / largest.clip(least=2.0**-400)).clip(most=1), Ball(0.0)


CHECKER = Checker(
    objective=objective,
    point_arrays=LowRank.arrays,
    read_point=LowRank.from_arrays,
    witnesses=(Residual, Pattern, SubspaceTree, RatioTree),
    unit=lambda problem: problem.data.unit,
)
