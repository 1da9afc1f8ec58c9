"""The sizes that a model's data suggest, from which its tolerances for rank and zero come."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from certlr.inputs.types import Booleans, Floats, Integers

if TYPE_CHECKING:
    from certlr.problems.conic import ConicProblem

# Products of three coefficients must not overflow.
LARGEST_COEFFICIENT = 1e100
# An objective counts as zero only within this many times what the tolerance can move it by.
TOLERANCES_ALLOWED = 10
# It must also be below the first share of each term, and below what a step in any one entry costs.
# That step is at most the first share of a typical size, and the second of the smallest.
SHARE_OF_DETAIL, SHARE_OF_FINEST = 1e-4, 1e-2


def of_entries(problem: "ConicProblem", entries: Integers) -> float:
    """The size that the data suggest for these entries of x, or else 1."""
    sizes = _ratios(problem.offsets, largest_by_row(problem.squares[:, entries]))
    if len(sizes) == 0:
        largest = largest_by_row(problem.matrix[:, entries])
        shift = np.where(_is_demanding(problem), problem.shift, np.minimum(problem.shift, largest))
        sizes = _ratios(shift, largest)
    return _median(sizes)


def zero_level(problem: "ConicProblem") -> float:
    """The objective below which the tolerance hides all differences, but no term is hidden."""
    return min(_blur(problem), _finest_term(problem))


def _blur(problem: "ConicProblem") -> float:
    """What ten tolerances in each entry can cost."""
    share, largest = TOLERANCES_ALLOWED * problem.feasibility, largest_by_row(problem.matrix)
    demanding = _is_demanding(problem)
    demands = np.abs(problem.shift[demanding])
    size = max(1.0, _median(demands), _median(_ratios(demands, largest[demanding])))
    terms = (
        problem.weights * problem.offsets**2
        if problem.offsets.any()
        else _curvatures(problem).sum(0)
    )
    terms = terms[terms > 0]
    of_squares = share**2 * _median(terms) * len(terms)
    return float(share * size * np.abs(problem.linear).sum() + of_squares)


def _finest_term(problem: "ConicProblem") -> float:
    """Far below each term of the objective, so that the blur in a large one hides no other."""
    ratios = _ratios(problem.shift, largest_by_row(problem.matrix))
    typical = min(1.0, _median(np.abs(problem.shift[problem.shift != 0])), _median(ratios))
    finest = np.append(ratios, problem.minimums[problem.minimums > 0]).min(initial=1.0)
    step = min(SHARE_OF_DETAIL * typical, SHARE_OF_FINEST * finest)
    costs, offsets = np.abs(problem.linear), np.abs(problem.offsets)
    curvatures = np.append(
        _curvatures(problem), problem.weights * largest_by_row(problem.squares) ** 2
    )
    # Offsets that share a large part differ by the data's own detail.
    gap = _median(gaps) if len(gaps := np.diff(np.unique(offsets))) else LARGEST_COEFFICIENT
    vertices = _ratios(costs**2, _curvatures(problem).sum(axis=0))
    terms = [
        costs[costs > 0] * step,
        curvatures[curvatures > 0] * step**2,
        SHARE_OF_DETAIL * (problem.weights * np.minimum(offsets, gap) ** 2)[offsets > 0],
        SHARE_OF_DETAIL * vertices,
    ]
    return float(np.concatenate(terms).min(initial=math.inf))


def _curvatures(problem: "ConicProblem") -> Floats:
    """In each entry of x: that of P, and that of the squares."""
    return np.array([np.abs(problem.quadratic.diagonal()), problem.weights @ problem.squares**2])


def _is_demanding(problem: "ConicProblem") -> Booleans:
    """The rows whose constant asks x to be large. A wide bound only lets it be."""
    is_bound = problem.cones.leading & (np.arange(problem.cones.rows) >= problem.cones.equations)
    return np.asarray(np.where(is_bound, problem.shift < 0, problem.shift != 0))


def largest_by_row(matrix: csr_array) -> Floats:
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.tocoo().row, np.abs(matrix.data))
    return largest


def _ratios(constants: Floats, coefficients: Floats) -> Floats:
    both = (constants != 0) & (coefficients != 0)
    with np.errstate(over="ignore"):
        return np.asarray(np.abs(constants[both] / coefficients[both]).clip(0, LARGEST_COEFFICIENT))


def _median(values: Floats) -> float:
    """The lower of the middle values, or 1 if there are none."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 1.0
