"""Random instances with side information, from the generators of the two papers."""

from dataclasses import dataclass

import numpy as np

from certlr.datasets.completion import Sample, sample_of, uniform_completion
from certlr.problems.validation import Floats, non_negative, whole_number
from certlr.solutions import LowRank


@dataclass(frozen=True, eq=False)
class SideSample(Sample):
    #: Y for predictive completion, and B for inductive completion.
    side: Floats


def predictive_completion(
    rows: int,
    columns: int,
    rank: int,
    targets: int,
    *,
    observed: float = 0.1,
    noise: float = 2.0,
    seed: int = 0,
) -> SideSample:
    """Draw a uniform completion A, and Y = Aβ plus normal noise, with β uniform on [0, 1].

    Parameters
    ----------
    rows, columns, rank : int
        The shape and the rank of the true matrix.
    targets : int
        The number of columns of Y.
    observed : float
        The share of the entries that is seen.
    noise : float
        The standard deviation of the noise on Y. The table has none.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.predictive_completion(50, 20, 2, 3).side.shape
    (50, 3)
    """
    sample = uniform_completion(rows, columns, rank, observed=observed, seed=seed)
    rng = np.random.default_rng([seed, 1])
    coefficients = rng.random((columns, whole_number("targets", targets, least=1)))
    side = sample.truth.left @ (sample.truth.right.T @ coefficients)
    side += rng.normal(0, non_negative("noise", noise), side.shape)
    return SideSample(sample.data, sample.truth, side)


def inductive_completion(
    rows: int, columns: int, rank: int, features: int, *, observed: float = 0.05, seed: int = 0
) -> SideSample:
    """Draw USᵀBᵀ, with all three uniform on [0, 1], and observe it at random.

    Parameters
    ----------
    rows, columns, rank : int
        The shape and the rank of the true matrix.
    features : int
        The number of features of each column, which are the columns of B.
    observed : float
        The share of the entries that is seen.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.inductive_completion(50, 20, 2, 6).side.shape
    (20, 6)
    """
    names = {"rows": rows, "columns": columns, "rank": rank, "features": features}
    n, m, k, p = (whole_number(name, size, least=1) for name, size in names.items())
    rng = np.random.default_rng(seed)
    left, loadings, side = (rng.random(shape) for shape in ((n, k), (p, k), (m, p)))
    sample = sample_of(LowRank(left, side @ loadings), observed, 0.0, rng)
    return SideSample(sample.data, sample.truth, side)
