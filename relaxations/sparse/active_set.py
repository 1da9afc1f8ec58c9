"""A Cholesky factor of AₛᵀAₛ + diag(ridges), kept up to date as the set S of columns changes.

`work` holds the lower triangles of the Gram matrix and of the factor L. `columns` is Aᵀ.
"""

import numpy as np

from heuristics.arrays import TINY, Floats, Integers
from heuristics.machine.compiling import compiled

# Added to the diagonal, relative to it. Dependent columns then give a long step, not a failure.
DAMPING = 1e-13


@compiled
def dot(first: Floats, second: Floats, length: int) -> float:
    """The inner product of the first `length` entries."""
    total = 0.0
    for at in range(length):
        total += first[at] * second[at]
    return total


@compiled
def append(columns: Floats, active: Integers, size: int, ridge: float, work: Floats) -> None:
    """Add `active[size]` to the Gram matrix and to the factor."""
    new = active[size]
    for at in range(size + 1):
        old, total = active[at], 0.0
        for row in range(columns.shape[1]):
            total += columns[old, row] * columns[new, row]
        work[0, size, at] = total
    factor_row(size, ridge, work)


@compiled
def factor_row(row: int, ridge: float, work: Floats) -> None:
    """Work out one row of L, from the rows above it."""
    for at in range(row + 1):
        rest = work[0, row, at]
        for before in range(at):
            rest -= work[1, row, before] * work[1, at, before]
        if at < row:
            work[1, row, at] = rest / work[1, at, at]
        else:
            work[1, row, row] = np.sqrt(max(rest + ridge, 0.0) + DAMPING * work[0, row, row] + TINY)


@compiled
def remove(position: int, active: Integers, size: int, work: Floats) -> None:
    """Delete one column, and restore the triangle by rotations."""
    gram, factor = work[0], work[1]
    for row in range(position, size - 1):
        active[row] = active[row + 1]
        for at in range(row + 1):
            gram[row, at] = gram[row + 1, at + (at >= position)]
        for at in range(row + 2):
            factor[row, at] = factor[row + 1, at]
    for at in range(position, size - 1):
        length = np.sqrt(factor[at, at] ** 2 + factor[at, at + 1] ** 2)
        cosine, sine = factor[at, at] / length, factor[at, at + 1] / length
        for row in range(at, size - 1):
            first, second = factor[row, at], factor[row, at + 1]
            factor[row, at] = cosine * first + sine * second
            factor[row, at + 1] = cosine * second - sine * first


@compiled
def forward(vector: Floats, size: int, work: Floats) -> None:
    """Overwrite `vector` with L⁻¹·vector."""
    for row in range(size):
        rest = vector[row]
        for at in range(row):
            rest -= work[1, row, at] * vector[at]
        vector[row] = rest / work[1, row, row]


@compiled
def backward(vector: Floats, size: int, work: Floats) -> None:
    """Overwrite `vector` with L⁻ᵀ·vector."""
    for row in range(size - 1, -1, -1):
        value = vector[row] = vector[row] / work[1, row, row]
        for at in range(row):
            vector[at] -= work[1, row, at] * value
