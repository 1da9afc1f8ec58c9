"""A model's objective as the costs that the block bound takes, for its first limit on a rank.

The multipliers of the linear constraints on the matrix rise with the blocks. So do those of its
ranges: μ·(x − low)(x − high) ≤ 0 gives curvature even to a cell that has none.
"""

from collections.abc import Mapping
from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from heuristics.arrays import SMALL, Booleans, Floats, Integers
from heuristics.conic.loss import ConicLoss
from relaxations.blocks.costs import Costs, Quadratic
from relaxations.blocks.formula import FLOOR_SHARE, TYPICAL_STIFFNESS
from relaxations.conic.ranks import KEPT_SHARE, Multipliers

# A cell without curvature is held if the best point is within this share of an end of its range.
NEAR_END = 1e-3
# As shares of the typical curvature: μ starts at the first near an end and at the second elsewhere.
# In a cell without curvature it stays above the second.
FIRST_SHARE, LEAST_SHARE = 0.05, 1e-4
# An inequality's multiplier starts at no less than this share of its natural size.
FIRST_MULTIPLIER = 1e-3


class CellCosts(Costs):
    """The variables are y for the equations, and the roots of y and of μ for the rest.

    Where an entry of x fills several cells, further equations say that they are equal.
    """

    def __init__(self, loss: ConicLoss, found: Multipliers, best: Floats) -> None:
        self.best, places, (low, high) = best, loss.ranks[0].places, loss.ranges
        spare = (1 - KEPT_SHARE) * found.curvature.curvatures.clip(0)
        widths = np.where(loss.is_bounded, high - low, 0.0)
        is_near = np.minimum(best - low, high - best) < NEAR_END * widths
        #: The cells that have curvature of their own.
        self.observed: Booleans = spare[places] > 0
        held = self.observed | is_near[places]
        #: The entry of x in each cell that is held.
        self.entries = entries = places[held]
        copies = np.bincount(entries, minlength=loss.width)
        self._choose_rows(loss, found, copies)

        equations = loss.matrix[: loss.cones.equations][loss.is_simple[: loss.cones.equations]]
        #: The cells that have a range, and that no equation fixes.
        self.boxed = np.flatnonzero((loss.is_bounded & (abs(equations).sum(axis=0) == 0))[entries])
        self._low, self._high = low[entries[self.boxed]], high[entries[self.boxed]]

        x, weights = found.centre, spare[entries] / copies[entries]
        slopes, slacks = loss.slopes(x, self._fixed), loss.matrix @ x + loss.shift
        targets = weights * x[entries] - slopes[entries] / copies[entries] / 2
        constant = loss.objective(x) - self._fixed @ slacks - np.abs(found.duals) @ loss.tolerances
        constant += weights @ x[entries] ** 2 - slopes[copies > 0] @ x[copies > 0]
        constant -= found.curvature.penalties @ slacks[: loss.cones.equations] ** 2
        super().__init__(held, Quadratic(weights, targets, constant), best[entries])

        #: The median curvature.
        self.typical = float(np.median(weights[weights > 0]))
        self._floor = LEAST_SHARE * self.typical * (weights[self.boxed] == 0)
        duals = np.append(found.duals[self._moved], np.zeros(len(self._shift) - len(self._moved)))
        natural = self.typical * loss.size / np.sqrt((self._rows**2).sum(axis=1))
        roots = np.sqrt(np.maximum(duals, FIRST_MULTIPLIER * natural))
        prices = self.typical * np.where(is_near[entries[self.boxed]], FIRST_SHARE, LEAST_SHARE)
        self._start = np.append(np.where(self._is_signed, roots, duals), np.sqrt(prices))

    def _choose_rows(self, loss: ConicLoss, found: Multipliers, copies: Integers) -> None:
        """The linear constraints on held cells alone. A range takes the place of its bounds."""
        sizes, entries, cones = abs(loss.matrix), self.entries, loss.cones
        is_inside = (sizes @ (copies == 0) == 0) & (np.diff(sizes.indptr) > 0)
        is_inside &= np.arange(len(loss.shift)) < cones.linear
        is_range = loss.is_simple & ~cones.is_equation & (sizes @ loss.is_bounded > 0)
        self._moved = np.flatnonzero(is_inside & ~is_range)
        self._fixed = np.where(is_inside, 0.0, found.duals)

        where, shape = (entries, np.arange(len(entries))), (loss.width, len(entries))
        means = sparse.csr_array((1 / copies[entries], where), shape)
        order, picks = (
            np.argsort(entries, kind="stable"),
            sparse.eye_array(len(entries), format="csr"),
        )
        repeats = np.flatnonzero(np.diff(entries[order]) == 0)
        ties = picks[order[repeats]] - picks[order[repeats + 1]]
        self._rows = sparse.vstack([loss.matrix[self._moved] @ means, ties], format="csr")
        self._columns = self._rows.T.tocsr()
        self._shift = np.append(loss.shift[self._moved], np.zeros(len(repeats)))
        self._is_signed = np.append(self._moved >= cones.equations, np.zeros(len(repeats), bool))

    def within(self, low: Floats, high: Floats) -> Self:
        """The same costs for narrower ranges of x."""
        other, entries = copy(self), self.entries[self.boxed]
        other._low, other._high = low[entries], high[entries]
        return other

    def start(self) -> Floats:
        return self._start

    def smoothed(self, own: Floats) -> Quadratic:
        free, roots = np.split(own, [len(self._shift)])
        duals, prices = np.where(self._is_signed, free**2, free), roots**2 + self._floor
        curvature = self._quadratic.curvature.copy()
        target = self._quadratic.target + self._columns @ duals / 2
        curvature[self.boxed] += prices
        target[self.boxed] += prices * (self._low + self._high) / 2
        constant = (
            self._quadratic.constant - duals @ self._shift + prices @ (self._low * self._high)
        )

        def slope(point: Floats, variance: Floats) -> Floats:
            by_rows = -(self._rows @ point + self._shift) * np.where(self._is_signed, 2 * free, 1.0)
            return np.append(by_rows, 2 * roots * self._excess(point, variance))

        return Quadratic(curvature, target, float(constant), slope)

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        quadratic, free, duals = self.smoothed(own), own[: len(self._moved)], self._fixed.copy()
        duals[self._moved] = np.where(self._is_signed[: len(free)], free**2, free)
        weights, targets = quadratic.curvature, quadratic.target / quadratic.curvature
        return quadratic, {
            "duals": duals,
            "weights": self.dense(weights),
            "targets": self.dense(targets),
        }

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        (free, roots), curvature = np.split(own, [len(self._shift)]), self.smoothed(own).curvature
        stiffness = TYPICAL_STIFFNESS * (self._rows**2 @ (1 / curvature)) / 4
        slacks = np.abs(self._rows @ point + self._shift)
        by_rows = np.where(self._is_signed, 4 * free**2 * stiffness + slacks, stiffness)
        pulls = roots * (2 * point[self.boxed] - self._low - self._high)
        by_boxes = TYPICAL_STIFFNESS * pulls**2 / curvature[self.boxed]
        by_boxes += (
            np.abs(self._excess(point, variance)) + FLOOR_SHARE * (self._high - self._low) ** 2
        )
        return np.asarray(1 / (np.append(by_rows, by_boxes) + SMALL))

    def _excess(self, point: Floats, variance: Floats) -> Floats:
        """The relaxation's E[(x − low)(x − high)]."""
        values = point[self.boxed]
        return np.asarray((values - self._low) * (values - self._high) + variance[self.boxed])
