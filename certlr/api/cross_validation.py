"""`bi_cross_validate`: choosing the ridge weights of sparse plus low rank, as the thesis does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from certlr.api.choices import seconds
from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.problems.validation import InputError, non_negative, whole_number
from certlr.working.sparse_low_rank import WorkingSplit
from heuristics.decomposition.held_out import corner_errors
from heuristics.machine.budget import Budget
from heuristics.machine.threads import blas_threads_for

# The thesis's weights, before they are divided by √n.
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
    """Choose both ridges by how well a split of some rows and columns predicts the others.

    Parameters
    ----------
    problem : SparsePlusLowRank
        Its rank and sparsity stay as they are.
    grid : sequence of float, optional
        Every pair of these weights is tried. By default they are {0.01, 0.1, 1, 10}/√n.
    folds : int
        How many random choices of held-out rows and columns to average over.
    seed : int
        Seeds those choices.
    time_limit : float
        No fold is started after this many seconds.

    Returns
    -------
    RidgeChoice
        With the best `problem`, the `scores` of all pairs, and the number of `folds` that ran.

    Examples
    --------
    >>> table = np.outer(np.arange(1.0, 13), np.arange(1.0, 11))
    >>> problem = certlr.SparsePlusLowRank(table, rank=1, sparsity=2)
    >>> certlr.bi_cross_validate(problem, grid=[0.01, 1.0], folds=3).problem.low_rank_ridge
    0.01
    """
    if not isinstance(problem, SparsePlusLowRank):
        raise InputError(f"expected a SparsePlusLowRank; got {type(problem).__name__}")
    loss = WorkingSplit(problem).loss
    if min(loss.shape) < 2:
        raise InputError("bi-cross-validation needs at least two rows and two columns")
    if grid is None:
        grid = [weight / math.prod(problem.shape) ** 0.25 for weight in GRID]
    weights = [non_negative("grid", weight) for weight in grid]
    if not weights:
        raise InputError("the grid is empty")
    ridges = list(product(weights, weights))
    rng, budget = np.random.default_rng(whole_number("seed", seed)), Budget(seconds(time_limit))
    with blas_threads_for(problem.shape):
        turns = budget.within(range(whole_number("folds", folds, least=1)))
        errors = [corner_errors(loss, ridges, rng) for _ in turns]
    scores = dict(zip(ridges, np.mean(errors, axis=0).tolist(), strict=True))
    low_rank, sparse = min(scores, key=scores.__getitem__)
    chosen = replace(problem, low_rank_ridge=low_rank, sparse_ridge=sparse)
    return RidgeChoice(chosen, scores, len(errors))
