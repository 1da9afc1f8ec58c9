"""Branching on the row space of a completion, with the pattern bound at each node."""

from collections.abc import Mapping
from typing import Any
from uuid import uuid4

import numpy as np

from certlr.problems import MatrixCompletion
from certlr.problems.validation import Floats, Integers
from certlr.proof.completion import SubspaceTree
from certlr.proof.subspace import MAX_CHARTS, Subspaces, searchable
from certlr.run import Run
from certlr.search.brancher import Brancher, Branching, NodeByNode, Solved
from certlr.strategies.completion import fitting, pattern, ratios
from certlr.strategies.precision import beyond_precision
from certlr.strategies.subspaces import linear_cuts, reflections_onto, split_region
from heuristics.factors import masked_least_squares, product_svd
from heuristics.variable_projection import variable_projection
from relaxations.pattern_ascent import pattern_start
from relaxations.pattern_bound import PatternBound
from relaxations.pattern_groups import Groups
from relaxations.subspace_nodes import confined_pattern

MAX_CELLS = 100_000
# Up to these sizes an interior-point solve of a node is quicker than L-BFGS, and exact.
CONIC_WIDTH, CONIC_BLOCKS = 7, 40
# Unasked, only row spaces with at most this many degrees of freedom, and so many rows, are
# searched.
PROMISING_DIMENSION, PROMISING_ROWS = 6, 300


class RowSpaceBrancher(NodeByNode):
    """A state is the parent's bound, the region, and the parent's witness."""

    def __init__(self, run: Run, frame: Mapping[str, Any] | None) -> None:
        problem = run.problem
        self._view, rank = _narrowest(problem), problem.working_rank
        self._table, self._penalty = self._view.table(problem), fitting.penalty_of(problem)
        self._groups, width = Groups(self._table, rank), len(self._view.columns)
        fit = self._view.fit(fitting.best_fit(run))
        errors = self._groups.seen * (self._groups.data - fit.dense())
        directions = np.hstack([fit.right, np.linalg.eigh(errors.T @ errors)[1][:, ::-1]])
        self._reflections = reflections_onto(directions) if frame is None else frame["reflections"]
        self._spaces = Subspaces(width, rank, self._reflections)

        blocks = len(self._table) if problem.penalised else len(self._groups)
        small = width <= CONIC_WIDTH and blocks <= CONIC_BLOCKS
        self._conic = uuid4() if small and not (problem.ridge and problem.nuclear) else None
        self._loans = width if small else min(2 * rank + 1, width)
        start = pattern_start(self._groups, fit, self._penalty)
        spare = run.rng.standard_normal((len(self._groups), self._loans - rank, width))
        spare *= np.sqrt(1e-3 * np.sum(errors**2) / (spare.size + 1))
        parts = [np.concatenate([start.lending, spare], axis=1).ravel()]
        parts += [] if start.shift is None else [start.shift[self._groups.seen]]
        witness = np.concatenate([*parts, np.zeros(3 * width - rank)])
        self.root = np.concatenate([[0.0], self._spaces.root, witness])
        self.witness_size = len(witness)

    def frame(self) -> dict[str, Any]:
        return {"reflections": self._reflections}

    def bound(self, state: Any, cutoff: float) -> Solved:
        floor, region, start = self._parts(state)
        if not self._spaces.decided(region):
            return Solved(-np.inf, None)
        cuts = linear_cuts(self._spaces, region)
        if self._conic is None:
            formula = PatternBound(self._groups, self._penalty)
            result = confined_pattern(formula, self._loans, cuts, start, floor, cutoff)
        else:
            from relaxations.confined_models import confined_model

            result = confined_model(self._conic, self._groups, self._penalty).solve(cuts)
        found = None
        if result.bound < cutoff:
            basis = np.linalg.eigh(result.projector)[1][:, -self._groups.rank :]
            found = self._rounded(basis)
        return Solved(result.bound, result.witness, result, found)

    def split(self, state: Any, detail: Any) -> tuple[int, Any, Any] | None:
        floor, region, start = self._parts(state)
        halves = split_region(self._spaces, region, None if detail is None else detail.projector)
        if halves is None:
            return None
        if detail is not None:
            floor, start = max(floor, detail.bound), detail.witness
        below, above = (np.concatenate([[floor], half, start]).view(np.int8) for half in halves[1:])
        return halves[0], below, above

    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> SubspaceTree:
        view, shared = self._view, (self._groups.labels, self._loans, self._reflections)
        return SubspaceTree(splits, uses, witnesses, level, view.transposed, view.columns, *shared)

    def _parts(self, state: Any) -> tuple[float, Floats, Floats]:
        numbers = state.view(np.float64)
        return numbers[0], numbers[1 : -self.witness_size], numbers[-self.witness_size :]

    def _rounded(self, basis: Floats) -> tuple[float, Any]:
        """The objective after one step of descent from a row space, and where that leads."""
        weights = {"ridge": self._penalty.ridge, "nuclear": self._penalty.nuclear}
        *_, fit = variable_projection(self._table, basis, steps=1, **weights)
        return fit.objective, (fit.left, fit.right)


def _brancher(run: Run, frame: Mapping[str, Any] | None) -> Brancher:
    if not ratios.suits(run.problem):
        return RowSpaceBrancher(run, frame)
    brancher = ratios.RatioBrancher(run.problem)
    # At the limit of precision smaller boxes would not help, so there is no start to wait for.
    if beyond_precision(run.problem.data, run.upper - run.lower):
        brancher.warm_up = 0
    return brancher


def _narrowest(problem: MatrixCompletion) -> pattern.View:
    return min(pattern.possible_views(problem), key=lambda view: len(view.columns))


def _obstacle(problem: MatrixCompletion) -> str | None:
    if np.prod(problem.working.shape) > MAX_CELLS:
        return f"branching on a completion is limited to {MAX_CELLS:,} cells"
    if (reason := pattern.obstacle(problem)) is not None:
        return f"branching rests on the pattern bound, and {reason}"
    if not searchable(len(_narrowest(problem).columns), problem.working_rank):
        return f"the smaller side choose the rank is past the limit of {MAX_CHARTS:,}"
    return None


def _promising(problem: MatrixCompletion) -> bool:
    rank, width = problem.working_rank, len(_narrowest(problem).columns)
    return (
        rank * (width - rank) <= PROMISING_DIMENSION and problem.working.shape[0] <= PROMISING_ROWS
    )


def _follow_hint(run: Run, factors: tuple[Floats, Floats]) -> None:
    """The view may lack columns, which least squares then fits."""
    problem = run.problem
    view, table = _narrowest(problem), problem.working.dense()
    if ratios.suits(problem):
        view = pattern.View(False, np.arange(table.shape[1]), 0)
    right = masked_least_squares(table if view.transposed else table.T, factors[0])
    right[view.columns] = factors[1]
    fit = product_svd(factors[0], right)
    fit = fit.transposed() if view.transposed else fit
    fitting.offer(run, fit)
    fitting.improve(run, fit)


BRANCHING = Branching(_obstacle, _promising, _brancher, _follow_hint)
