"""The witness `tree` of `SparseRegression`, for a problem with a ridge and no other option.

Saved certificates may hold it. The search writes the more general `subsets`.
"""

import numpy as np

from certlr.problems.sparse_regression import SparseRegression
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import TINY, Ball
from certlr.proof.bounds.tree import FREE, IN, Supports, Tree, split_support


class SupportTree(Tree[SparseRegression, np.int8]):
    """At each node, 2⟨ν,b⟩ − ‖ν‖² − (Σ_in q + top_{k−|in|}(q over the free)), q = (Aᵀν)²/ridge."""

    def rules(self, problem: SparseRegression) -> "_Rules":
        return _Rules(problem)


class _Rules:
    def __init__(self, problem: SparseRegression) -> None:
        self._matrix = Ball(problem.matrix) / Ball(problem.ridge).sqrt()
        self._target = Ball(problem.target / problem.unit, TINY)
        self._sparsity = min(problem.sparsity, problem.shape[1])
        self.root, self.witness_size = np.full(problem.shape[1], FREE, np.int8), problem.shape[0]

    def bound(self, regions: Supports, witnesses: Floats) -> tuple[Ball, Supports]:
        duals = Ball(witnesses)
        slopes = duals @ self._matrix
        gains = slopes * slopes
        highs = np.where(np.isnan(gains.high), np.inf, gains.high)
        ranks = np.argsort(np.argsort(np.where(regions == FREE, -highs, np.inf), axis=1), axis=1)
        budgets = self._sparsity - np.count_nonzero(regions == IN, axis=1)
        counted = (regions == IN) | ((regions == FREE) & (ranks < budgets[:, None]))
        paid = Ball(highs).widened(gains.radius).only(counted).sum(axis=1)
        return 2 * (duals @ self._target) - (duals * duals).sum(axis=1) - paid, regions

    def split(self, regions: Supports, codes: Integers) -> tuple[Supports, Supports]:
        return split_support(regions, codes, len(self.root))
