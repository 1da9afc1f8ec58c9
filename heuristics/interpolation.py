"""Moving a factored matrix until it is within a given distance of the observed entries."""

from collections.abc import Iterator

import numpy as np

from heuristics.factors import Floats, Svd, dense_svd, product_svd
from heuristics.sampled import Sampled, solve_each

# A point is aimed this far inside the noise, so that rounding leaves it inside.
INSIDE = 1 - 1e-10
# Singular values this far below the largest are the rounding noise of an SVD.
NEGLIGIBLE = 1e-15


def excess(data: Sampled, point: Svd, noise: float) -> float:
    """‖X − A‖_Ω − noise."""
    return float(np.linalg.norm(data.errors(*point.factors()).data)) - noise


def at_same_rank(data: Sampled, point: Svd, noise: float) -> Iterator[Svd]:
    """Least-squares corrections of each factor in turn, each no longer than the noise requires."""
    while True:
        left, right = point.factors()
        errors = data.errors(left, right)
        step = solve_each(data.normals(right, 0), 0.0, errors @ right)
        left = left + _length(errors.data, data.at(step, right), noise) * step
        point = product_svd(left, right).above(0.0)

        left, right = point.left, point.right * point.values
        errors = data.errors(left, right)
        step = solve_each(data.normals(left, 1), 0.0, errors.T @ left)
        right = right + _length(errors.data, data.at(left, step), noise) * step
        point = product_svd(left, right).above(0.0)
        yield point


def at_any_rank(data: Sampled, point: Svd, noise: float) -> Svd:
    """X with its observed entries moved straight towards the data. It takes one dense SVD."""
    errors = data.errors(*point.factors())
    share = 1 - INSIDE * noise / np.linalg.norm(errors.data)
    svd = dense_svd(point.dense() + share * errors.toarray())
    return svd.above(NEGLIGIBLE * svd.values[0])


def _length(errors: Floats, change: Floats, noise: float) -> float:
    """The least t in [0, 1] with ‖errors − t·change‖ within the noise, or 1 if there is none.

    `change` is a projection of `errors`, so the squared norm falls by (2t − t²)·‖change‖².
    """
    needed, available = errors @ errors - (INSIDE * noise) ** 2, change @ change
    if needed <= 0:
        return 0.0
    return 1.0 if needed >= available else float(1 - np.sqrt(1 - needed / available))
