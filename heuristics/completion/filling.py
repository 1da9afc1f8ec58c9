"""Published methods for completion that fill in the gaps and take an SVD, over and over."""

from collections.abc import Iterator

import numpy as np

from heuristics.algebra.factors import Factors, Svd, dense_svd, gram_svd, sketched_svd
from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.options import Unsuitable

# Each SVD is this many steps of subspace iteration, with this many spare directions. It starts
# from the last one, so few are needed.
POWER_STEPS, SPARE_DIRECTIONS = 3, 3
# Toh and Yun's shrinkage falls by this factor in each step, which seeks this many new directions.
CONTINUATION, MORE_DIRECTIONS = 0.7, 5
# Iterative-SVD keeps the whole filled table, up to this many cells.
MAX_FILLED_CELLS = 100_000_000
# From this leverage on, the rest of a row says nothing of an entry.
WHOLE = 1 - 1e-9


def _filled_svd(loss: CompletionLoss, point: Factors, basis: Floats) -> Svd:
    """Of the data with X in their gaps, which is X plus sparse errors. It starts from `basis`."""
    errors, (left, right) = loss.sampled.errors(point), point
    for _ in range(POWER_STEPS):
        span = np.linalg.qr(errors @ basis + left @ (right.T @ basis))[0]
        small = dense_svd(errors.T @ span + right @ (left.T @ span))
        basis = small.left
    return Svd(span @ small.right, small.values, basis)


def _shrunk(svd: Svd, shrinkage: float, rank: int) -> Svd:
    return Svd(svd.left, svd.values - shrinkage, svd.right).leading(rank).above(0.0)


def shrunk_svds(
    loss: CompletionLoss, rng: np.random.Generator, start: Svd | None, shrinkage: float
) -> Iterator[Svd]:
    """Mazumder, Hastie and Tibshirani: fill in X where data are missing, and shrink the SVD."""
    point = Factors.zero(loss.shape) if start is None else start.factors()
    basis = rng.standard_normal((loss.shape[1], min(loss.rank + SPARE_DIRECTIONS, *loss.shape)))
    while True:
        whole = _filled_svd(loss, point, basis)
        fit = _shrunk(whole, shrinkage, loss.rank)
        point, basis = fit.factors(), whole.right
        yield fit


def ridge_regressions(
    loss: CompletionLoss, rng: np.random.Generator, start: Svd | None, shrinkage: float
) -> Iterator[Svd]:
    """Hastie, Mazumder, Lee and Zadeh: one ridge regression of the filled matrix for each side."""
    fit = start or sketched_svd(loss.data, loss.rank, rng)
    while True:
        for side in range(2):
            errors = loss.sampled.errors((fit.transposed() if side else fit).factors())
            image = (errors if side else errors.T) @ fit.left + fit.right * fit.values
            fit = Factors(image * (fit.values / (fit.values + shrinkage)), fit.left).svd()
        yield fit


def accelerated_svds(
    loss: CompletionLoss, rng: np.random.Generator, start: Svd | None, shrinkage: float
) -> Iterator[Svd]:
    """Toh and Yun: Soft-Impute with Nesterov's momentum, and a shrinkage that falls at first."""
    last = point = Factors.zero(loss.shape) if start is None else start.factors()
    level = shrinkage if start else sketched_svd(loss.data, 1, rng).largest
    before = pace = 1.0
    while True:
        share, level = (before - 1) / pace, max(CONTINUATION * level, shrinkage)
        ahead = point.times(1 + share).plus(last.times(-share))
        fresh = rng.standard_normal((loss.shape[1], MORE_DIRECTIONS))
        basis = np.hstack([point.right, fresh])[:, : min(loss.shape)]
        fit = _shrunk(_filled_svd(loss, ahead, basis), level, loss.rank)
        last, point, before, pace = point, fit.factors(), pace, (1 + np.sqrt(1 + 4 * pace**2)) / 2
        yield fit


def regressed_fills(loss: CompletionLoss, start: Svd | None, tolerance: float) -> Iterator[Svd]:
    """Troyanskaya and others: each gap is predicted from the rest of its row in the user's table.

    It ends once the fills move by less than `tolerance`.
    """
    if loss.shape[0] * loss.shape[1] > MAX_FILLED_CELLS:
        raise Unsuitable(f"it is limited to {MAX_FILLED_CELLS:,} cells; use 'iterative-svd'")
    table = np.full(loss.shape, np.nan)
    table[loss.sampled.rows, loss.sampled.columns] = loss.sampled.values
    is_turned = loss.layout.transposed
    means = np.nanmean(table, axis=0 if is_turned else 1, keepdims=True)
    gaps, moved = np.isnan(table), np.inf
    filled = np.where(gaps, means if start is None else start.dense(), table)
    while moved >= tolerance:
        svd = gram_svd(filled).leading(loss.rank)
        yield svd
        leverages = np.sum((svd.left if is_turned else svd.right) ** 2, axis=1)
        leverages = leverages[:, None] if is_turned else leverages
        # Leaving an entry out of its own regression divides its residual by 1 less its leverage.
        moves = gaps * (svd.dense() - filled) / np.where(leverages < WHOLE, 1 - leverages, np.inf)
        filled, moved = filled + moves, float(np.linalg.norm(moves))
