"""The random sparse plus low rank instances of Johnson's thesis."""

from dataclasses import dataclass

import numpy as np

from certlr.inputs.limits import require_dense
from certlr.problems.validation import Floats, InputError, non_negative, whole_number
from certlr.solutions import Decomposition, LowRank


@dataclass(frozen=True, eq=False)
class CorruptedSample:
    data: Floats
    truth: Decomposition


def sparse_low_rank(
    size: int, rank: int, sparsity: int, *, signal: float = 10.0, seed: int = 0
) -> CorruptedSample:
    """Draw VVᵀ + S + N, all symmetric: V ~ N(0, signal²/size), S ~ U(−5, 5) and N ~ N(0, 1).

    Parameters
    ----------
    size, rank : int
        The shape of V.
    sparsity : int
        The number of entries of S: pairs off the diagonal, and one on it if this is odd.
    signal : float
        The thesis's σ, which is about the length of each column of V.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> sample = certlr.datasets.sparse_low_rank(10, 2, 6)
    >>> sample.data.shape, sample.truth.sparse.nnz
    ((10, 10), 6)
    """
    size, rng = whole_number("size", size, least=1), np.random.default_rng(seed)
    require_dense((size, size), "the instance", "pass a smaller size")
    if whole_number("sparsity", sparsity) > size * (size - 1) + 1:
        raise InputError(f"sparsity may be at most {size * (size - 1) + 1:,} at this size")
    factor = rng.normal(
        0, non_negative("signal", signal) / size**0.5, (size, whole_number("rank", rank))
    )
    data = factor @ factor.T
    for row in range(size):
        data[row, row:] += rng.standard_normal(size - row)
        data[row:, row] = data[row, row:]

    pairs = rng.choice(size * (size - 1) // 2, sparsity // 2, replace=False)
    rows = np.searchsorted(np.cumsum(np.arange(size)), pairs, side="right")
    columns = pairs - rows * (rows - 1) // 2
    diagonal = rng.integers(size, size=sparsity % 2) * (size + 1)
    cells = np.concatenate([rows * size + columns, columns * size + rows, diagonal])
    values = np.append(np.tile(rng.uniform(-5, 5, len(pairs)), 2), rng.uniform(-5, 5, sparsity % 2))
    data.reshape(-1)[cells] += values
    order = np.argsort(cells)
    return CorruptedSample(
        data, Decomposition(LowRank(factor, factor), cells[order], values[order])
    )
