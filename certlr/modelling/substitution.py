"""Substituting back the variables that only stand for something else. Nothing is rounded."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from certlr.inputs.types import Booleans, Floats, Integers
from certlr.problems.cones import Cones


@dataclass
class Draft:
    """The objective and the constraints of a `ConicProblem`, while they are being simplified."""

    quadratic: sparse.csr_array
    squares: sparse.csr_array
    offsets: Floats
    weights: Floats
    linear: Floats
    constant: float
    matrix: sparse.csr_array
    shift: Floats
    cones: Cones

    def simplify(
        self, is_marker: Booleans, places: list[Integers], variables: int
    ) -> list[Integers]:
        """Returns the new places of the wanted entries. The first so many are the user's variables.

        A *marker* occurs only in the one equation that sets it equal to a wanted expression.
        """
        self._tidy()
        equations = self.matrix[: self.cones.equations]
        rows, lengths = equations.tocoo().row, np.diff(equations.indptr)
        columns, is_unit = equations.indices, np.abs(equations.data) == 1
        sums = equations @ np.ones(len(self.linear))
        is_needed = np.zeros(len(self.linear), dtype=bool)
        for each in places[variables:]:
            is_needed[each] = True

        # A marker that equals another entry is that entry, and one that is zero needs no place.
        is_own = is_marker[columns] & is_unit & (self.shift[rows] == 0)
        is_copy = is_own & (lengths[rows] == 2) & (sums[rows] == 0)
        is_zero = is_own & (lengths[rows] == 1) & ~is_needed[columns]
        same = np.arange(len(self.linear))
        same[columns[is_copy]] = (equations.astype(bool) @ same)[rows[is_copy]] - columns[is_copy]
        same[columns[is_zero]] = -1
        places = [same[each] for each in places]

        # CVXPY moves a squared expression into a variable of its own, which hides its curvature.
        is_wanted = np.isin(
            np.arange(len(same)), np.concatenate([np.ravel(each) for each in places])
        )
        is_alone = np.bincount(self.matrix.indices, minlength=len(same)) == 1
        is_square = (np.diff(self.quadratic.indptr) == 1) & (self.quadratic.diagonal() > 0)
        is_term = (is_alone & is_square & (self.linear == 0) & ~is_wanted)[columns] & is_unit
        is_term &= np.bincount(rows[is_term], minlength=len(lengths))[rows] == 1
        self.squares, self.offsets = equations[rows[is_term]], self.shift[rows[is_term]]
        self.weights = self.quadratic.diagonal()[columns[is_term]]

        is_gone = is_copy | is_zero | is_term
        kept = np.delete(np.arange(len(same)), columns[is_gone])
        self._keep(np.delete(np.arange(len(self.shift)), rows[is_gone]), kept)
        return [
            np.where(each < 0, -1, np.searchsorted(kept, each)).astype(np.int64) for each in places
        ]

    def _keep(self, rows: Integers, columns: Integers) -> None:
        equations = self.cones.equations - len(self.shift) + len(rows)
        self.cones = replace(self.cones, equations=equations)
        self.matrix, self.shift = self.matrix[rows][:, columns], self.shift[rows]
        self.quadratic, self.linear = self.quadratic[columns][:, columns], self.linear[columns]
        self.squares = self.squares[:, columns]
        self._tidy()

    def _tidy(self) -> None:
        for name in ("quadratic", "squares", "matrix"):
            matrix = sparse.csr_array(getattr(self, name), dtype=np.float64)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            setattr(self, name, matrix)
