"""The null space of a weighted sum of exposing vectors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from heuristics.arrays import SMALL, Floats, Integers

# Inverse iteration takes this many steps, with twice the rank and this many more directions.
INVERSE_STEPS, SPARE_DIRECTIONS = 4, 4
# The sum is shifted by this share of its diagonal, so that it can be factorised.
SHIFT = 1e-12
# It is factorised densely up to this side, or if more than this share of it is filled.
DENSE_SIDE, SPARSE_SHARE = 4000, 0.01
# A direction stays in if it is exposed less than this many times the r-th: without noise, and with.
EXACT_MARGIN, NOISY_MARGIN = 100, 1.5


class Exposure(NamedTuple):
    """One side of a block: its positions, its leading singular vectors, and its weight."""

    positions: Integers
    span: Floats
    weight: float

    def vector(self) -> Floats:
        """The exposing vector, which annihilates that side's true factor."""
        return self.weight * (np.eye(len(self.span)) - self.span @ self.span.T)


def null_space(
    exposures: list[Exposure], side: int, rank: int, noisy: bool, rng: np.random.Generator
) -> Floats:
    solve = _inverse(exposures, side)
    basis = rng.standard_normal((side, min(2 * rank + SPARE_DIRECTIONS, side)))
    for _ in range(INVERSE_STEPS):
        basis, inverses, _ = linalg.svd(solve(basis), full_matrices=False)
    least = inverses[rank - 1] / (NOISY_MARGIN if noisy else EXACT_MARGIN)
    basis = basis[:, : np.count_nonzero(inverses[: 2 * rank] >= least)]
    # Rounding in the sum is removed by a correction whose residual is taken block by block.
    residual = np.zeros_like(basis)
    for at, span, weight in exposures:
        outside = basis[at] - span @ (span.T @ basis[at])
        residual[at] += weight * (outside - span @ (span.T @ outside))
    correction = solve(residual - basis @ (basis.T @ residual))
    return np.linalg.qr(basis - correction + basis @ (basis.T @ correction))[0]


def _inverse(exposures: list[Exposure], side: int) -> Callable[[Floats], Floats]:
    """Of the slightly shifted sum."""
    from scipy.sparse.linalg import splu

    filled = sum(len(each.positions) ** 2 for each in exposures)
    if side <= DENSE_SIDE or filled > SPARSE_SHARE * side * side:
        total = np.zeros((side, side))
        for each in exposures:
            total[np.ix_(each.positions, each.positions)] += each.vector()
        total[np.diag_indices(side)] += SHIFT * total.diagonal().max() + SMALL
        factor = linalg.cho_factor(total.T, overwrite_a=True, check_finite=False)
        return partial(linalg.cho_solve, factor, check_finite=False)
    values = np.concatenate([each.vector().ravel() for each in exposures])
    rows = np.concatenate([np.repeat(at, len(at)) for at, _, _ in exposures])
    columns = np.concatenate([np.tile(at, len(at)) for at, _, _ in exposures])
    matrix = sparse.csc_array((values, (rows, columns)), shape=(side, side))
    matrix += SHIFT * matrix.diagonal().max() * sparse.eye_array(side, format="csc")
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return partial(factor.solve)
