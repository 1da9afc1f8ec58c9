"""A small instance of each matrix problem, from any table."""

import numpy as np

import certlr


def side_for(data, axis):
    return np.random.default_rng(1).standard_normal((data.shape[axis], 3))


# Each takes the data and their scale.
MAKERS = {
    "completion": lambda d, s=1.0, k=2: certlr.MatrixCompletion(d, k, nuclear=s),
    "sparse-low-rank": lambda d, s=1.0, k=2: certlr.SparsePlusLowRank(d, k, 2, low_rank_ridge=1),
    "predictive": lambda d, s=1.0, k=2: certlr.PredictiveCompletion(
        d, s * side_for(d, 0), k, side_weight=0.1, nuclear=s
    ),
    "inductive": lambda d, s=1.0, k=2: certlr.InductiveCompletion(d, k, gamma=3.0),
    "features": lambda d, s=1.0, k=2: certlr.InductiveCompletion(
        d, k, features=side_for(d, 1), gamma=3.0
    ),
    "max-norm": lambda d, s=1.0, k=2: certlr.MaxNormCompletion(d, max_weight=s, trace_weight=s / 5),
    "nuclear-norm": lambda d, s=1.0, k=2: certlr.NuclearNormCompletion(d, noise=s),
    "min-rank": lambda d, s=1.0, k=2: certlr.MinimumRankCompletion(d, noise=3 * s),
}
