"""Splitting a problem's data into a part to fit and a part to score the fit on."""

from collections.abc import Callable
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from certlr.problems.base import MatrixProblem
from certlr.problems.conversion import from_triples
from certlr.problems.linear import LinearProblem
from certlr.problems.validation import Floats, InputError

PARTS = 10


class Fold(NamedTuple):
    #: Takes the whole problem, with any parameters, to the same problem on the training data.
    training: Callable[[Any], Any]
    #: Takes a solution to its errors on the held-out data.
    errors: Callable[[Any], Floats]


def folds_of(problem: Any, count: int, seed: int) -> list[Fold]:
    """Each holds out a different tenth of the entries, or of the rows of a linear system."""
    size = problem.data.count if isinstance(problem, MatrixProblem) else problem.observed
    if count > PARTS or (count and size < max(count, 2)):
        raise InputError(f"folds may be at most {PARTS}, and at most the number of observations")
    parts = np.random.default_rng(seed).permutation(size) % PARTS
    return [_fold(problem, parts == part) for part in range(count)]


@singledispatch
def _fold(problem: Any, held: Any) -> Fold:
    data = problem.data
    rows, columns, held = (data.per_sample(part) for part in (data.rows, data.columns, held))
    values = data.sample_values
    kept = from_triples(data.shape, rows[~held], columns[~held], values[~held], data.labels, "keep")
    return Fold(
        lambda whole: replace(whole, data=kept),
        lambda solution: solution.at(rows[held], columns[held]) - values[held],
    )


@_fold.register
def _(problem: LinearProblem, held: Any) -> Fold:
    matrix, vector = problem.matrix[held], problem.right_side[held]
    return Fold(lambda whole: whole.on_rows(~held), lambda solution: matrix @ solution - vector)
