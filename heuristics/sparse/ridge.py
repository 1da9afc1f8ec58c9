"""The ridge fit min ‖Aₛx − b‖² + Σ ridgesⱼ·xⱼ², for any support s."""

import numpy as np

from heuristics.algebra.factors import row_products
from heuristics.arrays import Floats, Integers


class Ridge:
    def __init__(
        self,
        columns: Floats,
        target: Floats,
        ridges: Floats | float,
        gram: Floats | None = None,
        signs: Floats | None = None,
    ) -> None:
        #: Aᵀ and b.
        self.columns, self.target = columns, target
        self.ridges: Floats = np.broadcast_to(ridges, len(columns))
        #: AᵀA + diag(ridges), if it is at hand.
        self.gram = gram
        #: For each column, 1 or −1 if its coefficient must have that sign, and otherwise 0.
        self.signs = signs
        #: Each column's sum of squares, and Aᵀb.
        self.squares, self.slopes = row_products(columns, columns), columns @ target

    def overlaps(self, some: Integers) -> Floats:
        """Those rows of AᵀA."""
        if self.gram is None:
            return self.columns[some] @ self.columns.T
        rows = self.gram[some]
        rows[np.arange(len(some)), some] = self.squares[some]
        return rows

    def allowed(self, slopes: Floats) -> Floats:
        """The slopes, with 0 for a column that would enter with the wrong sign."""
        return slopes if self.signs is None else np.where(slopes * self.signs < 0, 0.0, slopes)
