"""Keeping every direction of a `quad_form` that CVXPY turns into a sum of squares.

CVXPY does that in a constraint, or within another atom. It takes any pivot below 2e-10 of the
largest for zero, and reads only the lower triangle. Either can give another problem altogether.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.quad_form import QuadForm, decomp_quad
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from scipy import sparse

from certlr.inputs.types import Floats
from certlr.problems.validation import InputError

# Factors may miss Pᵢⱼ by this share of √(PᵢᵢPⱼⱼ) for each row of P, which rounding alone can do.
ROUNDING = 16 * float(np.finfo(np.float64).eps)
# A matrix is factorised again only up to this side.
MOST_SIDE = 5_000

_CVXPYS_OWN = CANON_METHODS[QuadForm]
# The table is the whole process's, so one thread must not restore it while another compiles.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def factorised_faithfully() -> Iterator[None]:
    """CVXPY's table is the one place that also reaches a form inside `perspective`."""
    with _ONE_AT_A_TIME:
        CANON_METHODS[QuadForm] = _as_squares
        try:
            yield
        finally:
            CANON_METHODS[QuadForm] = _CVXPYS_OWN


def _as_squares(form: Any, arguments: list[Any], *rest: Any, **named: Any) -> Any:
    matrix = arguments[1].value
    symmetric = (matrix + matrix.T) / 2
    scale, added, subtracted = decomp_quad(matrix)
    if not (added.size and subtracted.size):
        sign, factor = (-1, subtracted) if subtracted.size else (1, added)
        if factor.size and _reproduces(sign * scale * (factor @ factor.T), symmetric):
            return _CVXPYS_OWN(form, arguments, *rest, **named)
    if abs(symmetric).max() == 0:
        return cp.Constant(0), []
    sign = 1 if form.is_atom_convex() else -1
    scale, factor = _factorised(sign * symmetric)
    squares = cp.sum_squares(factor.T @ arguments[0])
    value, constraints = CANON_METHODS[type(squares)](squares, squares.args, *rest, **named)
    return sign * scale * value, constraints


def _reproduces(product: Any, matrix: Any) -> bool:
    errors, roots = sparse.coo_array(product - matrix), np.sqrt(np.abs(matrix.diagonal()))
    allowed = ROUNDING * len(roots) * roots[errors.row] * roots[errors.col]
    return bool((np.abs(errors.data) <= allowed).all())


def _factorised(matrix: Any) -> tuple[float, Floats]:
    """s and F with P = s·FFᵀ. They are found where P has a unit diagonal, so no scale matters."""
    side = matrix.shape[0]
    if side <= MOST_SIDE and (matrix.diagonal() > 0).any():
        dense = matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
        roots = np.sqrt(dense.diagonal().clip(0))
        divisors = np.where(roots > 0, roots, 1.0)
        values, vectors = np.linalg.eigh(dense / divisors[:, None] / divisors)
        kept = values > ROUNDING * side / 4
        factor = roots[:, None] * vectors[:, kept] * np.sqrt(values[kept])
        if _reproduces(factor @ factor.T, dense):
            least = float(roots[roots > 0].min())
            return least**2, factor / least
    raise InputError(
        f"the {side:,} × {side:,} matrix of a quad_form cannot be factorised to within rounding, "
        "most likely since it is slightly indefinite; write sum_squares(F @ x) with a factor F"
    )
