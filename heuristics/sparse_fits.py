"""Supports and fits for: minimise ‖x‖₀ + ‖x‖² subject to ‖Ax − b‖ ≤ radius."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from heuristics.factors import Floats

# A column counts as dependent once less than this share of its length is new.
DEPENDENT = 1e-13


class System(NamedTuple):
    #: Aᵀ, so that each column is contiguous.
    columns: Floats
    measurements: Floats
    radius: float


class SparseFit(NamedTuple):
    support: Any
    values: Floats
    #: t, for which the values minimise ‖Ax − b‖² + t‖x‖².
    softness: float

    @property
    def objective(self) -> float:
        return len(self.support) + float(self.values @ self.values)


def fit_support(system: System, support: Any) -> SparseFit | None:
    """The shortest x on `support` that is within the radius with room for rounding, if any is."""
    columns, measurements, radius = system
    if len(support) == 0:
        return None
    # Falling lengths keep the small singular values of badly scaled columns accurate.
    support = np.asarray(support)[np.argsort(-np.abs(columns[support]).max(axis=1), kind="stable")]
    part = columns[support].T
    left, values, right = linalg.svd(part, full_matrices=False, lapack_driver="gesvd")
    along = left.T @ measurements
    outside, slack = np.sum((measurements - left @ along) ** 2), 1e-9 * radius
    for _ in range(4):
        spare = max(radius - slack, radius / 2) ** 2 - outside
        if spare <= 0:
            return None
        softness = _softness(values * values, along, spare)
        point = right.T @ (along * values / (values * values + softness))
        rounding = (
            (len(support) + 4)
            * 2e-16
            * np.linalg.norm(np.abs(part) @ np.abs(point) + np.abs(measurements))
        )
        miss = np.linalg.norm(part @ point - measurements) + rounding - radius * (1 - 1e-10)
        if miss <= 0:
            return SparseFit(support, point, softness)
        slack = 2 * (slack + miss)
    return None


def _softness(squares: Floats, along: Floats, spare: float) -> float:
    """The t with Σ(along·t/(squares + t))² = spare. Newton on its secular equation in 1/t."""
    firmness = 0.0
    for _ in range(60):
        shrunk = along / (1 + firmness * squares)
        size, rate = shrunk @ shrunk, shrunk**2 @ (squares / (1 + firmness * squares))
        if size <= spare * (1 + 1e-12) or rate * 1e150 < size or firmness > 1e150:
            break
        firmness += size * (np.sqrt(size / spare) - 1) / rate
    return 1 / max(firmness, 1e-150)


def greedy_support(system: System, order: Any = None) -> Iterator[list[int]]:
    """Add columns until least squares is within the radius, yielding the support as it grows.

    They come in the given `order`, which is the thesis's rounding. After those, each is the most
    correlated with the residual, which is orthogonal matching pursuit.
    """
    columns, residual, radius = system
    lengths = np.linalg.norm(columns, axis=1)
    unused, queue = lengths > 0, [] if order is None else list(order)[::-1]
    basis, support = np.empty((min(columns.shape), len(residual))), list[int]()
    while (
        unused.any()
        and len(support) < len(basis)
        and np.linalg.norm(residual) > radius * (1 - 1e-6)
    ):
        if queue:
            column = queue.pop()
        else:
            scores = np.abs(columns @ residual) / np.where(unused, lengths, 1.0)
            column = np.argmax(np.where(unused, scores, -1.0))
        unused[column], new, known = False, columns[column], basis[: len(support)]
        for _ in range(2):
            new = new - (known @ new) @ known
        if np.linalg.norm(new) > DEPENDENT * lengths[column]:
            unit = basis[len(support)] = new / np.linalg.norm(new)
            residual = residual - (unit @ residual) * unit
            support.append(int(column))
            yield support
