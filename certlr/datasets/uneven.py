"""The three sampling schemes of Fang, Liu, Toh and Zhou."""

import numpy as np
from scipy import sparse

from certlr.datasets.completion import Sample
from certlr.inputs.limits import require_dense
from certlr.problems.validation import InputError, non_negative, positive, whole_number
from certlr.solutions import LowRank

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
    """Draw a square UVᵀ with standard normal factors, and observe it unevenly.

    Parameters
    ----------
    size, rank : int
        The side and the rank of the true matrix.
    scheme : {1, 2, 3}
        Scheme 1 is uniform. The others favour the first two tenths of the rows and columns.
    observed : float
        The number of draws, as a share of the entries.
    noise : float
        The standard deviation of the normal noise, relative to the largest entry.
    repeats : bool
        Whether the draws are independent, so that a cell can come up again.
    seed : int
        Seeds every random choice.

    Examples
    --------
    >>> certlr.datasets.uneven_completion(50, 2).data.nnz
    250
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
