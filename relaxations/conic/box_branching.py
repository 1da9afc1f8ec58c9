"""Branching on the ranges of a matrix's entries, with the block bound at each node."""

import numpy as np

from heuristics.arrays import Bytes, Floats
from heuristics.conic import fits
from heuristics.conic.loss import ConicLoss, Values
from heuristics.iterates import Context, Evidence, Iterates
from relaxations.bicliques import Biclique
from relaxations.blocks.ascent import Stage, one_stage
from relaxations.blocks.formula import BlockFormula
from relaxations.branching import Frame, Halves, NodeByNode, Solved, Tree
from relaxations.conic.cell_costs import CellCosts
from relaxations.conic.curvature import Curvature
from relaxations.conic.rank_blocks import BEST, start_from
from relaxations.conic.ranks import Multipliers

# A node takes stages of this many steps, with this many squarings, for as long as each removes this
# share of what its bound lacks.
NODE_STEPS, NODE_SQUARINGS, WORTHWHILE_SHARE = 30, 9, 0.15
# A range is cut at one of this many parts of itself, and no nearer to an end than this many.
PARTS, LEAST_PARTS = 64, 4
# A new μ, which could not grow from zero, as a share of the typical curvature.
FIRST_SHARE = 0.1
# A node gives a hint if its variance is under this share of what its bound lacks.
HINT_SHARE = 0.2
#: The fields of a stage that differ from node to node, and those that say where its blocks are.
NUMBERS = ("duals", "weights", "targets", "multipliers", "row_weights", "levels")
BLOCKS = ("shapes", "rows", "columns")


def frame_of(loss: ConicLoss) -> Frame:
    """All that a search needs of the root's block bound."""
    found, stage = BEST[loss]
    costs = stage.formula.costs
    assert isinstance(costs, CellCosts)
    parts: dict[str, object] = {
        "centre": found.centre,
        "duals": found.duals,
        "flat": stage.flat,
        "best": costs.best,
    }
    parts |= {name: stage.fields[name] for name in BLOCKS} | found.curvature._asdict()
    return {name: np.atleast_1d(np.asarray(part) * 1) for name, part in parts.items()}


class BoxBrancher(NodeByNode[Values, Stage]):
    """A state is the ranges of x, and the parent's flat witness."""

    def __init__(self, loss: ConicLoss, frame: Frame) -> None:
        self._loss, self.frame = loss, frame
        spends_squares = bool(frame["spends_squares"][0])
        self._curvature = Curvature(frame["curvatures"], frame["penalties"], spends_squares)
        x, duals = frame["centre"], frame["duals"]
        found = Multipliers(x, duals, loss.slopes(x, duals), self._curvature)
        self._costs = CellCosts(loss, found, frame["best"])
        heights, widths = np.cumsum(frame["shapes"], axis=0).T
        rows, columns = (frame[name].astype(np.int64) for name in ("rows", "columns"))
        sides = np.split(rows, heights[:-1]), np.split(columns, widths[:-1])
        self._formula = BlockFormula(self._costs, list(map(Biclique, *sides)), loss.ranks[0].most)
        self.root = np.concatenate([*loss.ranges, frame["flat"]]).view(np.int8)
        cuts = len(frame["flat"]) - len(self._costs.start())
        self.witness_size = len(duals) + 2 * self._costs.held.size + cuts

    def bound(self, state: Bytes, cutoff: float) -> Solved[Values, Stage]:
        low, high, flat = self._parts(state)
        formula = self._formula.with_costs(self._costs.within(low, high))
        while True:
            stage, late_gain = one_stage(
                formula, flat, NODE_SQUARINGS, NODE_STEPS, lambda value: value > cutoff
            )
            flat, value = stage.flat, stage.at.value
            if not 0 < WORTHWHILE_SHARE * (cutoff - value) < late_gain:
                break
        witness = np.concatenate([np.asarray(stage.fields[name]).ravel() for name in NUMBERS])
        spread = self._costs.typical * np.abs(stage.at.variance).sum()
        if not spread < HINT_SHARE * (cutoff - value):
            return Solved(value, witness, stage)
        hint = Values(start_from(self._loss, stage, self.frame["best"]))
        return Solved(value, witness, stage, hint, value + spread)

    def split(self, state: Bytes, guide: Stage | None) -> Halves | None:
        """Cut the entry with the most variance where the relaxation has it."""
        if guide is None or not len(boxed := self._costs.boxed):
            return None
        (low, high, _), flat, entries = (
            self._parts(state),
            guide.flat.copy(),
            self._costs.entries[boxed],
        )
        cell = int(np.argmax(guide.at.variance[boxed]))
        entry, width = int(entries[cell]), high[entries[cell]] - low[entries[cell]]
        if not width > 0:
            return None
        share = (guide.at.point[boxed[cell]] - low[entry]) / width
        parts = int(np.clip(np.rint(share * PARTS), LEAST_PARTS, PARTS - LEAST_PARTS))
        roots, least = flat[-len(boxed) :], np.sqrt(FIRST_SHARE * self._costs.typical)
        roots[entries == entry] = np.maximum(np.abs(roots[entries == entry]), least)
        below, above = np.concatenate([low, high, flat]), np.concatenate([low, high, flat])
        below[len(low) + entry] = above[entry] = low[entry] + width * (parts / PARTS)
        return entry * PARTS + parts, below.view(np.int8), above.view(np.int8)

    def follow(self, hint: Values, context: Context[Values]) -> Iterates[Values]:
        return fits.descend(self._loss, hint.x, context)

    def evidence(self, tree: Tree) -> Evidence:
        shared = {
            name: self.frame[name] for name in ("centre", *BLOCKS)
        } | self._curvature._asdict()
        return Evidence("boxes", shared | tree._asdict())

    def _parts(self, state: Bytes) -> list[Floats]:
        return np.split(state.view(np.float64), [self._loss.width, 2 * self._loss.width])
