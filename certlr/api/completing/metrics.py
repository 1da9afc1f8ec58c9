"""Learning a metric from a narrow table: Q with QQᵀ the inverse of its covariance.

XQ then has nearly equal singular values, and under a small nuclear weight the best fit is close
to the conditional mean of a Gaussian.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from certlr.api.completing.trials import Trials
from certlr.problems.observations import Observations
from heuristics.arrays import Floats
from heuristics.weighted import gaussian

# The covariance is shrunk as if by each of these counts of independent rows in turn, and takes this
# many steps of EM from the last estimate.
PRIOR_ROWS, STEPS = (30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01), 8
# The nuclear weight is this many times the root of the count of rows, for data of size 1.
NUCLEAR = 2e-3
# No direction's variance counts as less than this share of the largest.
LEAST_VARIANCE = 1e-9


def learn(data: Observations, trials: Trials) -> tuple[Floats, list[Floats]]:
    """The metric of all the data and that of each fold, with the prior that predicts best."""
    tables = [fold.data.dense() for fold in trials.folds]
    best, least = 0, np.inf
    chosen: list[gaussian.Gaussian] = []
    paths = zip(*map(_estimates, tables), strict=True)
    for at, models in enumerate(trials.budget.within(paths)):
        error = 0.0
        for fold, table, model in zip(trials.folds, tables, models, strict=True):
            error += fold.squares(gaussian.expected(table, model)[0][fold.rows, fold.columns]).sum()
        if error < least or not chosen:
            best, least, chosen = at, error, list(models)
    whole = next(islice(_estimates(data.dense()), best, None))
    return _metric(whole), [_metric(model) for model in chosen]


def nuclear_weight(data: Observations) -> float:
    variances = gaussian.independent(data.dense()).covariance.diagonal()
    return NUCLEAR * float(np.sqrt(np.count_nonzero(data.row_counts) * variances.min()))


def _estimates(table: Floats) -> Iterator[gaussian.Gaussian]:
    model = gaussian.independent(table)
    for prior_rows in PRIOR_ROWS:
        model = gaussian.estimate(table, prior_rows, model, STEPS)
        yield model


def _metric(model: gaussian.Gaussian) -> Floats:
    """It has no unit, so that the nuclear weight keeps that of the data."""
    deviations = np.sqrt(model.covariance.diagonal())
    values, vectors = np.linalg.eigh(model.covariance / deviations / deviations[:, None])
    root = (vectors / np.sqrt(values.clip(LEAST_VARIANCE * values[-1]))) @ vectors.T
    return np.asarray(root * (deviations.min() / deviations)[:, None])
