"""Finding the face of the semidefinite cones that all multipliers lie in, in whole numbers."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import linalg, sparse

from heuristics.arrays import Floats, Integers
from heuristics.conic.loss import ConicLoss
from heuristics.conic.solvers import solve

# An eigenvalue under this share of the direction's trace is 0.
NEGLIGIBLE = 1e-6
# Each entry of a basis must be this close to a fraction with at most this denominator.
CLOSE_TO_FRACTION, LARGEST_DENOMINATOR = 1e-4, 24


def whole_bases(loss: ConicLoss, squares: list[Integers], seconds: float) -> list[Floats] | None:
    """A direction d that costs nothing, with Ad ∈ K, is orthogonal to every dual point.

    Each basis spans the null space of a cone's part of Ad. `squares` has the rows of each cone.
    """
    nothing, cones = np.zeros(loss.width), loss.cones
    trace = (cones.unit / loss.scales) @ loss.matrix
    flat = sparse.vstack([loss.quadratic, loss.squares, loss.linear[None], trace[None]])
    ends = np.append(np.zeros(flat.shape[0] - 1), -1.0)
    directions = replace(
        loss.convex.with_objective(nothing),
        matrix=sparse.vstack([flat, loss.matrix], format="csr"),
        shift=np.append(ends, 0 * loss.shift),
        cones=replace(cones, equations=cones.equations + len(ends)),
        tolerances=np.append(0 * ends, loss.tolerances),
    )
    answer = solve(directions, seconds)
    if not answer.has_point:
        return None
    slacks = loss.matrix @ answer.x / loss.scales
    found = [_whole_null_space(slacks[square]) for square in squares]
    bases = [basis for basis in found if basis is not None]
    return bases if len(bases) == len(found) else None


def _whole_null_space(matrix: Floats) -> Floats | None:
    """If the null space is empty, the basis is one column of zeros."""
    values, vectors = np.linalg.eigh(matrix)
    null = vectors[:, values < NEGLIGIBLE]
    if not null.size:
        return np.zeros((len(matrix), 1))
    pivots = linalg.qr(null.T, pivoting=True)[2][: null.shape[1]]
    columns = []
    for column in np.linalg.solve(null[pivots].T, null.T):
        near = [Fraction(entry).limit_denominator(LARGEST_DENOMINATOR) for entry in column]
        if np.abs(np.array(near, dtype=float) - column).max() > CLOSE_TO_FRACTION:
            return None
        multiple = math.lcm(*(fraction.denominator for fraction in near))
        columns.append([float(fraction * multiple) for fraction in near])
    return np.array(columns).T.copy()
