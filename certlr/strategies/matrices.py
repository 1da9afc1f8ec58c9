"""What the strategies whose answer is one factored matrix share."""

from typing import Any

from certlr.fills import fill
from certlr.problems.base import MatrixProblem
from certlr.problems.solutions import LowRank


def zero(problem: MatrixProblem) -> LowRank:
    return LowRank.zero(problem.shape, problem.data.labels)


def filled(problem: MatrixProblem, point: LowRank, clip: bool) -> Any:
    return fill(problem.data, point, clip=clip)
