"""The strategy for `SparseRegression`: greedy swaps, then branching on the support."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from certlr.problems import SparseRegression
from certlr.problems.conversion import observe
from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, Integers
from certlr.proof.sparse_regression import SupportTree
from certlr.proof.tree import FREE, IN, LEAF, OUT
from certlr.run import Run
from certlr.search.brancher import Branching, NodeByNode, Solved
from certlr.strategies import grids
from certlr.strategies.base import (
    Formulation,
    Heuristic,
    RelaxationMethod,
    Strategy,
    run_relaxation,
)
from certlr.strategies.candidates import vector_candidate
from certlr.strategies.choices import regression_warnings
from certlr.strategies.precision import precision_advice
from heuristics.swaps import Moves, swap_descent
from heuristics.threads import blas_threads_for
from relaxations.regression import RegressionAdmm, perspective_model

NODE_LOOKS, ROOT_LOOKS, WORTHWHILE = 30, 3000, 0.1


def _scaled(problem: SparseRegression) -> tuple[Floats, Floats]:
    """With a ridge of 1, and b over its unit."""
    return problem.matrix / problem.ridge**0.5, problem.target / problem.unit


def _ridge_fit(part: Floats, target: Floats) -> Floats:
    basis, triangle = np.linalg.qr(np.vstack([part, np.eye(part.shape[1])]))
    return np.linalg.solve(triangle, basis[: len(target)].T @ target)


def _offer(run: Run, support: Any) -> list[float]:
    """Swap while that gains, and offer the fit."""
    problem = run.problem
    matrix, target = _scaled(problem)
    for columns in (support, swap_descent(matrix.T, target, support, 1.0).support):
        point = np.zeros(problem.shape[1])
        point[columns] = _ridge_fit(matrix[:, columns], target) * (
            problem.unit / problem.ridge**0.5
        )
        run.offer_point(point)
    return [run.upper]


def greedy(run: Run) -> list[float]:
    problem = run.problem
    matrix, target = _scaled(problem)
    for start in (run.start, np.zeros(0)):
        if start is None:
            continue
        support = np.flatnonzero(start)
        for _ in run.within_budget(range(len(support), min(problem.sparsity, problem.shape[1]))):
            support = Moves(matrix.T, target, support, 1.0).added()
        _offer(run, support)
    return [run.upper]


class RegressionBrancher(NodeByNode):
    """A state is three rows: what is known of each column, and ADMM's two arrays."""

    def __init__(self, problem: SparseRegression) -> None:
        self.admm, self._sparsity = RegressionAdmm(*_scaled(problem)), problem.sparsity
        self.root, self.witness_size = np.zeros(3 * problem.shape[1]), problem.shape[0]

    def bound(self, state: Any, cutoff: float) -> Solved:
        return self.relaxed(state, cutoff, range(NODE_LOOKS), WORTHWHILE)

    def relaxed(self, state: Any, cutoff: float, looks: Any, share: float) -> Solved:
        """Solved until going on would gain under `share` of what the bound lacks."""
        admm, state = self.admm, state.view(np.float64).reshape(3, -1).copy()
        kinds, budget = state[0], self._budget(state[0])
        if self._settled(kinds):
            support = np.flatnonzero((kinds == IN) | ((kinds == FREE) & (budget > 0)))
            residual = admm.target - admm.matrix[:, support] @ _ridge_fit(
                admm.matrix[:, support], admm.target
            )
            value = admm.bound(kinds, budget, residual)
            return Solved(value, residual, None, (value, support))
        for _ in looks:
            now = admm.advance(kinds, budget, state[1:])
            if now.dual >= cutoff or now.primal - now.dual <= share * (cutoff - now.dual):
                break
        support = np.argsort(-now.shares - (kinds == IN), kind="stable")[: self._sparsity]
        found = (
            (now.primal, support) if np.count_nonzero(now.shares) <= self._sparsity + 1 else None
        )
        return Solved(now.dual, now.residual, (state, now.point**2 * (1.001 - now.shares)), found)

    def split(self, state: Any, detail: Any) -> tuple[int, Any, Any] | None:
        state, scores = detail or (state.view(np.float64).reshape(3, -1), 0.0)
        if self._settled(state[0]):
            return None
        column, halves = (
            int(np.argmax(np.where(state[0] == FREE, scores, -1))),
            np.array([state, state]),
        )
        halves[:, 0, column] = OUT, IN
        return column, halves[0].ravel().view(np.int8), halves[1].ravel().view(np.int8)

    def certificate(
        self, splits: Integers, uses: Integers, witnesses: Any, level: float
    ) -> SupportTree:
        return SupportTree(splits, uses, witnesses, level)

    def _budget(self, kinds: Any) -> int:
        return min(self._sparsity, len(kinds)) - int(np.count_nonzero(kinds == IN))

    def _settled(self, kinds: Any) -> bool:
        return not 0 < self._budget(kinds) < np.count_nonzero(kinds == FREE)


_BRANCHERS: WeakKeyDictionary[SparseRegression, RegressionBrancher] = WeakKeyDictionary()


def _brancher(problem: SparseRegression) -> RegressionBrancher:
    """The root and the search share one factorisation."""
    if problem not in _BRANCHERS:
        _BRANCHERS[problem] = RegressionBrancher(problem)
    return _BRANCHERS[problem]


def _root_witness(residual: Any) -> SupportTree:
    return SupportTree(np.array([LEAF]), np.array([0]), residual[None], None)


def _solve_root(run: Run) -> None:
    problem = run.problem
    run.begin("perspective relaxation", 0.3)
    brancher, upper = (
        _brancher(problem),
        min(run.upper / problem.unit / problem.unit, problem.shape[0]),
    )
    looks, share = run.within_budget(range(ROOT_LOOKS)), 1e-8 if run.settings.thorough else 1e-3
    solved = brancher.relaxed(brancher.root, upper * (1 - run.settings.gap / 2), looks, share)
    run.offer_witness(_root_witness(solved.witness))
    run.estimates["perspective"] = solved.bound * problem.unit * problem.unit


def _formulate(problem: SparseRegression, divisor: float) -> Formulation:
    model = perspective_model(
        problem.matrix, problem.target / divisor, problem.sparsity, problem.ridge
    )
    return Formulation(model, lambda: _root_witness(model.multipliers() * (divisor / problem.unit)))


RELAXATIONS = {
    "perspective": RelaxationMethod(
        "the perspective cone relaxation", lambda _: None, _formulate, _solve_root
    )
}


def _certify(run: Run) -> None:
    problem = run.problem
    with blas_threads_for(problem.shape):
        run.begin("greedy", 0.3)
        greedy(run)
        if not run.finished:
            run_relaxation(run, "perspective", RELAXATIONS["perspective"], problem.unit)


def _project(problem: SparseRegression, candidate: Any) -> tuple[Floats, float]:
    point = vector_candidate(problem, candidate)
    dropped = np.argsort(-np.abs(point), kind="stable")[problem.sparsity :]
    moved, point[dropped] = float(np.linalg.norm(point[dropped])), 0.0
    return point, moved


def _column_size(problem: SparseRegression) -> float:
    return float(np.sum(problem.matrix**2)) / problem.shape[1] or 1.0


def _advise(run: Run) -> list[str]:
    target = observe(run.problem.target[:, None])
    target = replace(target, labels=Labels(run.problem.labels.rows, ["b"]))
    remedy = "Centre the target and the columns, as SparseRegressor does."
    return precision_advice(target, run.lower, run.upper, remedy) or [
        "The bound tightens as the ridge nears a column's sum of squares, which is about "
        f"{_column_size(run.problem):.3g} here."
    ]


STRATEGY = Strategy(
    heuristics={"greedy": Heuristic("forward selection, then swaps", greedy)},
    relaxations=RELAXATIONS,
    first_point=lambda problem: np.zeros(problem.shape[1]),
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=regression_warnings,
    branching=Branching(
        lambda _: None, lambda _: True, lambda run, _: _brancher(run.problem), _offer
    ),
    grid=lambda problem: {
        "sparsity": grids.counts_up_to(min(problem.shape)),
        "ridge": [_column_size(problem) * share for share in (1.0, 0.1, 0.01, 0.001)],
    },
)
