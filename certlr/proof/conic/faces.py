"""Facial reduction: a cone S ⪰ 0 is relaxed to VᵀSV ⪰ 0, whose multipliers may have an interior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from certlr.inputs.types import Floats, Integers
from certlr.problems.conic import ConicProblem
from certlr.problems.validation import InputError
from certlr.proof.arithmetic.ball import Ball, Unproven, require
from certlr.proof.conic.multipliers import Multipliers
from certlr.proof.evidence import Witness, require_floats

# Sums of whole multiples of the first number are exact, as long as they stay below the second.
GRID, EXACT_BELOW = 2.0**-20, 2.0**32
LARGEST_ENTRY, MOST_ENTRIES = 2.0**20, 3000
# The new coefficients of all cones together may take this many products.
MOST_PRODUCTS = 3e7


@dataclass(frozen=True, eq=False)
class Face(Witness[ConicProblem]):
    kind = "face"

    #: V for each semidefinite cone. They are saved as basis0, basis1 and so on.
    bases: tuple[Floats, ...]
    inner: Multipliers

    def bound(self, problem: ConicProblem) -> Ball:
        return self.inner.bound(on_faces(problem, self.bases))

    def saved_fields(self) -> dict[str, object]:
        return self.inner.saved_fields() | {f"basis{at}": v for at, v in enumerate(self.bases)}

    @classmethod
    def from_saved(cls, saved: Mapping[str, object]) -> Self:
        rest: dict[str, Any] = dict(saved)
        bases: list[Floats] = []
        while f"basis{len(bases)}" in rest:
            bases.append(rest.pop(f"basis{len(bases)}"))
        return cls(tuple(bases), Multipliers.from_saved(rest))


def on_faces(problem: ConicProblem, bases: Sequence[Floats]) -> ConicProblem:
    """A model that every feasible point of `problem` is feasible for. Raises `Unproven`."""
    cones = problem.cones
    require(not problem.ranks, "a face would change the tolerance on a rank")
    require(len(bases) == len(cones.sides), "each semidefinite cone needs a basis")
    others = slice(cones.linear + sum(cones.lengths))
    matrices, shifts = [problem.matrix[others]], [problem.shift[others]]
    lengths, products = np.diff(problem.matrix.indptr), 0.0
    for square, basis in zip(cones.semidefinite(), bases, strict=True):
        require_floats("a basis", basis, (len(square), None))
        require(0 < basis.shape[1] <= len(square), "a basis has no columns, or too many")
        counts = (basis != 0).sum(axis=1, dtype=np.float64)
        products += counts @ lengths[square].clip(1) @ counts
        require(products <= MOST_PRODUCTS, "the faces have too many coefficients")
        matrices.append(_exact_rows(problem.matrix[square.ravel()], basis))
        shifts.append(_widened_shift(problem, square, basis))
    matrix = sparse.vstack(matrices, format="csr")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    smaller = replace(cones, sides=tuple(basis.shape[1] for basis in bases))
    try:
        return replace(problem, matrix=matrix, shift=np.concatenate(shifts), cones=smaller)
    except InputError as error:
        raise Unproven(str(error)) from error


def _exact_rows(rows: sparse.csr_array, basis: Floats) -> sparse.csr_array:
    """The coefficients of the lower triangle of VᵀSV, from those of all entries of S."""
    is_whole = (basis % 1 == 0).all() and np.abs(basis).max() <= LARGEST_ENTRY
    require(is_whole and np.count_nonzero(basis) <= MOST_ENTRIES, "a basis is not small and whole")
    require((rows.data % GRID == 0).all(), "a cone's coefficients are not short binary fractions")
    columns, (first, second) = sparse.csr_array(basis.T), np.tril_indices(basis.shape[1])
    products = sparse.kron(columns, columns, format="csr")[first * basis.shape[1] + second]
    sizes = abs(products) @ abs(rows)
    require((sizes.data < EXACT_BELOW).all(), "a face's coefficients are too large to be exact")
    return sparse.csr_array(products @ rows)


def _widened_shift(problem: ConicProblem, square: Integers, basis: Floats) -> Floats:
    """Its diagonal is raised by enough to outweigh the rounding of all entries."""
    constant = Ball(problem.shift[square]) + problem.tolerances[square]
    moved = Ball(basis.T) @ constant @ Ball(basis)
    shift, errors = np.tril(moved.centre), np.tril(moved.radius)
    excess = Ball(errors).sum(axis=0) + Ball(errors).sum(axis=1)
    np.fill_diagonal(shift, (excess + shift.diagonal()).high)
    return shift[np.tril_indices(len(shift))]
