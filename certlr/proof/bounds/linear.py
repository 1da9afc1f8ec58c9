"""What the checkers of sparse solutions of Ax ≈ b share. A and b are divided by b's unit."""

import numpy as np

from certlr.inputs.types import Integers
from certlr.problems.linear import LinearProblem
from certlr.problems.validation import Floats
from certlr.proof.arithmetic.ball import TINY, Ball
from certlr.proof.evidence import require_floats


def system(problem: LinearProblem, columns: slice | Integers = slice(None)) -> tuple[Ball, Ball]:
    matrix, vector = problem.matrix[:, columns], problem.right_side
    return Ball(matrix / problem.unit, TINY), Ball(vector / problem.unit, TINY)


def squared_residual(problem: LinearProblem, point: Floats) -> Ball:
    require_floats("the point", point, problem.shape[1:])
    support = np.flatnonzero(point)
    matrix, vector = system(problem, support)
    return (vector - matrix @ Ball(point[support])).squares()
