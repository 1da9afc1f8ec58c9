"""Random instances with side information, from the generators of the two papers."""

from dataclasses import dataclass

import numpy as np

from certlr.datasets.completion import Sample, sample_of, uniform_completion
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, whole_number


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
    """A uniform completion, and Y = Aβ plus normal noise, with β uniform on [0, 1]."""
    sample, rng = (
        uniform_completion(rows, columns, rank, observed=observed, seed=seed),
        np.random.default_rng([seed, 1]),
    )
    side = sample.truth.left @ (
        sample.truth.right.T @ rng.random((columns, whole_number("targets", targets, least=1)))
    )
    return SideSample(
        sample.data, sample.truth, side + rng.normal(0, non_negative("noise", noise), side.shape)
    )


def inductive_completion(
    rows: int, columns: int, rank: int, features: int, *, observed: float = 0.05, seed: int = 0
) -> SideSample:
    """USᵀBᵀ, with all three uniform on [0, 1]."""
    names = {"rows": rows, "columns": columns, "rank": rank, "features": features}
    n, m, k, p = (whole_number(name, size, least=1) for name, size in names.items())
    rng = np.random.default_rng(seed)
    left, loadings, side = (rng.random(shape) for shape in ((n, k), (p, k), (m, p)))
    sample = sample_of(LowRank(left, side @ loadings), observed, 0.0, rng)
    return SideSample(sample.data, sample.truth, side)
