"""The problems, and the one place where each is registered."""

from certlr.problems.base import Problem
from certlr.problems.completion import MatrixCompletion

PROBLEMS: dict[str, type[Problem]] = {problem.name: problem for problem in (MatrixCompletion,)}
