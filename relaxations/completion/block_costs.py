"""A completion's objective as the costs that the block bound takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from heuristics.algebra.factors import gram_svd
from heuristics.arrays import SMALL, Floats
from heuristics.completion.loss import CompletionLoss
from relaxations.blocks.costs import Costs, Quadratic
from relaxations.blocks.formula import TYPICAL_STIFFNESS
from relaxations.completion.envelope import Envelope
from relaxations.completion.summary import Summary

# Without a ridge, H is scaled to this share of its limit, so that the checker need not scale it.
INSIDE = 1 - 1e-10


def plain_costs(loss: CompletionLoss, fit: Floats, spends_ridge: bool) -> Costs:
    """‖X − A‖²_Ω on the summarised table, and if it `spends_ridge`, ridge·‖X‖² too."""
    seen, data = ~np.isnan(loss.table), np.nan_to_num(loss.table)
    held = seen | spends_ridge
    quadratic = Quadratic(seen[held] + loss.ridge * spends_ridge, data[held], loss.energy)
    return Costs(held, quadratic, np.where(seen, data, fit)[held])


class RotatedCosts(Costs):
    """Plain costs in which each group's summaries may be rotated, which keeps their Gram matrix.

    The variables are the upper triangles of a skew Ω, and the rotation is 2(I − Ω)⁻¹ − I.
    """

    def __init__(self, plain: Costs, summary: Summary) -> None:
        super().__init__(plain.held, plain.smoothed(np.zeros(0)), plain.guess)
        owners = summary.summary_groups
        self._first = len(summary.table) - len(owners)
        self._pairs = np.nonzero(np.triu(owners[:, None] == owners, 1))
        self._data, self._guess = self.dense(self._quadratic.target), self.dense(self.guess)

    def start(self) -> Floats:
        return np.zeros(len(self._pairs[0]))

    def smoothed(self, own: Floats) -> Quadratic:
        inverse = self._inverse(own)

        def slope(point: Floats, variance: Floats) -> Floats:
            rows = slice(self._first, None)
            products = (inverse.T @ self.dense(point)[rows]) @ (inverse @ self._data[rows]).T
            return np.asarray(4 * (products.T - products)[self._pairs])

        return self._quadratic._replace(
            target=self._rotated(inverse, self._data)[self.held], slope=slope
        )

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        inverse = self._inverse(own)
        self.guess = self._rotated(inverse, self._guess)[self.held]
        return self.smoothed(own), {"summaries": self._rotated(inverse, self._data)[self._first :]}

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        sizes = np.sum(self._data[self._first :] ** 2, axis=1)
        curvatures: Floats = 2 * (sizes[self._pairs[0]] + sizes[self._pairs[1]])
        return 1 / (curvatures + SMALL)

    def _inverse(self, own: Floats) -> Floats:
        matrix = np.eye(len(self._data) - self._first)
        matrix[self._pairs], matrix[self._pairs[::-1]] = -own, own
        return np.asarray(np.linalg.inv(matrix), dtype=np.float64)

    def _rotated(self, inverse: Floats, table: Floats) -> Floats:
        stays, summaries = np.split(table, [self._first])
        return np.vstack([stays, 2 * inverse @ summaries - summaries])


class ShiftedCosts(Costs):
    """Plain costs plus 2⟨H,X⟩ − c(H), in which the variable H stands for the other penalties.

    c is smoothed by its Moreau envelope about the last relaxed X, as in the method of multipliers.
    """

    def __init__(self, loss: CompletionLoss, fit: Floats, spends_ridge: bool) -> None:
        plain = plain_costs(loss, fit, spends_ridge)
        quadratic = plain.smoothed(np.zeros(0))
        self._residual = quadratic.target - quadratic.curvature * fit[plain.held]
        super().__init__(plain.held, quadratic, plain.guess)
        self._loss = loss = replace(loss, ridge=0.0) if spends_ridge else loss
        self._centre, self._data = fit, quadratic.target
        # H is this many times the size of X in the fit's weakest direction.
        weakest = gram_svd(fit).values[: loss.rank].min(initial=np.sqrt(loss.energy))
        self._ratio = loss.ridge + loss.nuclear / 2 / (weakest + SMALL)

    def start(self) -> Floats:
        """A share of the fit's residual, which is the best H if the penalties close the gap."""
        limit = np.inf if self._loss.ridge else self._loss.nuclear / 2
        return self._residual * min(
            0.5, limit / (gram_svd(self.dense(self._residual)).largest + SMALL)
        )

    def smoothed(self, own: Floats) -> Quadratic:
        charge, relaxed = self._envelope(own)
        return self._shifted(own, charge)._replace(slope=lambda x, _: 2 * (x - relaxed[self.held]))

    def exact(self, own: Floats) -> tuple[Quadratic, Mapping[str, object]]:
        values = gram_svd(self.dense(own)).values
        if self._loss.ridge == 0:
            own = own * min(1.0, INSIDE * self._loss.nuclear / 2 / values.max(initial=SMALL))
        return self._shifted(own, self._charge(values)), {"shift": own}

    def prepare(self, own: Floats, point: Floats, variance: Floats) -> Floats:
        self._centre = self._envelope(own)[1]
        return np.full(len(own), 1 / (TYPICAL_STIFFNESS + 1 / self._ratio))

    def _shifted(self, shift: Floats, charge: float) -> Quadratic:
        return self._quadratic._replace(
            target=self._data - shift, constant=self._loss.energy - charge
        )

    def _charge(self, values: Floats) -> float:
        """c(H), from the singular values of an H that is within its limit."""
        loss = self._loss
        excess = np.maximum(values[: loss.rank] - loss.nuclear / 2, 0)
        return float(excess @ excess) / loss.ridge if loss.ridge else 0.0

    def _envelope(self, own: Floats) -> tuple[float, Floats]:
        """The least over H′ of c(H′) − 2⟨H′ − H, X⟩ + ‖H′ − H‖²/ratio, and half its gradient."""
        shift, ratio = self.dense(own), self._ratio
        svd = gram_svd(shift + ratio * self._centre)
        values = Envelope(self._loss).dual_prox(svd.values, 1 / ratio)
        move = svd.with_values(values).dense() - shift
        value = self._charge(values) + np.vdot(move, move / ratio - 2 * self._centre)
        return float(value), self._centre - move / ratio
