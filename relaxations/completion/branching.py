"""Branching on the row space of a completion, with the pattern bound at each node."""

from uuid import uuid4

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores
from heuristics.arrays import Bytes, Floats
from heuristics.completion.fits import descend
from heuristics.completion.loss import CompletionLoss
from heuristics.completion.variable_projection import variable_projection
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from relaxations.branching import Frame, Halves, NodeByNode, Solved, Tree
from relaxations.completion.pattern_bound import PatternBound
from relaxations.completion.pattern_groups import Groups
from relaxations.completion.pattern_start import pattern_start
from relaxations.completion.pattern_views import View, possible_views
from relaxations.node_ascent import Confined, NodeBound
from relaxations.row_spaces import Cuts, RowSpacesFor, reflections_onto, split_region

# Up to these sizes an interior-point solve of a node is quicker than L-BFGS, and exact.
CONIC_WIDTH, CONIC_BLOCKS = 7, 40
# The transfers' further rows start with this share of the fit's squared error.
SPARE_ENERGY = 1e-3


def narrowest_view(loss: CompletionLoss) -> View:
    return min(possible_views(loss), key=lambda view: len(view.columns))


class _ConfinedPattern(NodeBound):
    """The multipliers are 2m for the complete rows' term, and then m − k for HᵀH."""

    def __init__(self, formula: PatternBound, cuts: Cuts) -> None:
        self._formula, self._cuts, loss = formula, cuts, formula.loss
        self.count, self.terms = 3 * loss.shape[1] - loss.rank, len(formula.groups) + 1

    def smoothed(self, flat: Floats, smoothing: float) -> tuple[float, Floats]:
        charge = self._apply_cuts(flat)
        value, slope = self._formula.smoothed(flat[: -self.count], smoothing)
        self.projector, of_shift = self._formula.cut_slopes
        on_shift = self._cuts.excess(of_shift)[: self.count - len(self._cuts.limits)]
        excess = np.append(self._cuts.excess(self.projector), on_shift)
        return value - charge, np.append(slope, 2 * flat[-self.count :] * excess)

    def exact(self, flat: Floats) -> float:
        charge = self._apply_cuts(flat)
        return self._formula.exact(flat[: -self.count])[0] - charge

    def _apply_cuts(self, flat: Floats) -> float:
        """Tell the formula of the multipliers, and return Σ τ_t·b_t."""
        cuts, formula = self._cuts, self._formula
        on_rows, on_shift = np.split(flat[-self.count :] ** 2, [len(cuts.limits)])
        formula.cut_terms[0] = cuts.combined(on_rows)
        formula.cut_terms[1] = cuts.combined(on_shift) if formula.loss.nuclear else 0.0
        return float(on_rows @ cuts.limits)


class RowSpaceBrancher(NodeByNode[Factors, Confined]):
    """A state is the parent's bound, the region and the parent's witness. Hints are in the view."""

    def __init__(
        self,
        loss: CompletionLoss,
        context: Context[Factors],
        spaces_for: RowSpacesFor,
        frame: Frame | None,
    ) -> None:
        self._whole, self._view = loss, narrowest_view(loss)
        self._groups = groups = Groups(self._view.loss(loss))
        (height, width), rank = groups.data.shape, loss.rank
        fit = self._view.point(context.best or Factors.zero(loss.shape)).svd()
        errors = groups.seen * (groups.data - fit.dense())
        directions = np.hstack([fit.right, np.linalg.eigh(errors.T @ errors)[1][:, ::-1]])
        self.frame = frame or {"reflections": reflections_onto(directions)}
        self._spaces = spaces_for(width, rank, self.frame["reflections"])

        small = width <= CONIC_WIDTH and (height if loss.penalised else len(groups)) <= CONIC_BLOCKS
        self._conic_key = uuid4() if small and not (loss.ridge and loss.nuclear) else None
        self._depth = width if small else min(2 * rank + 1, width)
        start, energy = pattern_start(groups, fit), SPARE_ENERGY * float(np.sum(errors**2))
        transfers = start.deepened(self._depth - rank, energy, context.rng)
        flat = PatternBound(groups, self._depth).packed(transfers, start.shift)
        witness = np.append(flat, np.zeros(3 * width - rank))
        self.root, self.witness_size = _state(0.0, self._spaces.root, witness), len(witness)

    def bound(self, state: Bytes, cutoff: float) -> Solved[Factors, Confined]:
        floor, region, start = self._parts(state)
        if not self._spaces.decided(region):
            return Solved()
        cuts, loss = Cuts.of(self._spaces, region), self._groups.loss
        if self._conic_key is None:
            formula = PatternBound(self._groups, self._depth)
            result = _ConfinedPattern(formula, cuts).ascend(start, floor, cutoff)
        else:
            from relaxations.completion.node_model import node_model

            result = node_model(self._conic_key, self._groups).solve(cuts)
        if result.bound >= cutoff:
            return Solved(result.bound, result.witness, result)
        basis = np.linalg.eigh(result.projector)[1][:, -loss.rank :]
        *_, rounded, _ = variable_projection(loss, basis, steps=1)
        return Solved(result.bound, result.witness, result, rounded.point, rounded.objective or 0.0)

    def split(self, state: Bytes, guide: Confined | None) -> Halves | None:
        floor, region, start = self._parts(state)
        halves = split_region(self._spaces, region, None if guide is None else guide.projector)
        if halves is None:
            return None
        if guide is not None:
            floor, start = max(floor, guide.bound), guide.witness
        return halves[0], _state(floor, halves[1], start), _state(floor, halves[2], start)

    def follow(self, hint: Factors, context: Context[Factors]) -> Iterates[Factors]:
        """The view may lack columns, which least squares then fits."""
        table, view = self._whole.table, self._view
        right = row_scores(table if view.transposed else table.T, hint.left)
        right[view.columns] = hint.right
        point = Factors(right, hint.left) if view.transposed else Factors(hint.left, right)
        yield Iterate(point)
        yield from descend(self._whole, context, point.svd())

    def evidence(self, tree: Tree) -> Evidence:
        own = {"groups": self._groups.labels, "loans": self._depth}
        return Evidence("tree", {**tree._asdict(), **self._view.fields(), **own, **self.frame})

    def _parts(self, state: Bytes) -> tuple[float, Floats, Floats]:
        numbers = state.view(np.float64)
        return numbers[0], numbers[1 : -self.witness_size], numbers[-self.witness_size :]


def _state(floor: float, region: Floats, witness: Floats) -> Bytes:
    return np.concatenate([[floor], region, witness]).view(np.int8)
