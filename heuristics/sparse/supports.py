"""Supports for compressed sensing: growing one greedily, and fitting x on one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from heuristics.arrays import Floats, Integers
from heuristics.iterates import Iterate
from heuristics.sparse.loss import SensingLoss

# A column counts as dependent once less than this share of its length is new.
DEPENDENT = 1e-13
# A support is grown until its residual is this share of the radius, so that a ridge fits too.
GROWN_TO = 1 - 1e-6
# A fit first aims inside the radius by this share, and must end inside it by the second share.
FIRST_SLACK, LEAST_SLACK = 1e-9, 1e-10
# If rounding leaves it outside, it aims further in, up to this many times.
ATTEMPTS = 4
# The checker's error in each term of Ax − b is at most about this share of the term.
ROUNDING = 2e-16
# Newton's method for the ridge takes at most this many steps, to this relative accuracy. The
# ridge stays between the inverse of the third figure and that figure, so that nothing overflows.
NEWTON_STEPS, NEWTON_ACCURACY, RIDGE_RANGE = 60, 1e-12, 1e150


class SparseFit(NamedTuple):
    support: Integers
    values: Floats
    #: The t for which the values minimise ‖Ax − b‖² + t‖x‖².
    ridge: float

    @property
    def objective(self) -> float:
        return len(self.support) + float(self.values @ self.values)

    def point(self, width: int) -> Floats:
        point = np.zeros(width)
        point[self.support] = self.values
        return point

    def iterate(self, width: int) -> Iterate[Floats]:
        return Iterate(self.point(width), self.objective)


def fit_support(loss: SensingLoss, support: Integers) -> SparseFit | None:
    """The shortest x on `support` that is within the radius with room for rounding, if any is."""
    if len(support) == 0:
        return None
    # Falling lengths keep the small singular values of badly scaled columns accurate.
    support = support[np.argsort(-np.abs(loss.columns[support]).max(axis=1), kind="stable")]
    part, vector, radius = loss.columns[support].T, loss.measurements, loss.radius
    left, values, right = linalg.svd(part, full_matrices=False, lapack_driver="gesvd")
    along = left.T @ vector
    outside, slack = np.sum((vector - left @ along) ** 2), FIRST_SLACK * radius
    for _ in range(ATTEMPTS):
        spare = max(radius - slack, radius / 2) ** 2 - outside
        if spare <= 0:
            return None
        ridge = _ridge_for(values * values, along, spare)
        point = right.T @ (along * values / (values * values + ridge))
        sizes = np.linalg.norm(np.abs(part) @ np.abs(point) + np.abs(vector))
        proven = np.linalg.norm(part @ point - vector) + (len(support) + 4) * ROUNDING * sizes
        miss = proven - radius * (1 - LEAST_SLACK)
        if miss <= 0:
            return SparseFit(support, point, ridge)
        slack = 2 * (slack + miss)
    return None


def _ridge_for(squares: Floats, along: Floats, spare: float) -> float:
    """The t with Σ(along·t/(squares + t))² = spare, by Newton's method on that equation in 1/t."""
    inverse = 0.0
    for _ in range(NEWTON_STEPS):
        shrunk = along / (1 + inverse * squares)
        size, rate = shrunk @ shrunk, shrunk**2 @ (squares / (1 + inverse * squares))
        out_of_range = rate * RIDGE_RANGE < size or inverse > RIDGE_RANGE
        if size <= spare * (1 + NEWTON_ACCURACY) or out_of_range:
            break
        inverse += size * (np.sqrt(size / spare) - 1) / rate
    return 1 / max(inverse, 1 / RIDGE_RANGE)


def by_size(point: Floats) -> Integers:
    """The point's support, from its largest entry to its smallest."""
    return np.argsort(-np.abs(point), kind="stable")[: np.count_nonzero(point)]


def greedy_columns(loss: SensingLoss, order: Integers | None = None) -> Iterator[int]:
    """Yield independent columns until least squares on them is within the radius.

    They come in the given `order`, which is the thesis's rounding. After those, each is the most
    correlated with the residual, which is orthogonal matching pursuit.
    """
    columns, residual = loss.columns, loss.measurements
    lengths = np.linalg.norm(columns, axis=1)
    unused, queue = lengths > 0, [] if order is None else order[::-1].tolist()
    basis, size = np.empty((min(columns.shape), len(residual))), 0
    while unused.any() and size < len(basis) and np.linalg.norm(residual) > GROWN_TO * loss.radius:
        if queue:
            column = queue.pop()
        else:
            scores = np.abs(columns @ residual) / np.where(unused, lengths, 1.0)
            column = int(np.argmax(np.where(unused, scores, -1.0)))
        unused[column], new = False, columns[column]
        for _ in range(2):  # One pass of Gram–Schmidt leaves rounding errors that a second removes.
            new = new - (basis[:size] @ new) @ basis[:size]
        if np.linalg.norm(new) > DEPENDENT * lengths[column]:
            basis[size] = new / np.linalg.norm(new)
            residual = residual - (basis[size] @ residual) * basis[size]
            size += 1
            yield column


def greedy_fit(loss: SensingLoss, order: Integers | None = None) -> SparseFit | None:
    return fit_support(loss, np.fromiter(greedy_columns(loss, order), np.int64))
