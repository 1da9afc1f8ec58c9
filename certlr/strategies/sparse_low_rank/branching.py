"""Branching on the support of Y and, once that is settled, on the row space of X."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import Floats, Integers
from certlr.proof.sparse_low_rank import Split, SplitTree
from certlr.proof.subspace import Subspaces, searchable
from certlr.run import Run
from certlr.search.brancher import Branching, NodeByNode, Solved
from certlr.strategies.sparse_low_rank import fitting, split
from certlr.strategies.subspaces import linear_cuts, reflections_onto, split_region
from heuristics.alternating_minimisation import alternate
from heuristics.factors import dense_svd
from relaxations.split_admm import entry_kinds
from relaxations.split_nodes import SupportNode, conic_node, split_node
from relaxations.split_steps import FREE, GAP, IN, OUT
from relaxations.split_weights import Odds, row_ceilings
from relaxations.subspace_nodes import confined_split

MAX_CELLS, PROMISING_CELLS = 40_000, 900
# The share of its ceiling that a takes once the row space is confined.
CONFINED_SHARE = 0.9
# A node whose support is still open looks for a point with this probability.
ROUNDING_CHANCE = 0.03


class _Detail(NamedTuple):
    #: The state that the children start from.
    state: Any
    #: For each entry, how much it is worth splitting on; or the relaxed P.
    guide: Floats


class SupportBrancher(NodeByNode):
    def __init__(self, run: Run, frame: Mapping[str, Any] | None) -> None:
        problem = run.problem
        self._instance = instance = fitting.instance_of(problem)
        self._solver, self._seconds = run.settings.solver, run.remaining
        self._plain = run.settings.relaxation == "perspective"
        (height, width), (left, right) = instance.table.shape, fitting.best_factors(run)
        self._reflections, self._spaces = None, None
        if searchable(width, problem.rank):
            self._reflections = reflections_onto(right) if frame is None else frame["reflections"]
            self._spaces = Subspaces(width, problem.rank, self._reflections)
        region = np.zeros(0) if self._spaces is None else self._spaces.root
        odds, kinds = Odds.first(instance), entry_kinds(instance)
        if isinstance(run.witness, Split):
            odds = Odds.of(instance, run.witness.row_roots, run.witness.column_roots)
        point, residual = split.warm_start(instance, left, right)
        fields = {
            "floor": np.zeros(()),
            "region": region,
            "multipliers": np.zeros(2 * width),
            "rows": odds.rows,
            "columns": odds.columns,
            "point": point.astype(np.float32),
            "residual": residual.astype(np.float32),
            "kinds": self._settled(kinds),
        }
        self._layout = np.dtype([(name, part.dtype, part.shape) for name, part in fields.items()])
        self.root = np.array([tuple(fields.values())], dtype=self._layout).view(np.int8)
        self.witness_size = height * width + height + 3 * width

    def frame(self) -> dict[str, Any]:
        return {} if self._reflections is None else {"reflections": self._reflections}

    def bound(self, state: Any, cutoff: float) -> Solved:
        known = state.view(self._layout)[0]
        if (
            self._spaces is not None
            and known["region"][1] - known["region"][0] < self._spaces.root[1]
        ):
            decided = self._spaces.decided(known["region"])
            return self._confined(known.copy(), cutoff) if decided else Solved(-np.inf, None)
        node, known = self._support_node(known, cutoff), known.copy()
        known["floor"] = max(known["floor"], node.bound)
        known["point"], known["residual"] = node.point, node.residual
        known["rows"], known["columns"] = node.odds.rows, node.odds.columns
        witness = np.concatenate([node.witness.ravel(), *node.roots, known["multipliers"]])
        lucky = (node.bound * 1e9) % 1 < ROUNDING_CHANCE or not (known["kinds"] == FREE).any()
        found = self._rounded(node.point) if lucky and node.bound < cutoff else None
        return Solved(node.bound, witness, _Detail(known, node.scores), found)

    def split(self, state: Any, detail: _Detail | None) -> tuple[int, Any, Any] | None:
        known = state.view(self._layout)[0] if detail is None else detail.state
        halves, free = np.array([known, known], dtype=self._layout), known["kinds"] == FREE
        if free.any():
            scores = np.abs(known["residual"]) if detail is None else detail.guide
            code = int(np.argmax(np.where(free, scores, -np.inf)))
            for kinds, side in zip(halves["kinds"], (OUT, IN), strict=True):
                kinds.flat[code] = side
                kinds[:] = self._settled(kinds)
        else:
            if self._spaces is None:
                return None
            guided = detail is not None and self._spaces.decided(known["region"])
            regions = split_region(
                self._spaces, known["region"], detail.guide if detail and guided else None
            )
            if regions is None:
                return None
            code, halves["region"] = free.size + regions[0], regions[1:]
        return code, halves[:1].view(np.int8), halves[1:].view(np.int8)

    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> SplitTree:
        spatial = splits.max() >= self._instance.table.size
        return SplitTree(splits, uses, witnesses, level, self._reflections if spatial else None)

    def _settled(self, kinds: Any) -> Any:
        """Once the budget is spent, the checker too takes the free entries to be out."""
        spent = np.count_nonzero(kinds == IN) >= self._instance.sparsity
        return np.where(spent & (kinds == FREE), OUT, kinds).astype(np.int8)

    def _support_node(self, known: Any, cutoff: float) -> SupportNode:
        instance, kinds = self._instance, known["kinds"].copy()
        odds = Odds(row_ceilings(instance, kinds), known["rows"], known["columns"])
        if self._solver not in ("auto", "structured"):
            return conic_node(instance, kinds, odds, self._solver, self._seconds, plain=self._plain)
        start = (known["point"].astype(np.float64), known["residual"].astype(np.float64))
        return split_node(instance, kinds, odds, start, cutoff, plain=self._plain)

    def _confined(self, known: Any, cutoff: float) -> Solved:
        assert self._spaces is not None
        instance, kinds, width = self._instance, known["kinds"], len(known["columns"])
        weights = np.select([kinds == IN, kinds == GAP], [instance.outlier_weight, 0.0], 1.0)
        roots = np.sqrt(CONFINED_SHARE * row_ceilings(instance, kinds))[:, None]
        start = np.append(known["residual"] / roots + roots * known["point"], known["multipliers"])
        result = confined_split(
            (instance.table, weights, instance.ridge, instance.rank),
            roots[:, 0],
            linear_cuts(self._spaces, known["region"]),
            start,
            known["floor"],
            cutoff,
        )
        matrix, known["multipliers"] = np.split(result.witness, [kinds.size])
        point = matrix.reshape(kinds.shape) @ result.projector / roots
        known["point"], known["floor"] = point, max(known["floor"], result.bound)
        known["residual"] = roots * (matrix.reshape(kinds.shape) - roots * point)
        witness = np.concatenate([matrix, roots[:, 0], np.ones(width), known["multipliers"]])
        found = self._rounded(point) if result.bound < cutoff else None
        return Solved(result.bound, witness, _Detail(known, result.projector), found)

    def _rounded(self, point: Floats) -> tuple[float, Floats]:
        start = dense_svd(point).leading(self._instance.rank).factors()
        rng = np.random.default_rng(0)
        *_, parts = alternate(self._instance, rng, start=start, exact=True, iterations=8)
        return parts.objective, parts.left @ parts.right.T


def _obstacle(problem: SparsePlusLowRank) -> str | None:
    if np.prod(problem.working.shape) > MAX_CELLS:
        return f"branching on a split is limited to {MAX_CELLS:,} cells"
    if not row_ceilings(fitting.instance_of(problem)).all():
        return "branching needs a low_rank_ridge, or else a sparse_ridge and no gaps"
    return None


def _follow_hint(run: Run, point: Floats) -> None:
    fitting.descend(run, point)


BRANCHING = Branching(
    _obstacle,
    lambda problem: bool(np.prod(problem.working.shape) <= PROMISING_CELLS),
    SupportBrancher,
    _follow_hint,
)
