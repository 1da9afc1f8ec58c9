"""The witness `subsets`: a tree on the support, whose leaves need no witness of their own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from certlr.hints.margins import CLAIM_RADII
from certlr.inputs.types import Booleans
from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, require, up, up_sum
from certlr.proof.bounds.tree import FREE, NO_WITNESS, OUT, Leaves, Supports, Tree, split_support
from certlr.proof.evidence import require_floats
from certlr.proof.subsets.design import Design, design_of
from certlr.proof.subsets.elimination import is_dominated
from certlr.proof.subsets.gains import gains_in
from certlr.proof.subsets.leaves import LeafRules
from certlr.proof.subsets.relations import extended

#: What a row of `witnesses` holds: a residual ν; the positions and then the values of a centre x₀;
#: or, at a leaf, a slope and then a curvature for each column.
FORMS = RESIDUAL, CENTRE, SHIFTS = "residual", "centre", "shifts"
# Leaves are gathered up to this many entries, with those of relations, so that each size has many.
GATHERED_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class SubsetTree(Tree[SparseRegression, np.int8]):
    kind = "subsets"
    batch_cells = 1 << 17

    form: str
    #: The curvatures that centres use. For any other form it is empty.
    diagonal: Floats
    #: A row for each relation.
    members: Integers
    factors: Floats

    def rules(self, problem: SparseRegression) -> "_Rules":
        return _Rules(design_of(problem), problem.sparsity, self)

    def leaf_bounds(self, problem: SparseRegression) -> Iterator[Floats]:
        rules, columns = self.rules(problem), extended(problem, self.members, self.factors)
        require(np.isfinite(columns.diagonal).all(), "the data overflow once they are scaled")
        setting = self.members, rules.capacity, design_of(problem).ranges
        most = max(1, GATHERED_CELLS // len(columns.rows))
        for leaves in _gathered(self.leaves(problem, rules), most):
            floors = self._eliminated(LeafRules(columns, *setting), leaves)
            # Another machine's rounding moves a bound by up to the cost of the slack, which is far
            # more than the radius if the columns are nearly dependent.
            if (low := floors[:, 1] < self.ceiling).any():
                cautious = LeafRules(columns.with_error(CLAIM_RADII * columns.error), *setting)
                again = self._eliminated(cautious, _some(leaves, low))
                floors[low, 1] = np.minimum(floors[low, 1], again[:, 1])
            yield floors

    def _eliminated(self, rules: LeafRules, leaves: Leaves[np.int8]) -> Floats:
        """Elimination bounds a leaf that has no witness, or whose path falls short of the level."""
        uses, regions, floors = leaves.uses, leaves.regions, leaves.floors.copy()
        if self.form == SHIFTS and (used := uses != NO_WITNESS).any():
            shifts = np.split(self.witnesses[uses[used]].astype(np.float64), 2, axis=1)
            floors[used] = rules.shifted(regions[used], *shifts).clip(0)
        short = (floors[:, 0] < self.ceiling) & ((uses == NO_WITNESS) | (self.level is not None))
        if short.any():
            floors[short] = np.maximum(floors[short], rules.unwitnessed(regions[short]))
        return floors


def _some(leaves: Leaves[np.int8], index: Booleans | slice) -> Leaves[np.int8]:
    return Leaves(leaves.uses[index], leaves.regions[index], leaves.floors[index])


def _gathered(batches: Iterator[Leaves[np.int8]], most: int) -> Iterator[Leaves[np.int8]]:
    """The same leaves, in groups that are nearly as large as `most`, and no larger."""
    held: list[Leaves[np.int8]] = []
    count = 0
    for batch in batches:
        for start in range(0, len(batch.uses), most):
            piece = _some(batch, slice(start, start + most))
            if count + len(piece.uses) > most:
                yield Leaves(*map(np.concatenate, zip(*held, strict=True)))
                held, count = [], 0
            held.append(piece)
            count += len(piece.uses)
    yield Leaves(*map(np.concatenate, zip(*held, strict=True)))


class _Rules:
    """The objective is at least value − Σ(2·slopes·x − curvatures·x²), at every x."""

    def __init__(self, design: Design, sparsity: int, tree: SubsetTree) -> None:
        is_known = isinstance(tree.form, str) and tree.form in FORMS
        require(is_known, f"the form {tree.form!r} is unknown")
        self._design, self._columns, self._form = design, design.columns, tree.form
        self._level, self.root, width = tree.ceiling, design.root, len(design.root)
        self.capacity = min(sparsity - design.wasted, width)
        require_floats("diagonal", tree.diagonal, (width if tree.form == CENTRE else 0,))
        self._curvatures = design.least_ridges
        self.witness_size = len(design.target) if tree.form == RESIDUAL else 2 * width
        if tree.form == CENTRE:
            self._curvatures = _proven(design, tree.diagonal)
            is_table = isinstance(tree.witnesses, np.ndarray) and tree.witnesses.ndim == 2
            require(is_table, "witnesses must be a table")
            self.witness_size = 2 * (tree.witnesses.shape[1] // 2)

    def bound(self, regions: Supports, witnesses: Floats) -> tuple[Ball, Supports]:
        if self._form == SHIFTS:
            return Ball(np.full(len(regions), -np.inf)), regions
        live, ranges = np.flatnonzero((regions != OUT).any(axis=0)), self._design.ranges
        minorant = self._by_residuals if self._form == RESIDUAL else self._by_centres
        (value, slopes), known = minorant(witnesses, live), regions[:, live]
        ranges = None if ranges is None else ranges[:, live]
        gains = gains_in(known, self.capacity, slopes, self._curvatures[live], ranges)
        bounds = value - gains.total
        # Safe screening: with such a column in the support, the bound would reach the level.
        enough = (bounds + gains.marginal - self._level).low
        known[(known == FREE) & (gains.each < enough[:, None])] = OUT
        regions[:, live] = known
        return bounds, regions

    def _by_residuals(self, residuals: Floats, live: Integers) -> tuple[Ball, Ball]:
        """2⟨ν,b⟩ − ‖ν‖², and Aᵀν."""
        columns, height = self._columns, residuals.shape[1]
        squares = np.einsum("ij,ij->i", residuals, residuals)
        most = up_sum(squares, height)
        error = up(columns.error * np.sqrt(most))
        along = Ball(residuals @ columns.rows[-1], up(error * columns.lengths[-1]))
        value = 2 * along - Ball(squares, up(columns.error * most))
        return value, Ball(columns.against(residuals, live), error[:, None])

    def _by_centres(self, witnesses: Floats, live: Integers) -> tuple[Ball, Ball]:
        """‖b‖² − x₀ᵀ(H − D)x₀, and Aᵀb − (H − D)x₀. A position that repeats adds up."""
        columns, width = self._columns, len(self.root)
        positions, values = np.split(witnesses, 2, axis=1)
        require(((positions >= 0) & (positions < width)).all(), "a position is out of range")
        leaves, places = np.nonzero(values)
        entries = values[leaves, places], (leaves, positions[leaves, places].astype(np.int64))
        centres = sparse.coo_array(entries, shape=(len(values), width + 1)).tocsr()
        # Both M and D have entries of at most 1, so each product costs a share of ‖x₀‖₁.
        share = up(columns.error + 3 * gamma(values.shape[1] + 2))
        sizes = up_sum(abs(centres).sum(axis=1), values.shape[1])
        products = columns.times(centres) - centres.toarray() * np.append(self._curvatures, 0)
        energy = Ball(columns.diagonal[-1], up(share * columns.lengths[-1] ** 2))
        value = energy - Ball((centres * products).sum(axis=1), up(2 * share * sizes * sizes))
        slopes = columns.strips(np.full(1, width), live) - products[:, live]
        return value, Ball(slopes, up(share * (columns.lengths[-1] + sizes) + TINY)[:, None])

    def split(self, regions: Supports, codes: Integers) -> tuple[Supports, Supports]:
        return split_support(regions, codes, len(self.root))


def _proven(design: Design, diagonal: Floats) -> Floats:
    """The diagonal D, once H − D is proven semidefinite on the root's columns."""
    require(design.columns.gram is not None, "there are too many columns for a diagonal")
    diagonal = np.where(design.root == OUT, 0.0, diagonal.clip(0))
    if diagonal.tobytes() not in design.proven:
        kept = np.flatnonzero(design.root != OUT)
        require(is_dominated(design.columns, kept, diagonal[kept]), "the diagonal is too large")
        design.proven.add(diagonal.tobytes())
    return diagonal
