"""The max-norm program on the Gram matrix K = RRᵀ of a tall table's short side.

Given K and the diagonal D, each row of the table is a small ridge regression, so the cost of a step
hardly depends on the rank. That suits ratings with small weights, whose optimum has a high one.
"""

from itertools import count

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.arrays import SMALL, Floats, Integers
from heuristics.iterates import Context, Iterates
from heuristics.norms.loss import NormLoss
from relaxations.norms.dual import Multipliers, Progress

# It serves a table this many times taller than wide, up to this width and sum of squared counts.
TALLNESS, MOST_WIDTH, MOST_SQUARES = 3, 2000, 5e7
# D moves by this power of each row's squared length over the level. Larger ones oscillate.
DIAGONAL_GAIN = 0.35
MOST_MOMENTUM = 0.95
# So that they can grow, K's eigenvalues are raised to this share of the gap times their mean.
SMOOTHING = 0.5
STEPS_PER_REPORT = 5


def suits(loss: NormLoss) -> bool:
    (height, width), counts = loss.data.shape, np.diff(loss.data.matrix.indptr)
    is_hybrid = bool(loss.max_weight and loss.trace_weight) and loss.entry_bound is None
    is_affordable = width <= MOST_WIDTH and counts @ (1.0 * counts) <= MOST_SQUARES
    return is_hybrid and height >= TALLNESS * width and bool(is_affordable)


def solve_on_gram(
    loss: NormLoss, context: Context[Factors], start: Factors, progress: Progress
) -> Iterates[Factors]:
    """Reweighted least squares with momentum: KDK becomes KSK, for S = GᵀD⁻¹G/4."""
    data, (height, width), regressions = loss.data, loss.data.shape, _Regressions(loss)
    diagonal = _within_weight(loss, np.ones(height + width))
    gram = start.right @ start.right.T
    right = last = np.linalg.cholesky(gram + (gram.trace() / width + SMALL) * np.eye(width))
    for age in context.budget.within(count()):
        of_rows, of_columns = np.split(diagonal, [height])
        gram = right @ right.T
        weights = regressions.weights(gram, of_rows)
        residual = 2 * of_rows[data.rows] * weights
        fit = data.values - residual / loss.counts
        squares = np.append(np.bincount(data.rows, weights * fit, height), gram.diagonal()) + SMALL
        level = np.average(squares, weights=diagonal - loss.trace_weight + SMALL)
        scaled = data.like(weights * np.sqrt(of_rows[data.rows] / of_columns[data.columns]))
        pressure = (scaled.T @ scaled).toarray()
        if age % STEPS_PER_REPORT == 0:
            factor = np.vstack([data.like(weights) @ right, right])
            factor *= np.sqrt(np.minimum(level / squares, 1))[:, None]
            witness = Multipliers(residual, diagonal, np.zeros(0, np.int64), np.zeros(0))
            bound = witness.bound(loss, 2 * np.sqrt(np.linalg.eigvalsh(pressure)[-1]))
            yield progress.report(factor, loss.objective(factor), witness, bound)

        roots = np.sqrt(np.outer(of_columns, of_columns))
        balanced = _root(gram * roots @ pressure @ (gram * roots), SMOOTHING * progress.gap)
        moved = np.linalg.cholesky(balanced / roots)
        right, last = moved + min(age / (age + 3), MOST_MOMENTUM) * (moved - last), moved
        diagonal = _within_weight(loss, diagonal * (squares.clip(SMALL) / level) ** DIAGONAL_GAIN)


def _root(matrix: Floats, smoothing: float) -> Floats:
    squares, vectors = np.linalg.eigh(matrix)
    squares = squares.clip(0)
    values = np.sqrt(squares + (smoothing * np.sqrt(squares).mean()) ** 2 + SMALL)
    return np.asarray(vectors * values @ vectors.T)


def _within_weight(loss: NormLoss, diagonal: Floats) -> Floats:
    """The multiple of `diagonal`, raised to μ, whose excess over μ adds up to λ."""
    least, weight = loss.trace_weight, loss.max_weight or 0.0
    falling = np.sort(diagonal)[::-1]
    scale = ((weight + least * np.arange(1, len(falling) + 1)) / np.cumsum(falling)).min()
    return np.asarray(np.maximum(scale * diagonal, least))


class _Regressions:
    """The rows, in groups that have the same number of entries."""

    def __init__(self, loss: NormLoss) -> None:
        self._loss, starts = loss, loss.data.matrix.indptr
        counts = np.diff(starts)
        self._groups: list[Integers] = [
            starts[:-1][counts == size, None] + np.arange(size) for size in np.unique(counts)
        ]

    def weights(self, gram: Floats, diagonal: Floats) -> Floats:
        """(K + 2D/counts)⁻¹y on each row's entries. The row's factor is these times R."""
        data = self._loss.data
        ridges, weights = 2 * diagonal[data.rows] / self._loss.counts, np.empty(len(data.values))
        for entries in self._groups:
            columns, places = data.columns[entries], np.arange(entries.shape[1])
            blocks = gram[columns[:, :, None], columns[:, None, :]]
            blocks[:, places, places] += ridges[entries]
            weights[entries] = np.linalg.solve(blocks, data.values[entries][..., None])[..., 0]
        return weights
