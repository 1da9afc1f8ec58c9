"""The warnings for each problem that fills the gaps in a table."""

import numpy as np

from certlr.problems.completion import MatrixCompletion
from certlr.problems.inductive import InductiveCompletion
from certlr.problems.max_norm import MaxNormCompletion
from certlr.problems.min_rank import MinimumRankCompletion
from certlr.problems.nuclear_norm import NuclearNormCompletion
from certlr.problems.predictive import PredictiveCompletion
from certlr.proof.bounds.nuclear_norm import caveat
from certlr.reporting.fills import fill_warnings
from certlr.solutions import LowRank, PredictiveFit

# Predictions are biased if their mean error makes up this share of the squared error, and is
# above the second figure, relative to the largest value to predict.
OFFSET_SHARE, NEGLIGIBLE = 0.5, 1e-9


def of_completion(problem: MatrixCompletion, point: LowRank) -> list[str]:
    return fill_warnings(problem.data, point, problem.rank, problem.penalised)


def of_predictive(problem: PredictiveCompletion, point: PredictiveFit) -> list[str]:
    warnings = fill_warnings(problem.data, point, 0, problem.nuclear > 0)
    errors = (problem.side - point.predict()) / (np.abs(problem.side).max() or 1.0)
    offsets = len(errors) * np.sum(errors.mean(axis=0) ** 2)
    if offsets <= OFFSET_SHARE * np.sum(errors**2) + NEGLIGIBLE:
        return warnings
    return [
        "Most of the error in the predictions is a constant offset, since the model has no "
        "intercept. Centre the side information, or add a column of ones to the data.",
        *warnings,
    ]


def of_inductive(problem: InductiveCompletion, point: LowRank) -> list[str]:
    return fill_warnings(problem.data, point, problem.rank, False, columns=problem.features is None)


def of_max_norm(problem: MaxNormCompletion, point: LowRank) -> list[str]:
    return fill_warnings(problem.data, point, 0, True)


def of_nuclear_norm(problem: NuclearNormCompletion, point: LowRank) -> list[str]:
    missed = caveat(problem, point)
    return ([] if missed is None else [missed]) + fill_warnings(problem.data, point, 0, True)


def of_min_rank(problem: MinimumRankCompletion, point: LowRank) -> list[str]:
    return fill_warnings(problem.data, point, point.rank, False)
