"""The shortest matrix on the observed entries with a given part in a tangent space."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from heuristics.factors import Floats, Svd

if TYPE_CHECKING:
    from heuristics.sampled import Sampled


def shortest_with_tangent(seen: Any, point: Svd, slopes: Floats, *, steps: int = 100) -> Floats:
    """The least-norm H, zero off `seen`, with HV = U·diag(slopes) and HᵀU = V·diag(slopes)."""
    from scipy.sparse.linalg import LinearOperator, cg

    left, right = point.left, point.right

    def tangent_of_observed(flat: Floats) -> Floats:
        matrix = seen * flat.reshape(seen.shape)
        within = (matrix @ right) @ right.T
        return (within + left @ (left.T @ (matrix - within))).ravel() + 1e-12 * flat

    operator = LinearOperator((seen.size, seen.size), tangent_of_observed, dtype=np.float64)
    solution, _ = cg(operator, ((left * slopes) @ right.T).ravel(), rtol=1e-9, maxiter=steps)
    return seen * solution.reshape(seen.shape)


def sparse_with_tangent(data: "Sampled", point: Svd, stop: Callable[[], bool]) -> Floats:
    """The least-norm G on the observed entries with GV = U and GᵀU = V, in the data's order.

    It is LVᵀ + URᵀ on those entries, for the L and R that conjugate gradients find.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    from heuristics.sampled import spread

    left, right = map(np.ascontiguousarray, (point.left, point.right))
    target, height = np.vstack([left, right]), len(left)
    counts = np.bincount(np.append(data.rows, height + data.columns), minlength=len(target))
    shares = np.repeat(counts / np.repeat(data.shape[::-1], data.shape), target.shape[1])
    latest = [np.zeros(target.size)]

    def entries(flat: Floats) -> Floats:
        moves = flat.reshape(target.shape)
        return data.at(np.hstack([moves[:height], left]), np.hstack([right, moves[height:]]))

    def product(flat: Floats) -> Floats:
        return spread(data.rows, data.columns, entries(flat), left, right).ravel() + 1e-12 * flat

    def watch(flat: Floats) -> None:
        latest[0] = flat
        if stop():
            raise StopIteration

    system, inverse = (
        LinearOperator((target.size,) * 2, f, dtype=np.float64)
        for f in (product, lambda x: x / shares)
    )
    with suppress(StopIteration):
        cg(system, target.ravel(), rtol=1e-10, maxiter=200, M=inverse, callback=watch)
    return entries(latest[0])
