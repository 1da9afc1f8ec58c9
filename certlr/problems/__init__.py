"""The problems, and the one place where each is registered."""

from certlr.problems.base import Problem
from certlr.problems.completion import MatrixCompletion
from certlr.problems.sensing import CompressedSensing
from certlr.problems.sparse_low_rank import SparsePlusLowRank

PROBLEMS: dict[str, type[Problem]] = {
    problem.name: problem for problem in (MatrixCompletion, SparsePlusLowRank, CompressedSensing)
}
