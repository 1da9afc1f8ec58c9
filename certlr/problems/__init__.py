"""What is to be minimised, and its solutions."""

from certlr.problems.base import Problem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.conic import ConicProblem
from certlr.problems.inductive import InductiveCompletion
from certlr.problems.max_norm import MaxNormCompletion
from certlr.problems.min_rank import MinimumRankCompletion
from certlr.problems.nuclear_norm import NuclearNormCompletion
from certlr.problems.predictive import PredictiveCompletion
from certlr.problems.sensing import CompressedSensing
from certlr.problems.sparse_low_rank import SparsePlusLowRank
from certlr.problems.sparse_regression import SparseRegression

__all__ = [
    "CompressedSensing",
    "ConicProblem",
    "InductiveCompletion",
    "MatrixCompletion",
    "MaxNormCompletion",
    "MinimumRankCompletion",
    "NuclearNormCompletion",
    "PredictiveCompletion",
    "Problem",
    "SparsePlusLowRank",
    "SparseRegression",
]
