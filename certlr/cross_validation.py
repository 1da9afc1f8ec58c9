"""Choosing the ridge weights of sparse plus low rank by bi-cross-validation (Owen and Perry).

Some rows and columns are held out, the rest is split, and the held-out corner is predicted as
D[held rows, kept columns] · X⁺ · D[kept rows, held columns].
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import Floats, InputError, non_negative, whole_number
from certlr.strategies import strategy_of

TRAINING_SHARE = 0.7
GRID = (0.01, 0.1, 1.0, 10.0)


@dataclass(frozen=True, eq=False)
class RidgeChoice:
    #: The problem with the weights that predicted best.
    problem: SparsePlusLowRank
    #: For each (low_rank_ridge, sparse_ridge), the mean relative squared error of the corner.
    scores: dict[tuple[float, float], float] = field(repr=False)
    folds: int


def bi_cross_validate(
    problem: SparsePlusLowRank,
    *,
    grid: Sequence[float] | None = None,
    folds: int = 30,
    seed: int = 0,
    time_limit: float = 60.0,
) -> RidgeChoice:
    """Try every pair of weights from `grid`, by default {0.01, 0.1, 1, 10}/√n.

    No new fold starts after `time_limit` seconds.
    """
    if not isinstance(problem, SparsePlusLowRank):
        raise InputError(f"expected a SparsePlusLowRank; got {type(problem).__name__}")
    if min(problem.working.shape) < 2:
        raise InputError("bi-cross-validation needs at least two rows and two columns")
    strategy_of(problem)
    from certlr.strategies.sparse_low_rank.fitting import instance_of
    from heuristics.threads import blas_threads_for

    root = math.prod(problem.shape) ** 0.25
    weights = [w / root for w in GRID] if grid is None else [non_negative("grid", w) for w in grid]
    if not weights:
        raise InputError("the grid is empty")
    pairs, rounds = list(product(weights, weights)), list[Floats]()
    rng = np.random.default_rng(whole_number("seed", seed))
    deadline = time.monotonic() + non_negative("time_limit", time_limit, finite=False)
    with blas_threads_for(problem.shape):
        for _ in range(whole_number("folds", folds, least=1)):
            rounds.append(_fold(instance_of(problem), pairs, rng))
            if time.monotonic() > deadline:
                break
    scores = dict(zip(pairs, np.mean(rounds, axis=0).tolist(), strict=True))
    low_rank, sparse = min(scores, key=scores.__getitem__)
    chosen = replace(problem, low_rank_ridge=low_rank, sparse_ridge=sparse)
    return RidgeChoice(chosen, scores, len(rounds))


def _fold(instance: Any, pairs: list[tuple[float, float]], rng: np.random.Generator) -> Floats:
    from heuristics.alternating_minimisation import alternate
    from heuristics.factors import masked_least_squares, product_svd

    table = (
        instance.table if instance.gaps is None else np.where(instance.gaps, np.nan, instance.table)
    )
    (held_rows, rows), (held_columns, columns) = (
        np.split(rng.permutation(side), [max(int(side * (1 - TRAINING_SHARE**0.5)), 1)])
        for side in table.shape
    )
    kept, corner = np.ix_(rows, columns), table[np.ix_(held_rows, held_columns)]
    training = replace(
        instance,
        table=instance.table[kept],
        gaps=None if instance.gaps is None else instance.gaps[kept],
        sparsity=round(instance.sparsity * len(rows) * len(columns) / table.size),
    )
    errors = []
    for ridge, sparse_ridge in pairs:
        *_, parts = alternate(
            replace(training, ridge=ridge, sparse_ridge=sparse_ridge), rng, tolerance=1e-3
        )
        svd = product_svd(parts.left, parts.right)
        svd = svd.above(1e-12 * svd.values.max(initial=0.0))
        left = masked_least_squares(table[np.ix_(held_rows, columns)], svd.right)
        right = masked_least_squares(table[np.ix_(rows, held_columns)].T, svd.left)
        errors.append(np.nansum((corner - (left / svd.values) @ right.T) ** 2))
    return np.array(errors) / (np.nansum(corner**2) + 1e-300)
