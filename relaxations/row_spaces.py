"""What the searches over row spaces share: the basis, the cuts, and where to split a region.

The manual defines a region: a chart, and a box for the matrix T.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from heuristics.algebra.factors import row_products
from heuristics.arrays import SMALL, Floats, Integers

#: The split that halves the range of charts. Split c above it bisects T's entry c − 1.
CHARTS = 0
# An entry of T is not split below this width, where the cuts gain less than their rounding.
NARROWEST = 1e-7
# Each reflection costs the checker time at every node, and later directions matter little.
MOST_REFLECTIONS = 12
# Every direction gets at least this share of the loosest one's score, so that none is starved.
LEAST_LOOSENESS = 0.02


class Enclosure(Protocol):
    centre: Floats
    radius: Floats


class RowSpaces(Protocol):
    """The checker's own regions, which a search must share to the last bit."""

    @property
    def root(self) -> Floats: ...
    @property
    def basis(self) -> Enclosure: ...
    def decided(self, region: Floats) -> bool: ...
    def chart(self, region: Floats) -> tuple[list[int], list[int], Enclosure]: ...
    def cuts(self, region: Floats) -> Iterable[Enclosure]: ...
    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]: ...


#: Takes the side, the rank and the reflections that give the basis.
RowSpacesFor = Callable[[int, int, Floats], RowSpaces]


class Cuts(NamedTuple):
    """⟨C_t, P⟩ ≤ limits[t], with C_t = Σ_r weights[t, r]·rows[r]ᵀrows[r]."""

    rows: Floats
    weights: Floats
    limits: Floats

    @staticmethod
    def of(spaces: RowSpaces, region: Floats) -> "Cuts":
        return Cuts(*(part.centre for part in spaces.cuts(region)))

    def combined(self, multipliers: Floats) -> Floats:
        """Σ τ_t·C_t, over the first cuts."""
        return (self.rows.T * (multipliers @ self.weights[: len(multipliers)])) @ self.rows

    def excess(self, projector: Floats) -> Floats:
        """⟨C_t, P⟩ − limits[t], which is the bound's slope in each multiplier."""
        return self.weights @ row_products(self.rows @ projector, self.rows) - self.limits


def reflections_onto(directions: Floats) -> Floats:
    """Reflections after which the first coordinates lie along the columns of `directions`."""
    count = min(directions.shape[1], len(directions) - 1, MOST_REFLECTIONS)
    packed = np.linalg.qr(directions[:, :count], mode="raw")[0]
    return np.asarray(np.triu(packed, 1) + np.eye(*packed.shape), dtype=np.float64)


def split_region(
    spaces: RowSpaces, region: Floats, projector: Floats | None
) -> tuple[int, Floats, Floats] | None:
    """Settle the chart first. Then bisect a wide entry of T where P is far from a projector."""
    code = CHARTS
    if spaces.decided(region):
        inside, outside, box = spaces.chart(region)
        scores = box.radius
        if scores.max() < NARROWEST:
            return None
        if projector is not None:
            basis, defect = spaces.basis.centre, projector - projector @ projector
            across = basis[outside] - box.centre @ basis[inside]
            along = basis[inside] + box.centre.T @ basis[outside]
            loose = [np.abs(row_products(rows @ defect, rows)) for rows in (across, along)]
            weights = np.outer(*(part + LEAST_LOOSENESS * part.max() + SMALL for part in loose))
            scores = np.sqrt(scores * weights)
        code = 1 + int(np.argmax(np.where(box.radius < NARROWEST, -1.0, scores)))
    below, above = spaces.split(region[None], np.array([code]))
    return code, below[0], above[0]
