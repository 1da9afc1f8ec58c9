"""Bounds for `SparseRegression`, in units of b's unit squared."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, Integers
from certlr.proof.ball import TINY, Ball, require
from certlr.proof.evidence import Checker
from certlr.proof.linear import point_arrays, read_point, squared_residual
from certlr.proof.tree import FREE, IN, Tree, split_support


def objective(problem: SparseRegression, point: Floats) -> Ball:
    loss = squared_residual(problem, point)
    require(np.count_nonzero(point) <= problem.sparsity, "the point exceeds the sparsity")
    if not (point.any() or problem.target.any()):
        return Ball(0.0)
    return loss + (Ball(point) * Ball(problem.ridge).sqrt() / problem.unit).squares()


@dataclass(frozen=True, eq=False)
class SupportTree(Tree):
    """At each node, 2⟨ν,b⟩ − ‖ν‖² − (Σ_in q + top_{k−|in|}(q over the free)), q = (Aᵀν)²/ridge."""

    def rules(self, problem: SparseRegression) -> "_Rules":
        return _Rules(problem)


class _Rules:
    def __init__(self, problem: SparseRegression) -> None:
        self._matrix = Ball(problem.matrix) / Ball(problem.ridge).sqrt()
        self._target = Ball(problem.target / problem.unit, TINY)
        self._sparsity = min(problem.sparsity, problem.shape[1])
        self.root, self.witness_size = np.full(problem.shape[1], FREE, np.int8), problem.shape[0]

    def bound(self, regions: Any, witnesses: Floats) -> tuple[Ball, Any]:
        duals = Ball(witnesses)
        slopes = duals @ self._matrix
        gains = slopes * slopes
        highs = np.where(np.isnan(gains.high), np.inf, gains.high)
        ranks = np.argsort(np.argsort(np.where(regions == FREE, -highs, np.inf), axis=1), axis=1)
        budgets = self._sparsity - np.count_nonzero(regions == IN, axis=1)
        counted = (regions == IN) | ((regions == FREE) & (ranks < budgets[:, None]))
        paid = Ball(np.where(counted, highs, 0.0), np.where(counted, gains.radius, 0.0)).sum(axis=1)
        return 2 * (duals @ self._target) - (duals * duals).sum(axis=1) - paid, regions

    def split(self, regions: Any, codes: Integers) -> tuple[Any, Any]:
        return split_support(regions, codes, len(self.root))


CHECKER = Checker(
    objective=objective,
    point_arrays=point_arrays,
    read_point=read_point,
    witnesses=(SupportTree,),
    unit=lambda problem: problem.unit,
)
