"""The pattern bound on a completion, which needs no penalty, and its tree of row spaces.

Rows are grouped, and group g is judged on the columns Ω_g that all its rows have. The *transfer*
M_g = F_gᵀF_g is added to that group's Gram matrix, and taken from that of the complete rows.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import sparse

from certlr.inputs.types import Booleans
from certlr.problems.completion import MatrixCompletion
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, concatenate, require, total
from certlr.proof.arithmetic.gram import Symmetric, gram
from certlr.proof.arithmetic.spectrum import leading_eigenvalues, squared_singular_values, tail, top
from certlr.proof.bounds.perspective import penalty_bound
from certlr.proof.bounds.subspace import Cuts, Subspaces
from certlr.proof.bounds.tree import Tree, each_node
from certlr.proof.evidence import Kind, Witness, require_floats, require_indices

# The bound holds several dense copies of the table, of 160 MB each at this size.
MAX_PATTERN_CELLS = 20_000_000
NO_CUTS = np.zeros(0)


@dataclass(frozen=True, eq=False)
class PatternWitness(Witness[Kind]):
    """The pattern bound, on the data shifted by H to account for the penalties.

    With D = A − H, M_g = F_gᵀF_g and T = D₀ᵀD₀ − ΣM_g for the complete rows D₀, it is

        2⟨H,A⟩ − ‖H‖² + Σ_g tail_k(D_gᵀD_g + M_g[Ω_g, Ω_g]) + tr T − top_k(T) − penalty(H).

    With a ridge alone, the last two terms merge into −top_k(T + HᵀH/λ).
    """

    kind = "pattern"
    saved_names: ClassVar = {"transfers": "lending"}

    #: Whether the bound is about the transpose of the working matrix.
    transposed: bool
    #: The columns that take part, rising. Leaving one out can only lower the optimum.
    columns: Integers
    #: Each row's group, or -1 for none. Complete rows belong to no group, whatever this says.
    groups: Integers
    #: F_g for each group: (groups, any, columns).
    transfers: Floats
    #: H at the observed entries of those columns, row by row; None for zero.
    shift: Floats | None = None

    def bound_on(
        self, problem: MatrixCompletion, cuts: Cuts | None = None, multipliers: Floats = NO_CUTS
    ) -> Ball:
        """The bound over the row spaces that meet `cuts`, or over all.

        With m columns, the first 2m multipliers are τ, for T. Any others are τ′, for H.
        """
        table = self.table(problem)
        width = table.shape[1]
        seen, rank = ~np.isnan(table), problem.working_rank
        data = Ball(np.where(seen, table, 0.0), TINY)
        cut_term = None if cuts is None else cuts.combined(multipliers[2 * width :])[0]
        shift, penalty = self._shift(problem, seen, cut_term)
        shifted, complete = data - shift, seen.all(axis=1)

        transferred = Ball(self.transfers.reshape(-1, width))
        pooled = gram(shifted[complete]).plus(gram(transferred), Ball(-1.0))
        if problem.ridge > 0 and problem.nuclear == 0:
            pooled = pooled.plus(gram(shift), 1 / Ball(problem.ridge))
        terms = [2 * shift.dot(data), -shift.squares(), -penalty]
        if cuts is not None:
            combined, limit = cuts.combined(multipliers[: 2 * width])
            pooled = pooled.plus(combined, Ball(-1.0))
            terms.append(-limit)
        terms += [shifted[complete].squares(), -transferred.squares(), -top(pooled, rank)]

        groups = np.where(complete, -1, self.groups)
        order = np.argsort(groups, kind="stable")
        edges = np.searchsorted(groups[order], np.arange(len(self.transfers) + 1))
        for group, factor in enumerate(self.transfers):
            rows = order[edges[group] : edges[group + 1]]
            shared = seen[rows].all(axis=0)
            terms.append(tail(concatenate([shifted[rows], Ball(factor)])[:, shared], rank))
        return total(terms)

    def table(self, problem: MatrixCompletion) -> Floats:
        """The part of the working matrix that the bound is about, once the fields fit it."""
        require(isinstance(self.transposed, bool), "transposed must be true or false")
        height, width = problem.working.shape[:: -1 if self.transposed else 1]
        require(height * width <= MAX_PATTERN_CELLS, "the table is too large for a pattern bound")
        require_indices("columns", self.columns, (None,), 0, width)
        rising = len(self.columns) > 0 and (self.columns[1:] > self.columns[:-1]).all()
        require(rising, "columns must be distinct and rising")
        require_floats("transfers", self.transfers, (None, None, len(self.columns)))
        require(len(self.transfers) <= height, "there are more groups than rows")
        require_indices("groups", self.groups, (height,), -1, len(self.transfers))
        table = problem.working.dense()
        return (table.T if self.transposed else table)[:, self.columns]

    def _shift(
        self, problem: MatrixCompletion, seen: Booleans, cut_term: Symmetric | None
    ) -> tuple[Ball, Ball]:
        """H, scaled to be admissible, and the penalty that is charged for it separately."""
        shift = np.zeros(seen.shape)
        if self.shift is None:
            return Ball(shift), Ball(0.0)
        require_floats("shift", self.shift, (int(seen.sum()),))
        shift[seen] = self.shift
        if problem.ridge > 0 and problem.nuclear == 0:
            return Ball(shift), Ball(0.0)
        if cut_term is None:
            tall = sparse.csr_array(shift if seen.shape[0] >= seen.shape[1] else shift.T)
            scale, penalty = penalty_bound(problem, partial(squared_singular_values, tall))
        else:  # Only HP matters, and P·HᵀH·P ⪯ P(HᵀH − cut_term)P.
            restricted = gram(Ball(shift)).plus(cut_term, Ball(-1.0))
            scale, penalty = penalty_bound(problem, partial(leading_eigenvalues, restricted))
        return scale * shift, penalty


class Pattern(PatternWitness[MatrixCompletion]):
    def bound(self, problem: MatrixCompletion) -> Ball:
        return self.bound_on(problem)


@dataclass(frozen=True, eq=False)
class SubspaceTree(Tree[MatrixCompletion, np.float64]):
    """Regions of row spaces, each with a pattern bound. The fields are those of `Pattern`.

    A node's witness is each F_g, then H if the problem has a penalty, then 3m − k multipliers.
    """

    saved_names: ClassVar = {"transfer_rows": "loans"}

    transposed: bool
    columns: Integers
    groups: Integers
    #: How many rows each F_g has.
    transfer_rows: int
    #: The basis in which row spaces are described. See `Subspaces`.
    reflections: Floats

    def rules(self, problem: MatrixCompletion) -> "_Rules":
        return _Rules(problem, self)


class _Rules:
    def __init__(self, problem: MatrixCompletion, tree: SubspaceTree) -> None:
        require_indices("columns", tree.columns, (None,), 0, max(problem.shape))
        require_indices("groups", tree.groups, (None,), -1, max(problem.shape))
        width, rank = len(tree.columns), problem.working_rank
        require(
            type(tree.transfer_rows) is int and 0 < tree.transfer_rows <= 2 * width,
            "transfer_rows is out of range",
        )
        self._problem, self._spaces = problem, Subspaces(width, rank, tree.reflections)
        transfers = np.broadcast_to(
            0.0, (int(tree.groups.max(initial=-1)) + 1, tree.transfer_rows, width)
        )
        self._blank = Pattern(tree.transposed, tree.columns, tree.groups, transfers)
        entries = np.count_nonzero(~np.isnan(self._blank.table(problem))) * problem.penalised
        self._ends = [transfers.size, transfers.size + int(entries)]
        self.root, self.witness_size = self._spaces.root, self._ends[1] + 3 * width - rank
        self.split = self._spaces.split

    def bound(self, regions: Floats, witnesses: Floats) -> tuple[Ball, Floats]:
        return each_node(self._node, regions, witnesses), regions

    def _node(self, region: Floats, witness: Floats) -> Ball:
        transfers, shift, multipliers = np.split(witness, self._ends)
        transfers = transfers.reshape(self._blank.transfers.shape)
        pattern = replace(self._blank, transfers=transfers, shift=shift if len(shift) else None)
        cuts = self._spaces.cuts(region) if self._spaces.decided(region) else None
        return pattern.bound_on(self._problem, cuts, multipliers)
