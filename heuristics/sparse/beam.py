"""Beam search: forward selection that keeps several supports of each size."""

from collections.abc import Iterator

import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.sparse.ridge import Ridge
from heuristics.sparse.swaps import DEPENDENT

# The factors of all the supports together have at most this many numbers.
MOST_CELLS = 10_000_000


class _Beam:
    """Some supports, each with its columns' rows of the Cholesky factor of all columns."""

    def __init__(self, fit: Ridge) -> None:
        self._fit = fit
        self.supports: list[tuple[int, ...]] = [()]
        self._factors = np.zeros((1, 0, len(fit.columns)))
        #: What each support gains; and each column's slope there, and the square of its new part.
        self._gained = np.zeros(1)
        self._slopes, self._fresh = fit.slopes[None], (fit.squares + fit.ridges)[None]

    def best_steps(self, count: int) -> tuple[Integers, Integers]:
        """The supports and the columns whose union gains most. No two unions are the same."""
        is_new = self._fresh > DEPENDENT
        gains = self._fit.allowed(self._slopes) ** 2 / self._fresh.clip(DEPENDENT)
        totals = np.where(is_new & (gains > 0), gains + self._gained[:, None], 0.0).ravel()
        looked_at = min(4 * count, len(totals))
        best = np.argpartition(-totals, looked_at - 1)[:looked_at]
        unions: dict[frozenset[int], tuple[int, int]] = {}
        for at in best[np.argsort(-totals[best], kind="stable")].tolist():
            parent, column = divmod(at, gains.shape[1])
            if totals[at] > 0 and len(unions) < count:
                unions.setdefault(frozenset((*self.supports[parent], column)), (parent, column))
        parents, columns = np.array(list(unions.values()), dtype=np.int64).reshape(-1, 2).T
        return parents, columns

    def take(self, parents: Integers, columns: Integers) -> None:
        each, factors = np.arange(len(parents)), self._factors[parents]
        roots = np.sqrt(self._fresh[parents, columns].clip(DEPENDENT))
        rows: Floats = self._fit.overlaps(columns)
        rows -= (factors[each, :, columns][:, None] @ factors)[:, 0]
        rows /= roots[:, None]
        steps = self._slopes[parents, columns] / roots
        self._factors = np.concatenate([factors, rows[:, None]], axis=1)
        self._gained = self._gained[parents] + steps**2
        self._slopes = self._slopes[parents] - steps[:, None] * rows
        self._fresh = self._fresh[parents] - rows**2
        self._fresh[each, columns] = 0
        pairs = zip(parents.tolist(), columns.tolist(), strict=True)
        self.supports = [(*self.supports[parent], column) for parent, column in pairs]


def beams(fit: Ridge, start: Integers, size: int, count: int) -> Iterator[list[tuple[int, ...]]]:
    """Up to `count` supports of each size from that of `start` on, the best first.

    It ends at `size`, or once no column gains anything.
    """
    beam, count = _Beam(fit), max(1, min(count, MOST_CELLS // (max(size, 1) * len(fit.columns))))
    for column in start:
        beam.take(np.zeros(1, dtype=np.int64), np.full(1, column))
    yield beam.supports
    for _ in range(len(start), size):
        parents, columns = beam.best_steps(count)
        if not len(parents):
            return
        beam.take(parents, columns)
        yield beam.supports
