"""The mean and covariance of a table with gaps, by the EM algorithm for a Gaussian."""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import Floats
from heuristics.machine.compiling import compiled_unless_small


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


def independent(table: Floats) -> Gaussian:
    """Each column by itself. One that does not vary gets the others' typical variance."""
    seen = ~np.isnan(table)
    counts = np.maximum(seen.sum(axis=0), 1)
    mean = np.nansum(table, axis=0) / counts
    variances = np.nansum((table - mean) ** 2, axis=0) / counts
    varies = variances > 1e-12 * variances.max()
    typical = float(np.median(variances[varies])) if varies.any() else 1.0
    return Gaussian(mean, np.diag(np.where(varies, variances, typical)))


def estimate(table: Floats, prior_rows: float, start: Gaussian, steps: int) -> Gaussian:
    """The covariance is shrunk toward `independent`, as if that had been seen in `prior_rows`."""
    table = table[~np.isnan(table).all(axis=1)]
    prior, model = independent(table).covariance, start
    for _ in range(steps):
        filled, doubt = expected(table, model)
        mean = filled.mean(axis=0)
        filled -= mean
        scatter = filled.T @ filled + doubt + prior_rows * prior
        model = Gaussian(mean, scatter / (len(table) + prior_rows))
    return model


def expected(table: Floats, model: Gaussian) -> tuple[Floats, Floats]:
    """The table with conditional means in its gaps, and the sum of its rows' covariances."""
    centred = np.ascontiguousarray(table - model.mean)
    doubt = fill_gaps(centred, np.asarray(np.linalg.inv(model.covariance), np.float64))
    return centred + model.mean, doubt


def _fill_gaps_in_numpy(table: Floats, precision: Floats) -> Floats:
    """Rows with the same number of gaps are done together."""
    is_gap, doubt = np.isnan(table), np.zeros(precision.shape)
    table[is_gap] = 0.0
    counts, pulls = is_gap.sum(axis=1), table @ precision
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)[:, None]
        gaps = np.nonzero(is_gap[rows[:, 0]])[1].reshape(-1, count)
        pairs = gaps[:, :, None], gaps[:, None, :]
        covariances = np.linalg.inv(precision[pairs])
        table[rows, gaps] = -np.einsum("iab,ib->ia", covariances, pulls[rows, gaps])
        np.add.at(doubt, pairs, covariances)
    return doubt


@compiled_unless_small(lambda table, _: table.size, _fill_gaps_in_numpy)
def fill_gaps(table: Floats, precision: Floats) -> Floats:
    """Put conditional means in the gaps, for a mean of 0. Returns the summed covariances there.

    Gauss–Jordan elimination inverts the precision on the gaps of each row.
    """
    width = table.shape[1]
    doubt, block = np.zeros((width, width)), np.empty((width, width))
    gaps, pulls = np.empty(width, np.uint32), np.empty(width)
    for row in table:
        count = 0
        for j in range(width):
            if row[j] != row[j]:
                gaps[count], row[j], count = j, 0.0, count + 1
        for a in range(count):
            pull = 0.0
            for j in range(width):
                pull += precision[gaps[a], j] * row[j]
            pulls[a] = pull
            for b in range(count):
                block[a, b] = precision[gaps[a], gaps[b]]
        for a in range(count):
            scale, block[a, a] = 1 / block[a, a], 1.0
            for c in range(count):
                block[a, c] *= scale
            for b in range(count):
                if b != a:
                    share, block[b, a] = block[b, a], 0.0
                    for c in range(count):
                        block[b, c] -= share * block[a, c]
        for a in range(count):
            for b in range(count):
                row[gaps[a]] -= block[a, b] * pulls[b]
                doubt[gaps[a], gaps[b]] += block[a, b]
    return doubt
