"""Reasons to distrust a model's answer."""

import numpy as np

from certlr.problems.conic import ConicProblem
from certlr.solutions import Assignment

# A linear constraint that is missed by this share of its own terms is not met in any useful sense.
MISSED_SHARE = 1e-3


def of_model(problem: ConicProblem, solution: Assignment) -> list[str]:
    """The tolerance follows a constraint's largest coefficient, which may dwarf its terms."""
    rows, x = slice(problem.cones.linear), solution.x
    slacks = problem.matrix[rows] @ x + problem.shift[rows]
    is_equation = np.arange(len(slacks)) < problem.cones.equations
    misses = np.where(is_equation, np.abs(slacks), -slacks)
    terms = abs(problem.matrix[rows]) @ np.abs(x) + np.abs(problem.shift[rows])
    count = np.count_nonzero((problem.shift[rows] != 0) & (misses > MISSED_SHARE * terms))
    if not count:
        return []
    return [
        f"The answer meets {count:,} of the constraints only thanks to the tolerance, which is "
        "large next to their terms. Rescale the model, or give it a smaller feasibility."
    ]
