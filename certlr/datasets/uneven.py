"""The three sampling schemes of Fang, Liu, Toh and Zhou."""

import numpy as np
from scipy import sparse

from certlr.datasets.completion import Sample
from certlr.problems.solutions import LowRank
from certlr.problems.validation import (
    InputError,
    non_negative,
    positive,
    require_dense,
    whole_number,
)

# How much likelier the first and the second tenth of the rows, and of the columns, are to be drawn.
SCHEMES = {1: (1, 1), 2: (2, 4), 3: (3, 9)}


def uneven_completion(
    size: int,
    rank: int,
    *,
    scheme: int = 2,
    observed: float = 0.1,
    noise: float = 0.0,
    repeats: bool = False,
    seed: int = 0,
) -> Sample:
    """A square UVᵀ with standard normal factors, sampled observed·size² times.

    Scheme 1 is uniform. With `repeats` the draws are independent, so a cell can come up again.
    `noise` is relative to the largest entry.
    """
    if scheme not in SCHEMES:
        raise InputError(f"scheme must be 1, 2 or 3; got {scheme!r}")
    size, rng = whole_number("size", size, least=1), np.random.default_rng(seed)
    require_dense((size, size), "the instance", "pass a smaller size")
    if positive("observed", observed) > 1:
        raise InputError(f"observed is a share of at most 1; got {observed!r}")
    truth = LowRank(*rng.standard_normal((2, size, whole_number("rank", rank))))
    odds = np.ones(size)
    odds[: size // 10], odds[size // 10 : size // 5] = SCHEMES[scheme]
    chances = np.outer(odds, odds).ravel() / odds.sum() ** 2
    cells = rng.choice(size * size, round(observed * size * size), replace=repeats, p=chances)
    table = truth.dense()
    errors = rng.normal(0, non_negative("noise", noise) * np.abs(table).max(), len(cells))
    entries = (table.ravel()[cells] + errors, np.divmod(cells, size))
    return Sample(sparse.coo_array(entries, shape=table.shape), truth)
