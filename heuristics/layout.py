"""How the working matrix lies within the user's table.

Solvers see the data divided by their unit, without empty rows and columns, and transposed if they
are wide. A `Layout` is the way there and back.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats, Integers

# On data of size 1, weights beyond these change nothing that double precision can see.
LEAST_WEIGHT, MOST_WEIGHT = 1e-40, 1e40


def clamped(weight: float) -> float:
    """A weight that no solver's arithmetic can overflow on. Zero stays zero."""
    return min(max(weight, LEAST_WEIGHT), MOST_WEIGHT) if weight > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Layout:
    #: The shape of the user's table, and those of its rows and columns that are not empty.
    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    transposed: bool
    #: The power of two by which the data were divided.
    unit: float

    def embedded(self, point: Factors) -> Factors:
        """Factors of the working matrix as factors of the table, with zeros in its empty lines."""
        point = point.transposed() if self.transposed else point
        left, right = (np.zeros((side, point.rank)) for side in self.shape)
        left[self.rows], right[self.columns] = point
        return Factors(left, right)

    def extracted(self, point: Factors) -> Factors:
        """The inverse of `embedded`."""
        part = Factors(point.left[self.rows], point.right[self.columns])
        return part.transposed() if self.transposed else part

    def cells(self, cells: Integers) -> Integers:
        """Flat positions in the working matrix as flat positions in the table."""
        if self.transposed:
            columns, rows = np.divmod(cells, len(self.rows))
        else:
            rows, columns = np.divmod(cells, len(self.columns))
        return self.rows[rows] * self.shape[1] + self.columns[columns]

    def positions(self, matrix: sparse.csr_array) -> tuple[Integers, Integers]:
        """The row and column in the table of each entry that a working matrix stores."""
        entries = matrix.tocoo()
        rows, columns = entries.coords[::-1] if self.transposed else entries.coords
        return self.rows[rows], self.columns[columns]

    def table(self, matrix: sparse.csr_array) -> Floats:
        """A working matrix in the shape of the table, with NaN where nothing is observed."""
        table = np.full(self.shape, np.nan)
        table[self.positions(matrix)] = matrix.data
        return table
