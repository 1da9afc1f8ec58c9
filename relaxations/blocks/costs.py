"""What the block bound is taken of: a quadratic in each cell that stays below the objective."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.arrays import Booleans, Floats


def _no_slope(point: Floats, variance: Floats) -> Floats:
    return np.zeros(0)


class Quadratic(NamedTuple):
    """constant + Σ(w·x² − 2t·x) over the cells."""

    curvature: Floats
    target: Floats
    constant: float
    #: Takes the relaxed x and its variance to the bound's gradient in the costs' own variables.
    slope: Callable[[Floats, Floats], Floats] = _no_slope


class Costs:
    """One fixed quadratic. A subclass has variables of its own, which choose among many."""

    def __init__(self, held: Booleans, quadratic: Quadratic, guess: Floats) -> None:
        #: The cells, which are all that a block may hold: as stored entries, and as a mask.
        self.cells, self._quadratic = sparse.csr_array(held), quadratic
        self.held = held
        #: By cell, a matrix that is nearly of low rank. The multipliers start from it.
        self.guess = guess

    def start(self) -> Floats:
        """The first values of its own variables."""
        return np.zeros(0)

    def smoothed(self, own: Floats) -> Quadratic:
        """A quadratic that is smooth in the variables. Its constant may be a little too high."""
        return self._quadratic

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        """A quadratic that gives a true bound, and the fields that tell the checker of it."""
        return self._quadratic, {}

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        """Get ready for a stage of the ascent. Returns the inverse curvature in each variable."""
        return np.zeros(0)

    def dense(self, values: Floats) -> Floats:
        """Values by cell as a matrix, with zeros elsewhere."""
        table = np.zeros(self.cells.shape)
        table[self.held] = values
        return table
