"""Proving that no x brings ‖Ax − b‖² down to a tolerance, however large x may be."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import linalg

from certlr.hints.least_squares import solution_guess
from certlr.problems.validation import Floats, read_only
from certlr.proof.arithmetic.ball import Ball, concatenate, require
from certlr.proof.arithmetic.gram import Symmetric, gram
from certlr.proof.arithmetic.spectrum import top

# Rational arithmetic is slow, and a forged file must not keep the checker busy for long.
MAX_EXACT_PRODUCTS = 100_000
MAX_EXACT_RANK, MAX_EXACT_WORK = 30, 300_000


def misses_by_more_than(matrix: Floats, vector: Floats, tolerance: float) -> bool:
    """Whether every x is proven to have ‖Ax − b‖² > tolerance, in floats or else exactly."""
    matrix = np.unique(matrix[:, matrix.any(axis=0)], axis=1)
    height, width = matrix.shape
    if 0 < width < height and _misses_in_floats(matrix, vector, tolerance):
        return True
    rank = min(height, width)
    small = rank <= MAX_EXACT_RANK and height * width * rank <= MAX_EXACT_WORK
    require(small, "the system is too large to be proven inconsistent in exact arithmetic")
    return _least_squared_residual(matrix, vector) > Fraction(tolerance)


def exact_squared_residual(matrix: Floats, vector: Floats, point: Floats) -> Fraction:
    support = np.flatnonzero(point)
    small = len(vector) * len(support) <= MAX_EXACT_PRODUCTS
    require(small, "the point is not proven to be within the tolerance")
    errors = _exact(vector) - _exact(matrix[:, support]) @ _exact(point[support])
    return Fraction(errors @ errors)


def _misses_in_floats(matrix: Floats, vector: Floats, tolerance: float) -> bool:
    """With M = [AT, s(b − Ax₀)] for any square T: is MᵀM − diag(0, …, 0, s²ε) positive definite?

    If so, T is invertible, and ‖Ax − b‖² > ε for every x. That holds for any T, x₀ and s,
    which are guessed to make M nearly orthonormal.
    """
    guess = solution_guess(read_only(matrix.view()), read_only(vector.view()))
    if guess is None:
        return False
    (change, solution), width = guess, matrix.shape[1]
    require(change.shape == (width, width), "the guessed change of basis is not square")
    residual = Ball(vector) - Ball(matrix) @ Ball(solution)
    scale = Ball(
        1 / linalg.norm(residual.centre, check_finite=False) if residual.centre.any() else 0
    )
    columns = concatenate([(Ball(matrix) @ Ball(change)).T, (residual * scale)[None]])
    allowed = np.zeros((width + 1,) * 2)
    allowed[-1, -1] = (scale * tolerance * scale).high
    difference = Symmetric(allowed, 0.0).plus(gram(columns.T), Ball(-1.0))
    return bool(np.isfinite(difference.error) and top(difference, 1).high < 0)


def _least_squared_residual(matrix: Floats, vector: Floats) -> Fraction:
    """The least ‖Ax − b‖², by Gram–Schmidt in rational arithmetic."""
    rest = _exact(np.vstack([matrix.T, vector]))
    while len(rest) > 1:
        column, rest = rest[0], rest[1:]
        if size := column @ column:
            rest = rest - np.outer(rest @ column / size, column)
    return Fraction(rest[0] @ rest[0])


def _exact(array: Floats) -> Any:
    """An array of `Fraction`s, for which NumPy has no type."""
    return np.frompyfunc(Fraction, 1, 1)(array)
