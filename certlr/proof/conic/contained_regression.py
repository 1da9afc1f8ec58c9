"""The best-subset regression within a model that limits the nonzeros of a least-squares fit."""

from typing import NamedTuple

import numpy as np

from certlr.inputs.types import Integers
from certlr.problems import ConicProblem, SparseRegression
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Unproven, require

# The matrix is made dense if it has at most this many cells, or this many for each nonzero.
FEW_CELLS, CELLS_PER_ENTRY = 1_000_000, 10


class ContainedRegression(NamedTuple):
    """The model's objective is at least its constant plus that of `problem`."""

    problem: SparseRegression
    #: Where the coefficients are in x, and the entry that multiplies a constant column, if any.
    columns: Integers
    intercept: Integers


def regression_in(problem: ConicProblem) -> ContainedRegression:
    """Raises `Unproven` unless the objective is a sum of squares. The first limit is kept."""
    squares, diagonal = problem.squares, problem.quadratic.diagonal()
    require(len(problem.cardinalities) and squares.nnz, "the model is not a sparse fit")
    require(problem.floor == problem.constant, "its objective is not a sum of squares")
    used, (counted, most, _) = np.unique(squares.indices), problem.cardinalities[0]
    cells = squares.shape[0] * len(used)
    require(cells <= max(FEW_CELLS, CELLS_PER_ENTRY * squares.nnz), "its matrix is too sparse")
    matrix, is_counted = squares[:, used].toarray(), np.isin(used, counted)
    is_constant = (matrix == matrix[0]).all(axis=0) & (matrix[0] != 0)
    intercept = np.flatnonzero(is_constant & ~is_counted)[:1]
    kept = np.delete(np.arange(len(used)), intercept)
    forced = np.flatnonzero(~is_counted[kept])
    require(len(kept), "it fits only a constant")
    try:
        regression = SparseRegression(
            matrix[:, kept],
            -problem.offsets,
            most + len(forced),
            ridge=float(diagonal[used[kept]].min()),
            intercept=len(intercept) > 0,
            include=forced.tolist(),
            weights=None if (problem.weights == 1).all() else problem.weights,
        )
    except InputError as error:
        raise Unproven(str(error)) from error
    return ContainedRegression(regression, used[kept], used[intercept])
