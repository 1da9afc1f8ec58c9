"""One array in a file, which is loaded only if it is used."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from certlr.files.grid import Grid
from certlr.inputs.limits import require_dense

#: A NumPy array or a SciPy sparse array, as another library's reader gives it.
Matrix = Any


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    load: Callable[[], Matrix]
    #: False for what could never be the data, such as a complex array. Loading it says why.
    usable: bool = True
    #: The names of its rows and of its columns.
    labels: tuple[Sequence[str] | None, Sequence[str] | None] = (None, None)
    #: How to read it as a table with a header, if it is one.
    grid: Callable[[], Grid] | None = None
    #: The variable that the format pairs with it as its target.
    target: str | None = None
    notes: tuple[str, ...] = ()

    @staticmethod
    def dense(shape: tuple[int, ...], load: Callable[[], Matrix]) -> "Variable":
        """Its size is checked before any memory is taken."""

        def checked() -> Matrix:
            sides = (shape[0], math.prod(shape[1:]))
            require_dense(sides, "the matrix", "store it as a sparse one")
            return load()

        return Variable(shape, checked)

    def looks_like_a_mask(self) -> bool:
        if not self.usable:
            return False
        matrix = self.load()
        entries = matrix.data if sparse.issparse(matrix) else matrix
        if entries.dtype.kind not in "biuf":
            return False
        known = entries[~np.isnan(entries)]
        return len(known) > 0 and bool(np.isin(known, (0, 1)).all())


def validated(matrix: Matrix) -> Matrix:
    """SciPy's compiled routines trust the indices of a sparse array, so they are checked first."""
    if sparse.issparse(matrix) and hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
