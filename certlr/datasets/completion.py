"""Random completion instances. None of them forms the full matrix."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from certlr.problems.observations import BLOCK
from certlr.problems.validation import InputError, Integers, non_negative, whole_number
from certlr.solutions import LowRank

BLOCK_CELLS = 1 << 22


@dataclass(frozen=True, eq=False)
class Sample:
    """A random instance of completion, with its true matrix.

    Parameters
    ----------
    data : sparse array
        The observed entries, noise included.
    truth : LowRank
        The matrix that they were drawn from.

    Examples
    --------
    >>> sample = certlr.datasets.uniform_completion(20, 10, 2, observed=0.5)
    >>> sample.data.nnz, sample.truth.rank
    (100, 2)
    """

    data: sparse.csr_array
    truth: LowRank


def uniform_completion(
    rows: int, columns: int, rank: int, *, observed: float = 0.05, noise: float = 0.0, seed: int = 0
) -> Sample:
    """Draw UVᵀ with factors uniform on [0, 1], and observe it at random.

    Parameters
    ----------
    rows, columns, rank : int
        The shape and the rank of the true matrix.
    observed : float
        The share of the entries that is seen.
    noise : float
        The standard deviation of the normal noise on each entry.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.uniform_completion(200, 100, 3).data.nnz
    1000
    """
    rng = np.random.default_rng(seed)
    left, right = (rng.random(shape) for shape in _factor_shapes(rows, columns, rank))
    return sample_of(LowRank(left, right), observed, noise, rng)


def gaussian_completion(
    size: int, rank: int, *, observed: float | None = None, noise: float = 0.1, seed: int = 0
) -> Sample:
    """Draw a square UVᵀ with standard normal factors, and observe it at random.

    These are the instances of Bertsimas, Cory-Wright, Lo and Pauphilet.

    Parameters
    ----------
    size, rank : int
        The side and the rank of the true matrix.
    observed : float, optional
        The share of the entries that is seen. By default 2·rank·size·log₁₀size of them are.
    noise : float
        The standard deviation of the normal noise on each entry.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.gaussian_completion(100, 2).data.nnz
    800
    """
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal(shape) for shape in _factor_shapes(size, size, rank))
    share = min(2 * rank * math.log10(size) / size, 1.0) if observed is None else observed
    return sample_of(LowRank(left, right), share, noise, rng)


def normal_completion(
    rows: int, columns: int, rank: int, *, observed: float = 0.33, noise: float = 0.0, seed: int = 0
) -> Sample:
    """Draw UVᵀ with standard normal factors, and observe it at random.

    These are the instances of Huang and Wolkowicz.

    Parameters
    ----------
    rows, columns, rank : int
        The shape and the rank of the true matrix.
    observed : float
        The share of the entries that is seen.
    noise : float
        The standard deviation of the normal noise, relative to the largest entry.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.normal_completion(20, 30, 2).data.shape
    (20, 30)
    """
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal(shape) for shape in _factor_shapes(rows, columns, rank))
    step = max(1, BLOCK_CELLS // columns)
    largest = max(np.abs(left[at : at + step] @ right.T).max() for at in range(0, rows, step))
    return sample_of(LowRank(left, right), observed, non_negative("noise", noise) * largest, rng)


def _factor_shapes(rows: int, columns: int, rank: int) -> list[tuple[int, int]]:
    sides = (whole_number("each side", side, least=1) for side in (rows, columns))
    return [(side, whole_number("rank", rank)) for side in sides]


def sample_of(truth: LowRank, share: float, noise: float, rng: np.random.Generator) -> Sample:
    if not 0 < non_negative("observed", share) <= 1:
        raise InputError(f"observed is a share above 0 and at most 1; got {share!r}")
    starts, indices = _mask(truth.shape, share, rng)
    rows = np.repeat(np.arange(truth.shape[0], dtype=np.int32), np.diff(starts))
    values = rng.normal(0.0, non_negative("noise", noise), len(indices))
    for start in range(0, len(values), BLOCK):
        piece = slice(start, start + BLOCK)
        values[piece] += truth.at(rows[piece], indices[piece])
    return Sample(sparse.csr_array((values, indices, starts), shape=truth.shape), truth)


def _mask(
    shape: tuple[int, int], share: float, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """Cells drawn without replacement, the same share from each block of rows."""
    (height, width), counts, indices = shape, [], []
    step = max(1, BLOCK_CELLS // width)
    for first in range(0, height, step):
        size = min(step, height - first)
        wanted = round(share * (first + size) * width) - round(share * first * width)
        cells = np.sort(rng.choice(size * width, wanted, replace=False))
        counts.append(np.bincount(cells // width, minlength=size))
        indices.append((cells % width).astype(np.int32))
    starts = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
    return starts.astype(np.int32 if starts[-1] < 2**31 else np.int64), np.concatenate(indices)
