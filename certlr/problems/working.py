"""The form of the data that solvers work on and witnesses refer to."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from certlr.inputs.limits import require_dense
from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, Integers, read_only


@dataclass(frozen=True, eq=False)
class WorkingMatrix:
    """The data divided by their unit, without empty rows and columns, and transposed if wide.

    None of the three changes the optimum, beyond dividing it by the unit squared. The checker and
    the solvers read the same arrays, so every array that is kept here is read-only.
    """

    data: Observations

    def __getstate__(self) -> dict[str, Observations]:
        """Without the kept arrays, which would come back from a copy or a pickle writable."""
        return {"data": self.data}

    @cached_property
    def rows(self) -> Integers:
        return read_only(np.flatnonzero(self.data.row_counts))

    @cached_property
    def columns(self) -> Integers:
        return read_only(np.flatnonzero(self.data.column_counts))

    @property
    def transposed(self) -> bool:
        return len(self.rows) < len(self.columns)

    @property
    def shape(self) -> tuple[int, int]:
        height, width = len(self.rows), len(self.columns)
        return max(height, width), min(height, width)

    @property
    def matrix(self) -> sparse.csr_array:
        """Every stored entry is observed. Values are exact unless they underflow."""
        return copy(self._matrix)  # A new object around the same arrays, which a solver may spoil.

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        data, indices = self.data, self.data.columns
        if len(self.columns) < data.shape[1]:
            indices = (np.cumsum(data.column_counts > 0, dtype=np.int32) - 1)[indices]
        starts = data.starts[np.append(self.rows, data.shape[0])]
        shape = (len(self.rows), len(self.columns))
        matrix = sparse.csr_array((data.values / data.unit, indices, starts), shape=shape)
        matrix = matrix.T.tocsr() if self.transposed else matrix
        for array in (matrix.data, matrix.indices, matrix.indptr):
            read_only(array)
        return matrix

    @cached_property
    def order(self) -> slice | Integers:
        """Indexes an array in the order of the data's values into the working order."""
        if not self.transposed:
            return slice(None)
        return read_only(np.argsort(self.data.columns, kind="stable"))

    def like(self, values: Floats) -> sparse.csr_array:
        """A matrix with other values at the observed entries."""
        return sparse.csr_array((values, self._matrix.indices, self._matrix.indptr), self.shape)

    def dense(self) -> Floats:
        """A new array with NaN where nothing was observed."""
        require_dense(self.shape, "the table without its empty rows and columns", "use fewer")
        if self.data.complete:
            table = self.data.values.reshape(self.data.shape)
            return np.divide(table.T if self.transposed else table, self.data.unit, order="C")
        table, matrix = np.full(self.shape, np.nan), self.matrix
        rows = np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(matrix.indptr))
        table[rows, matrix.indices] = matrix.data
        return table
