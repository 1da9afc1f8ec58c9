"""Turning another tool's split into a feasible one."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from certlr.problems import SparsePlusLowRank
from certlr.problems.solutions import Decomposition, LowRank
from certlr.strategies.candidates import dense_candidate, nearest_low_rank
from certlr.strategies.sparse_low_rank.fitting import instance_of, lift
from heuristics.alternating_minimisation import largest_entries, with_outliers


def project(problem: SparsePlusLowRank, candidate: Any) -> tuple[Decomposition, float]:
    """A pair (X, Y) is cut to the rank and the sparsity. X alone gets the best Y for it."""
    if isinstance(candidate, Decomposition):
        candidate = (candidate.low_rank, candidate.sparse)
    if not _has_both_parts(problem, candidate):
        low_rank, moved = nearest_low_rank(problem.data, problem.rank, candidate)
        parts = with_outliers(instance_of(problem), *problem.working.restrict(low_rank))
        best = lift(problem, parts)
        return Decomposition(low_rank, best.cells, best.values), moved
    low_rank, moved = nearest_low_rank(problem.data, problem.rank, candidate[0])
    given = candidate[1].toarray() if sparse.issparse(candidate[1]) else candidate[1]
    outliers = dense_candidate(problem.data, given)
    cells, values = largest_entries(outliers, problem.sparsity)
    dropped = float(np.linalg.norm(np.delete(outliers, cells)))
    return Decomposition(low_rank, cells, values), math.hypot(moved, dropped)


def _has_both_parts(problem: SparsePlusLowRank, candidate: Any) -> bool:
    if not isinstance(candidate, tuple | list) or len(candidate) != 2:
        return False
    if isinstance(candidate[0], LowRank | tuple):
        return sparse.issparse(candidate[1]) or np.ndim(candidate[1]) == 2
    return np.shape(candidate[0]) == np.shape(candidate[1]) == problem.shape
