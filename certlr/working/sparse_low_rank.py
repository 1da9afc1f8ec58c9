"""The working form of `SparsePlusLowRank`."""

import math

import numpy as np
from scipy import sparse

from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.solutions import Decomposition, LowRank
from certlr.working.base import Solution, WorkingTable
from certlr.working.candidates import dense_candidate, nearest_low_rank
from heuristics.algebra.factors import Factors
from heuristics.decomposition.loss import Parts, SplitLoss, largest_entries
from heuristics.layout import MOST_WEIGHT


class WorkingSplit(WorkingTable[SparsePlusLowRank, SplitLoss, Parts]):
    def _loss(self) -> SplitLoss:
        problem, table, missing = self.problem, self.problem.working.dense(), None
        if problem.observed < table.size:
            missing = np.isnan(table)
            table[missing] = 0
        budgets = min(problem.rank, table.shape[1]), min(problem.sparsity, problem.observed)
        ridges = min(problem.low_rank_ridge, MOST_WEIGHT), min(problem.sparse_ridge, MOST_WEIGHT)
        return SplitLoss(table, missing, self.layout, *budgets, *ridges)

    def zero(self) -> Parts:
        return Parts.without_outliers(Factors.zero(self.problem.working.shape))

    def lift(self, point: Parts) -> Decomposition:
        cells = self.layout.cells(point.cells)
        order = np.argsort(cells, kind="stable")
        values = point.values[order] * self.unit
        return Decomposition(self.low_rank(point.low_rank), cells[order], values)

    def restrict(self, solution: Solution) -> Parts:
        """Solvers start from X alone, since it determines the best Y."""
        assert isinstance(solution, Decomposition)
        return Parts.without_outliers(self.factors(solution.low_rank))

    def project(self, candidate: object) -> tuple[Decomposition, float]:
        """A pair (X, Y) is cut to the rank and the sparsity. X alone gets the best Y for it."""
        data, (matrix, given) = self.problem.data, self._both_parts(candidate)
        low_rank, moved = nearest_low_rank(data, self.problem.rank, matrix)
        if given is None:
            best = self.lift(self.loss.with_outliers(self.factors(low_rank))[0])
            return Decomposition(low_rank, best.cells, best.values), moved
        outliers = dense_candidate(
            data, sparse.csr_array(given).toarray() if sparse.issparse(given) else given
        )
        cells, values = largest_entries(outliers, self.problem.sparsity)
        dropped = float(np.linalg.norm(np.delete(outliers, cells)))
        return Decomposition(low_rank, cells, values), math.hypot(moved, dropped)

    def _both_parts(self, candidate: object) -> tuple[object, object]:
        """X and Y, or X and None. A pair may also be the two factors of X."""
        if isinstance(candidate, Decomposition):
            return candidate.low_rank, candidate.sparse
        if not isinstance(candidate, tuple | list) or len(candidate) != 2:
            return candidate, None
        first, second = candidate
        if isinstance(first, LowRank | tuple):
            has_both = sparse.issparse(second) or np.ndim(second) == 2
        else:
            has_both = np.shape(first) == np.shape(second) == self.problem.shape
        return (first, second) if has_both else (candidate, None)
