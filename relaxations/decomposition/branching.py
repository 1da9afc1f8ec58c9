"""Branching on the support of Y and, once that is settled, on the row space of X."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import Factors, dense_svd
from heuristics.arrays import Bytes, Floats
from heuristics.decomposition.alternating import alternate, descend
from heuristics.decomposition.loss import Parts, SplitLoss
from heuristics.iterates import Context, Evidence, Iterates
from relaxations.branching import FREE, IN, OUT, Frame, Halves, NodeByNode, Solved, Tree
from relaxations.decomposition.split_admm import Guess, entry_kinds
from relaxations.decomposition.split_nodes import ConfinedSplit, conic_node, split_node
from relaxations.decomposition.split_weights import Odds, row_ceilings
from relaxations.row_spaces import Cuts, RowSpacesFor, reflections_onto, split_region

# A node whose support is still open looks for a point with this probability, by this many steps.
# Looking costs about as much as solving the node.
ROUNDING_CHANCE, ROUNDING_STEPS = 0.03, 8


class NodeSolver(NamedTuple):
    """How nodes are solved: by a conic solver within `seconds` or by ADMM, and with which a."""

    conic: str | None
    seconds: float
    #: Whether a stays at λ, as in the thesis.
    plain: bool


class Guide(NamedTuple):
    #: The state that the children start from.
    state: np.void
    #: For each entry, how much it is worth splitting on; or the relaxed P.
    scores: Floats


class SupportBrancher(NodeByNode[Parts, Guide]):
    """A state is one record, whose fields `__init__` lists. A checkpoint keeps its bytes."""

    def __init__(
        self,
        loss: SplitLoss,
        context: Context[Parts],
        solver: NodeSolver,
        root_witness: Evidence | None,
        spaces_for: RowSpacesFor | None,
        frame: Frame | None,
    ) -> None:
        self._loss, self._solver, self._spaces = loss, solver, None
        height, width = loss.shape
        best = Factors.zero(loss.shape) if context.best is None else context.best.low_rank
        if spaces_for is not None:
            self.frame = {"reflections": reflections_onto(best.right)} if frame is None else frame
            self._spaces = spaces_for(width, loss.rank, self.frame["reflections"])
        odds, guess = Odds.first(loss), Guess.at(loss, best)
        if root_witness is not None and root_witness.kind == "split":
            rows, columns = (root_witness.fields[f"{side}_roots"] for side in ("row", "column"))
            odds = Odds.of(loss, (np.asarray(rows), np.asarray(columns)))
        fields: dict[str, np.ndarray | np.generic] = {
            "floor": np.zeros(()),
            "region": np.zeros(0) if self._spaces is None else self._spaces.root,
            "multipliers": np.zeros(2 * width),
            "rows": odds.rows,
            "columns": odds.columns,
            "point": guess.point.astype(np.float32),
            "residual": guess.residual.astype(np.float32),
            "kinds": self._settled(entry_kinds(loss)),
        }
        self._record = np.dtype([(name, part.dtype, part.shape) for name, part in fields.items()])
        self.root = np.array([tuple(fields.values())], dtype=self._record).view(np.int8)
        self.witness_size = height * width + height + 3 * width

    def bound(self, state: Bytes, cutoff: float) -> Solved[Parts, Guide]:
        known, spaces = state.view(self._record)[0].copy(), self._spaces
        if spaces is not None and known["region"][1] - known["region"][0] < spaces.root[1]:
            if not spaces.decided(known["region"]):
                return Solved()
            return self._confined(known, Cuts.of(spaces, known["region"]), cutoff)
        loss, kinds, (conic, seconds, plain) = self._loss, known["kinds"].copy(), self._solver
        odds = Odds(row_ceilings(loss, kinds), known["rows"], known["columns"])
        if conic is None:
            guess = Guess(known["point"].astype(np.float64), known["residual"].astype(np.float64))
            node = split_node(loss, kinds, odds, guess, cutoff, plain=plain)
        else:
            node = conic_node(loss, kinds, odds, conic, seconds, plain=plain)
        known["floor"] = max(known["floor"], node.bound)
        known["point"], known["residual"] = node.guess
        known["rows"], known["columns"] = node.odds.rows, node.odds.columns
        witness = np.concatenate([node.multiplier.ravel(), *node.roots, known["multipliers"]])
        solved = Solved[Parts, Guide](node.bound, witness, Guide(known, node.scores))
        # The bound's late digits serve as a random number, which is the same on every worker.
        lucky = (node.bound * 1e9) % 1 < ROUNDING_CHANCE or not (kinds == FREE).any()
        return self._with_hint(solved, node.guess.point, cutoff) if lucky else solved

    def split(self, state: Bytes, guide: Guide | None) -> Halves | None:
        known = state.view(self._record)[0] if guide is None else guide.state
        halves, free = np.array([known, known], dtype=self._record), known["kinds"] == FREE
        if free.any():
            scores = np.abs(known["residual"]) if guide is None else guide.scores
            code = int(np.argmax(np.where(free, scores, -np.inf)))
            for kinds, side in zip(halves["kinds"], (OUT, IN), strict=True):
                kinds.flat[code] = side
                kinds[:] = self._settled(kinds)
        elif self._spaces is None:
            return None
        else:
            decided = self._spaces.decided(known["region"])
            projector = guide.scores if guide is not None and decided else None
            if (regions := split_region(self._spaces, known["region"], projector)) is None:
                return None
            code, halves["region"] = free.size + regions[0], regions[1:]
        return code, halves[:1].view(np.int8), halves[1:].view(np.int8)

    def follow(self, hint: Parts, context: Context[Parts]) -> Iterates[Parts]:
        return descend(self._loss, context, hint.low_rank)

    def evidence(self, tree: Tree) -> Evidence:
        splits_row_space = tree.splits.max() >= self._loss.table.size
        return Evidence("tree", {**tree._asdict(), **(self.frame if splits_row_space else {})})

    def _settled(self, kinds: Bytes) -> Bytes:
        """Once the sparsity is spent, the checker too takes the free entries to be out."""
        spent = np.count_nonzero(kinds == IN) >= self._loss.sparsity
        return np.where(spent & (kinds == FREE), OUT, kinds).astype(np.int8)

    def _confined(self, known: np.void, cuts: Cuts, cutoff: float) -> Solved[Parts, Guide]:
        formula = ConfinedSplit(self._loss, known["kinds"], cuts, cutoff)
        roots, scales = formula.roots, formula.scales
        matrix = known["residual"] / roots + roots * known["point"]
        start = np.append(matrix / scales, known["multipliers"])
        result = formula.ascend(start, known["floor"], cutoff)
        flat, known["multipliers"] = np.split(result.witness, [scales.size])
        matrix = flat.reshape(scales.shape) * scales
        point = matrix @ result.projector / roots
        known["point"], known["residual"] = point, roots * (matrix - roots * point)
        known["floor"] = max(known["floor"], result.bound)
        parts = [matrix.ravel(), roots[:, 0], np.ones(self._loss.shape[1]), known["multipliers"]]
        guide = Guide(known, result.projector)
        return self._with_hint(Solved(result.bound, np.concatenate(parts), guide), point, cutoff)

    def _with_hint(
        self, solved: Solved[Parts, Guide], point: Floats, cutoff: float
    ) -> Solved[Parts, Guide]:
        if solved.bound >= cutoff:
            return solved
        start = dense_svd(point).leading(self._loss.rank).factors()
        steps = alternate(self._loss, np.random.default_rng(0), start, exact=True)
        *_, (parts, objective) = islice(steps, ROUNDING_STEPS)
        return solved._replace(hint=parts, promise=objective)
