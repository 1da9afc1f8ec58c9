"""A model whose objective is that of a built-in problem has that problem's bounds too.

The checker finds the built-in problem itself, by leaving out constraints of the model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from certlr.inputs.types import Floats, Integers
from certlr.problems import ConicProblem, MatrixCompletion, Problem, SparsePlusLowRank
from certlr.problems.observations import Observations
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Ball, Unproven, require
from certlr.proof.check import lower_bound, rounded, witness_for
from certlr.proof.conic.contained_regression import regression_in
from certlr.proof.evidence import Witness


class Contained(NamedTuple):
    """The model's objective is at least its constant plus `weight` times that of `problem`."""

    problem: MatrixCompletion | SparsePlusLowRank
    weight: float
    #: Where the low-rank matrix and the sparse one, if there is one, are in x.
    low_rank: Integers
    outliers: Integers | None
    #: The built-in problem's ridge on the low-rank matrix, and its nuclear weight.
    ridge: float
    nuclear: float
    #: What the tolerance on the nuclear norm's cone can take off the objective.
    leeway: Ball


@dataclass(frozen=True, eq=False)
class BuiltIn(Witness[ConicProblem]):
    kind = "built-in"

    #: The kind and the fields of the built-in problem's witness.
    inner: str
    fields: Mapping[str, object]

    def bound(self, problem: ConicProblem) -> Ball:
        if not problem.ranks:
            return self._least(regression_in(problem).problem) + problem.constant
        found = contained_in(problem)
        least = self._least(found.problem)
        # The matrix is within `distance` of one that has the rank, in Frobenius norm.
        height, width = found.low_rank.shape
        distance = Ball(height * width).sqrt() * problem.rank_tolerance(problem.ranks[0])
        root = (least.sqrt() - (1 + Ball(found.ridge)).sqrt() * distance).clip(least=0)
        nuclear_loss = Ball(min(height, width)).sqrt() * distance * found.nuclear
        return (root.squares() - nuclear_loss) * found.weight - found.leeway + problem.constant

    def _least(self, built_in: Problem) -> Ball:
        try:
            witness = witness_for(built_in, self.inner, self.fields)
        except TypeError as error:
            raise Unproven(f"the built-in problem's witness is incomplete: {error}") from error
        inner = lower_bound(built_in, witness)
        return Ball(inner.proven).widened(inner.proven - inner.claim)

    def saved_fields(self) -> dict[str, object]:
        return {"inner": self.inner, **self.fields}

    @classmethod
    def from_saved(cls, saved: Mapping[str, object]) -> Self:
        return cls(str(saved.get("inner")), {k: v for k, v in saved.items() if k != "inner"})


def contained_in(problem: ConicProblem) -> Contained:
    """Raises `Unproven` unless the objective is a completion's or a split's, times a weight."""
    squares, diagonal = problem.squares, problem.quadratic.diagonal()
    require(
        len(problem.ranks) == 1 and squares.nnz, "the model is not a fit of one low-rank matrix"
    )
    require(problem.quadratic.nnz == np.count_nonzero(diagonal > 0), "its ridge is not diagonal")
    (places, rank, _), weight = problem.ranks[0], float(problem.weights.min())
    require(len(np.unique(places)) == places.size, "its matrix repeats an entry")
    observed = np.diff(squares.indptr) > 0
    squares, of_matrix = squares[observed], squares[observed][:, places.ravel()]
    signs, cells = of_matrix.data, of_matrix.indices
    is_plain = (np.diff(of_matrix.indptr) == 1).all() and (np.abs(signs) == 1).all()
    require(is_plain and len(np.unique(cells)) == len(cells), "its squares are not one to a cell")

    def share(curvatures: Floats) -> float:
        return rounded(Fraction(curvatures.min()) / Fraction(weight), -1)

    ridge = share(diagonal[places])
    try:
        data = _observations(places, cells, -signs * problem.offsets[observed])
        if squares.nnz == len(cells):
            half, leeway = _nuclear_term(problem, places)
            nuclear = share(2 * half)
            completion = MatrixCompletion(data, rank, ridge=ridge, nuclear=nuclear)
            return Contained(completion, weight, places, None, ridge, nuclear, leeway)
        outliers, sparsity = _outliers(problem, squares, places, signs, cells)
        ridges = {"low_rank_ridge": ridge, "sparse_ridge": share(diagonal[outliers[outliers >= 0]])}
        split = SparsePlusLowRank(data, rank, sparsity, **ridges)
        return Contained(split, weight, places, outliers, ridge, 0.0, Ball(0.0))
    except InputError as error:
        raise Unproven(str(error)) from error


def _observations(places: Integers, cells: Integers, values: Floats) -> Observations:
    """Unlike `observe`, this runs no code from outside the trusted part."""
    (height, width), order = places.shape, np.argsort(cells)
    starts = np.searchsorted(cells[order], np.arange(height + 1) * width)
    columns = None if len(cells) == places.size else (cells[order] % width).astype(np.int32)
    return Observations((height, width), values[order], starts, columns)


def _nuclear_term(problem: ConicProblem, places: Integers) -> tuple[Floats, Ball]:
    """The linear term must be 0, or γ/2 times the trace of a cone [[·, X], [Xᵀ, ·]] of variables.

    Returns γ/2, and that times the sum of the cone's tolerances.
    """
    if not problem.linear.any():
        return np.zeros(1), Ball(0.0)
    matrix, costs, (height, width) = problem.matrix, problem.linear, places.shape
    for square in problem.cones.semidefinite():
        rows = matrix[square.ravel()]
        is_plain = (np.diff(rows.indptr) == 1).all() and (rows.data == 1).all()
        if len(square) == height + width and is_plain and not problem.shift[square].any():
            held = rows.indices.reshape(square.shape)
            corners = held[:height, height:], held[width:, :width]
            diagonal = np.sort(held.diagonal())
            is_trace = (
                np.array_equal(diagonal, np.flatnonzero(costs)) and np.ptp(costs[diagonal]) == 0
            )
            if is_trace and costs.min() >= 0 and any(np.array_equal(at, places) for at in corners):
                return costs[diagonal], Ball(
                    problem.tolerances[square.diagonal()]
                ).sum() * costs.max()
    raise Unproven("its linear term is not a nuclear norm")


def _outliers(
    problem: ConicProblem,
    squares: sparse.csr_array,
    places: Integers,
    signs: Floats,
    cells: Integers,
) -> tuple[Integers, int]:
    """Each square must have one more entry of its own, of the same sign, that a limit counts."""
    require(len(problem.cardinalities) == 1 and not problem.linear.any(), "it is not a split")
    counted, sparsity, _ = problem.cardinalities[0]
    counted = np.setdiff1d(counted, places)
    part = squares[:, counted]
    is_paired = (np.diff(part.indptr) == 1).all() and squares.nnz == 2 * len(cells)
    is_own = is_paired and len(np.unique(part.indices)) == len(cells)
    require(is_own and np.array_equal(part.data, signs), "its squares are not those of a split")
    outliers = np.full(places.size, -1)
    outliers[cells] = counted[part.indices]
    return outliers.reshape(places.shape), sparsity
