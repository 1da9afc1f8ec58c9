"""Proving that a small change Δ solves BᵀΔ = r exactly, for an r that is known only roughly.

With weights D ≥ 0 and BᵀDB ⪰ diag(μ) ≻ 0, Δ = DB(BᵀDB)⁻¹r does, and Δᵢ² ≤ Dᵢ·Σ r²/μ.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import sparse

from certlr.hints.corrections import dependence_guess, weight_guesses
from certlr.hints.factors import diagonal_guess
from certlr.inputs.types import Booleans, Floats
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.arithmetic.definite import dominates, weighted_gram
from certlr.proof.evidence import require_floats, require_indices

# Rational arithmetic is slow, and a forged file must not keep the checker busy for long.
MAX_EXACT_PRODUCTS = 500_000


def reaches(
    matrix: sparse.csr_array, residual: Ball, room: Floats, others: sparse.csr_array
) -> Iterator[Floats]:
    """Vectors R, for each of which some Δ with |Δ| ≤ R has BᵀΔ = r. R is 0 where `room` is.

    The exact r must be a combination of the rows of B that have room, and of those of `others`.
    """
    yield from _reaches(matrix, residual, room)
    kept = _independent(sparse.vstack([matrix[room > 0], others], format="csr"))
    if not kept.all():
        yield from _reaches(matrix[:, kept], residual[kept], room)


def _reaches(matrix: sparse.csr_array, residual: Ball, room: Floats) -> Iterator[Floats]:
    width = matrix.shape[1]
    if width == 0:
        yield np.zeros(len(room))
        return
    for weights in weight_guesses(matrix.copy(), room.copy()):
        require_floats("the guessed weights", weights, room.shape)
        weights = np.where((room > 0) & (weights > 0), weights, 0.0)
        guess = diagonal_guess(weighted_gram(matrix[weights > 0], weights[weights > 0]))
        least = np.array(0.0 if guess is None else guess, np.float64)  # A copy of its own.
        if least.shape != (width,) or not (Ball(least).low > 0).all():
            continue
        if dominates(sparse.csr_array((width, width)), matrix, weights, least):
            energy = Ball(residual.magnitude).dot(Ball(residual.magnitude) / least)
            yield np.where(weights > 0, (energy.sqrt() * Ball(weights).sqrt()).high, 0.0)


def _independent(rows: sparse.csr_array) -> Booleans:
    """Columns such that a combination of the rows that is 0 in those is 0 in all the others."""
    dependent, vectors = dependence_guess(rows.copy())
    require_indices("the guessed columns", dependent, (None,), 0, rows.shape[1])
    require_floats("the guessed dependence", vectors, (len(dependent), rows.shape[1]))
    kept, by_column = np.ones(rows.shape[1], dtype=bool), rows.tocsc()
    if np.sum((vectors != 0) @ np.diff(by_column.indptr)) > MAX_EXACT_PRODUCTS:
        return kept
    for column, vector in zip(dependent, vectors, strict=True):
        alone = vector[column] != 0 and np.count_nonzero(vector[dependent]) == 1
        require(alone, "a guessed dependence is not on the other columns alone")
        kept[column] = not _vanishes(by_column[:, vector != 0].tocoo(), vector[vector != 0])
    return kept


def _vanishes(matrix: sparse.coo_array, vector: Floats) -> bool:
    """Whether Mv = 0, in rational arithmetic."""
    sums: dict[int, Fraction] = {}
    for row, column, value in zip(matrix.row, matrix.col, matrix.data, strict=True):
        sums[row] = sums.get(row, Fraction(0)) + Fraction(value) * Fraction(vector[column])
    return not any(sums.values())
