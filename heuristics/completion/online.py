"""Two published methods for completion that take the data a piece at a time."""

from collections.abc import Iterator

import numpy as np

from heuristics.algebra.factors import Factors, Svd
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import SMALL, Floats, Integers
from heuristics.machine.compiling import compiled_unless_small

# Stochastic gradient descent starts from factors of this size, and has diverged beyond the second.
FIRST_SIZE, DIVERGED = 0.1, 1e50


def grouse(data: Sampled, basis: Floats, rng: np.random.Generator) -> Iterator[Svd]:
    """GROUSE of Balzano, Nowak and Recht: each row turns the basis until it fits. Yields each pass.

    The angle is the greedy one of Zhang and Balzano, which needs no step size.
    """
    basis, starts = np.linalg.qr(basis)[0], data.matrix.indptr
    while True:
        for row in rng.permutation(data.shape[0]):
            entries = slice(starts[row], starts[row + 1])
            columns, values = data.columns[entries], data.values[entries]
            weights = np.linalg.lstsq(basis[columns], values)[0]
            errors, size = values - basis[columns] @ weights, np.linalg.norm(weights) + SMALL
            miss = np.linalg.norm(errors) + SMALL
            angle = np.arctan2(miss, size)
            turn = (np.cos(angle) - 1) / size * (basis @ weights)
            turn[columns] += np.sin(angle) / miss * errors
            basis += np.outer(turn, weights / size)
        yield Factors(data.solve_rows(basis, 0.0, data.matrix @ basis), basis).svd()


def stochastic_descent(
    data: Sampled, rank: int, start: Svd | None, step: float, ridge: float, rng: np.random.Generator
) -> Iterator[Svd]:
    """A gradient step on both factors for each entry in random order. Yields each pass."""
    left, right = (FIRST_SIZE * rng.standard_normal((side, rank)) for side in data.shape)
    if start is not None:
        known = start.leading(rank).balanced()
        left[:, : known.rank], right[:, : known.rank] = known
    while True:
        order = rng.permutation(len(data.values))
        _one_pass(
            data.rows[order], data.columns[order], data.values[order], left, right, step, ridge
        )
        if not np.abs(left).max(initial=0) + np.abs(right).max(initial=0) < DIVERGED:
            return
        yield Factors(left, right).svd()


@compiled_unless_small(lambda rows, *_: len(rows))
def _one_pass(
    rows: Integers,
    columns: Integers,
    values: Floats,
    left: Floats,
    right: Floats,
    step: float,
    ridge: float,
) -> None:
    for at in range(len(values)):
        i, j, error = rows[at], columns[at], values[at]
        for a in range(left.shape[1]):
            error -= left[i, a] * right[j, a]
        for a in range(left.shape[1]):
            own, other = left[i, a], right[j, a]
            left[i, a] += step * (error * other - ridge * own)
            right[j, a] += step * (error * own - ridge * other)
