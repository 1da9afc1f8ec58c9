"""Values worth trying for a parameter, from the simplest fit to the richest."""

import numpy as np

from certlr.problems.base import MatrixProblem


def counts_up_to(most: int) -> list[int]:
    return [count for count in (1, 2, 3, 4, 6, 8, 12, 20) if count <= max(most, 1)]


def ranks(problem: MatrixProblem) -> list[int]:
    return counts_up_to(problem.working.shape[1] - 1)


def nuclear_weights(problem: MatrixProblem) -> list[float]:
    """Below twice the data's largest singular value, at which the fit would be zero."""
    from heuristics.factors import sketched_svd

    largest = sketched_svd(problem.working.matrix, 1, np.random.default_rng(0)).values.sum() or 1.0
    return rounded(largest * problem.data.unit * 0.4 ** np.arange(7))


def shares_of_norm(problem: MatrixProblem, *shares: float) -> list[float]:
    return rounded(np.multiply(shares, np.linalg.norm(problem.data.values) or 1.0))


def rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.2g}") for value in values]
