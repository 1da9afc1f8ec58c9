"""Branching on the entries of X, with the block bound at each node.

A box gives (x − low)(x − high) ≤ 0 for each entry. Its multiplier μ adds curvature to that cell,
which the cuts can then spend. All nodes keep the root's blocks.
"""

from collections.abc import Mapping

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.arrays import SMALL, Bytes, Floats, Integers
from heuristics.completion.loss import CompletionLoss
from heuristics.completion.variable_projection import variable_projection
from heuristics.iterates import Context, Evidence, Iterates
from relaxations.bicliques import Biclique
from relaxations.blocks.ascent import Stage, one_stage
from relaxations.blocks.costs import Costs, Quadratic
from relaxations.blocks.formula import FLOOR_SHARE, TYPICAL_STIFFNESS, BlockFormula
from relaxations.branching import Frame, Halves, NodeByNode, Solved, Tree
from relaxations.completion.block_costs import ShiftedCosts, plain_costs
from relaxations.completion.blocks import descend_from
from relaxations.completion.summary import Summary

# A node takes stages of this many steps, with this many squarings, for as long as each removes this
# share of what its bound lacks.
NODE_STEPS, NODE_SQUARINGS, WORTHWHILE_SHARE = 25, 7, 0.3
# A side counts as no narrower than this share of the widest. That of a row of zeros has no width.
NARROW_SHARE = 1e-3
# The root of a new multiplier μ, which could not grow from zero.
FIRST_ROOT = 0.3
# A search that nobody asked for goes on at least until its witnesses take this much room. About
# half of them end up in the certificate.
UNJUDGED_BYTES = 20_000_000
#: The fields of the root's witness that differ from node to node.
NUMBERS = ("multipliers", "row_weights", "levels")


class _Boxed(Costs):
    """A fixed quadratic plus Σ μ(x − low)(x − high). The variables are the roots of μ."""

    def __init__(self, costs: Costs, boxed: Integers, box: Floats) -> None:
        super().__init__(costs.held, costs.smoothed(np.zeros(0)), costs.guess)
        self._boxed = boxed
        self._low: Floats = box[0]
        self._high: Floats = box[1]

    def smoothed(self, own: Floats) -> Quadratic:
        curvature, target = self._quadratic.curvature.copy(), self._quadratic.target.copy()
        curvature[self._boxed] += own**2
        target[self._boxed] += own**2 * (self._low + self._high) / 2
        constant = self._quadratic.constant + float(own**2 @ (self._low * self._high))
        return Quadratic(curvature, target, constant, lambda *at: 2 * own * self.excess(*at))

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        return self.smoothed(own), {}

    def excess(self, point: Floats, variance: Floats) -> Floats:
        """The relaxation's E[(x − low)(x − high)]."""
        return (point[self._boxed] - self._low) * (point[self._boxed] - self._high) + variance[
            self._boxed
        ]

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        pulls = own * (2 * point[self._boxed] - self._low - self._high)
        curvatures = np.abs(self.excess(point, variance)) + TYPICAL_STIFFNESS * pulls**2 / (
            1 + own**2
        )
        return 1 / (curvatures + FLOOR_SHARE * (self._high - self._low) ** 2 + SMALL)


class BoxBrancher(NodeByNode[Factors, Stage]):
    """A state is the box and the parent's witness. Hints are for the summarised table."""

    def __init__(self, loss: CompletionLoss, fields: Mapping[str, object]) -> None:
        """`fields` are those of the root's witness, or the frame of an earlier search."""
        self.frame: Frame = {
            name: np.atleast_1d(np.asarray(part) * 1)
            for name, part in fields.items()
            if part is not None
        }
        self._loss, self._table = loss, Summary.from_fields(loss, self.frame).table
        heights, widths = np.cumsum(self.frame["shapes"], axis=0).T
        sides = (
            np.split(self.frame["rows"], heights[:-1]),
            np.split(self.frame["columns"], widths[:-1]),
        )
        blocks = list(map(Biclique, *sides))
        self._summarised = loss.on(self._table)
        self._costs = self._fixed_costs()
        self._formula = BlockFormula(self._costs, blocks, loss.rank)
        seen, data = ~np.isnan(self._table), np.nan_to_num(self._table)
        self._boxed = np.flatnonzero(seen[self._costs.held])
        reach = np.linalg.norm(data, axis=1, keepdims=True)
        box = np.array([(data - reach)[seen], (data + reach)[seen]]) / 2
        witness = np.concatenate(
            [*(self.frame[name] for name in NUMBERS), np.zeros(len(self._boxed))]
        )
        self.root, self.witness_size = _state(box, witness), len(witness)
        self.warm_up = UNJUDGED_BYTES // (4 * self.witness_size)

    def bound(self, state: Bytes, cutoff: float) -> Solved[Factors, Stage]:
        box, flat = self._parts(state)
        formula = self._formula.with_costs(_Boxed(self._costs, self._boxed, box))
        while True:
            stage, late_gain = one_stage(
                formula, flat, NODE_SQUARINGS, NODE_STEPS, lambda value: value > cutoff
            )
            flat, value = stage.flat, stage.at.value
            if not 0 < WORTHWHILE_SHARE * (cutoff - value) < late_gain:
                break
        witness = flat.astype(np.float32)
        if value >= cutoff:
            return Solved(value, witness, stage)
        *_, rounded, _ = variable_projection(self._summarised, stage.row_space(), steps=1)
        return Solved(value, witness, stage, rounded.point, rounded.objective or 0.0)

    def split(self, state: Bytes, guide: Stage | None) -> Halves | None:
        """Halve the side with the most variance, favouring one that is already narrow."""
        if guide is None:
            return None
        box, flat = self._parts(state)[0], guide.flat.copy()
        variance = guide.at.variance[self._boxed]
        widths = box[1] - box[0]
        side = int(np.argmax(variance / np.sqrt(widths + NARROW_SHARE * widths.max())))
        below, above, roots = box.copy(), box.copy(), guide.formula.own(flat)
        below[1, side] = above[0, side] = box[:, side].mean()
        roots[side] = max(abs(roots[side]), FIRST_ROOT)
        return side, _state(below, flat), _state(above, flat)

    def follow(self, hint: Factors, context: Context[Factors]) -> Iterates[Factors]:
        return descend_from(self._loss, context, hint.right)

    def evidence(self, tree: Tree) -> Evidence:
        shared = {name: part for name, part in self.frame.items() if name not in NUMBERS}
        return Evidence(
            "boxes",
            {
                "shift": None,
                **shared,
                "spends_ridge": bool(shared["spends_ridge"][0]),
                **tree._asdict(),
            },
        )

    def _fixed_costs(self) -> Costs:
        """The root's H, if it has one, serves at every node."""
        given = (
            self._summarised,
            np.zeros(self._table.shape),
            bool(self.frame["spends_ridge"][0]),
        )
        plain = plain_costs(*given)
        if "shift" not in self.frame:
            return plain
        return Costs(plain.held, ShiftedCosts(*given).exact(self.frame["shift"])[0], plain.guess)

    def _parts(self, state: Bytes) -> tuple[Floats, Floats]:
        box, witness = np.split(state, [2 * 8 * len(self._boxed)])
        return box.view(np.float64).reshape(2, -1), witness.view(np.float32).astype(np.float64)


def _state(box: Floats, witness: Floats) -> Bytes:
    return np.append(box.ravel().view(np.int8), witness.astype(np.float32).view(np.int8))
