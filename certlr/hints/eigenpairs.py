"""Approximate eigenpairs, from which the checker proves bounds on eigenvalues."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from certlr.inputs.types import Floats

ROUNDOFF = 2.0**-53
# Even the zero matrix needs a positive margin for its factorisation to complete.
LEAST_MARGIN = 2.0**-1000
# Lanczos beats a full decomposition only on a large matrix of which few pairs are wanted.
LANCZOS_FROM_SIDE, SIDE_PER_PAIR = 600, 30
# Near the checker's own allowance for rounding at those sizes.
LANCZOS_TOLERANCE = 1e-12
# A margin that the checker could not prove is widened by this factor, this many times.
MARGIN_GROWTH, ATTEMPTS = 3.0, 12


def eigenpair_guesses(matrix: Floats, count: int) -> Iterator[tuple[Floats, Floats, float]]:
    """Approximate leading eigenpairs, largest first, each with a margin to try."""
    side = len(matrix)
    for solver in (_lanczos, _direct):
        pairs = solver(matrix, count)
        if pairs is None:
            continue
        values, vectors = pairs[0][::-1], pairs[1][:, ::-1]
        size = max(abs(values[0]), matrix.max(), -matrix.min())
        margin = 8 * (side + 8) * ROUNDOFF * size + LEAST_MARGIN
        if solver is _lanczos:
            yield values, vectors, margin + 8 * LANCZOS_TOLERANCE * size
        else:
            yield from (
                (values, vectors, margin * MARGIN_GROWTH**attempt) for attempt in range(ATTEMPTS)
            )


def _lanczos(matrix: Floats, count: int) -> tuple[Floats, Floats] | None:
    side = len(matrix)
    if side < LANCZOS_FROM_SIDE or SIDE_PER_PAIR * count > side:
        return None
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    product = LinearOperator(
        matrix.shape, lambda vector: linalg.blas.dsymv(1.0, matrix.T, vector), dtype=np.float64
    )
    start, basis = np.random.default_rng(0).standard_normal(side), 2 * count + 40
    try:
        values, vectors = eigsh(
            product,
            count,
            which="LA",
            v0=start,
            ncv=basis,
            maxiter=side // (4 * basis) + 1,
            tol=LANCZOS_TOLERANCE,
        )
    except ArpackError:
        return None
    return values, vectors


def _direct(matrix: Floats, count: int) -> tuple[Floats, Floats] | None:
    """One pair more than asked for, where there is one, which makes the margin smaller."""
    try:
        values, vectors = linalg.eigh(matrix, driver="evd", check_finite=False)
    except np.linalg.LinAlgError:
        return None
    return values[-count - 1 :], vectors[:, -count - 1 :]
