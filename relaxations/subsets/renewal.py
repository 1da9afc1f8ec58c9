"""A large diagonal for one node's free columns.

With Σ their block of the inverse, diag(d) leaves the objective convex if diag(1/d) ⪰ Σ. Each 1/d is
Σ's own diagonal plus a multiple of a share of the rest. A column with a small coefficient takes
the larger share, since little of the bound rests on it.
"""

import numpy as np

from heuristics.arrays import Floats
from heuristics.machine.compiling import compiled
from relaxations.subsets.elimination import factorise

# The multiples that are tried rise from the first by this factor, this many times.
FIRST_MULTIPLE, GROWTH, TRIALS = 1.4, 1.2, 16
# A column's weight is its coefficient's size, plus this share of the mean size.
LEAST_WEIGHT = 0.1
# What is left of the objective keeps a little curvature, so that the checker can factorise it.
SPENT_SHARE = 0.995


@compiled
def renewed_diagonal(upper: Floats, values: Floats) -> Floats:
    """Σ is UUᵀ, and `values` are the coefficients of least squares. All zeros mean failure."""
    size = len(upper)
    inverse, weights, shares = np.empty((size, size)), np.empty(size), np.zeros(size)
    mean = 0.0
    for at in range(size):
        mean += abs(values[at]) / size
    for at in range(size):
        weights[at] = abs(values[at]) + LEAST_WEIGHT * mean
        for other in range(at + 1):
            total, one, another = 0.0, upper[at, at:], upper[other, at:]
            for place in range(size - at):
                total += one[place] * another[place]
            inverse[at, other] = total
        for other in range(at):
            shares[at] += (inverse[at, other] * weights[other]) ** 2
            shares[other] += (inverse[at, other] * weights[at]) ** 2
    for at in range(size):
        shares[at] = np.sqrt(shares[at]) / weights[at] + 1e-9 * inverse[at, at]
    multiple, block, diagonal = FIRST_MULTIPLE, np.empty((size, size)), np.zeros(size)
    for _ in range(TRIALS):
        for at in range(size):
            for other in range(at):
                block[at, other] = -inverse[at, other]
            block[at, at] = multiple * shares[at]
        if factorise(block, size, 0.0) < 0:
            for at in range(size):
                diagonal[at] = SPENT_SHARE / (inverse[at, at] + multiple * shares[at])
            break
        multiple *= GROWTH
    return diagonal
