"""Values worth trying for a parameter, from the simplest fit to the richest."""

from collections.abc import Iterable

import numpy as np

from certlr.problems.base import MatrixProblem
from heuristics.algebra.factors import sketched_svd

# Ranks and sparsities grow by about half each time.
COUNTS = (1, 2, 3, 4, 6, 8, 12, 20)
# Weights fall by this factor each time, which finds the best held-out error to a few percent.
FALL = 0.4
# A noise, as a share of the data's norm.
NOISE_SHARES = (0.7, 0.5, 0.3, 0.1, 0.03)


def counts_up_to(most: int) -> list[int]:
    return [count for count in COUNTS if count <= max(most, 1)]


def ranks(problem: MatrixProblem) -> list[int]:
    return counts_up_to(problem.working.shape[1] - 1)


def falling_from(first: float, count: int) -> list[float]:
    return rounded(first * FALL**power for power in range(count))


def nuclear_weights(problem: MatrixProblem) -> list[float]:
    """Below twice the data's largest singular value, at which the fit would be zero."""
    largest = sketched_svd(problem.working.matrix, 1, np.random.default_rng(0)).largest or 1.0
    return falling_from(largest * problem.data.unit, 7)


def shares_of_norm(problem: MatrixProblem, *shares: float) -> list[float]:
    norm = float(np.linalg.norm(problem.data.values)) or 1.0
    return rounded(share * norm for share in shares)


def rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.2g}") for value in values]
