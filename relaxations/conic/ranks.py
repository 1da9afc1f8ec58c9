"""Bounds for limits on ranks: the convex envelope of an even curvature, and then blocks."""

from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import dense_svd
from heuristics.arrays import SMALL, Floats
from heuristics.conic.admm import Admm, Copy, Step, stiffness_of
from heuristics.conic.fits import RELAXED
from heuristics.conic.loss import ConicLoss, Limit, Values
from heuristics.conic.solvers import Answer
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Stall
from heuristics.machine.threads import single_blas_thread
from relaxations.branching import FREE, IN
from relaxations.conic.convex import inner_direction, with_dual_margins
from relaxations.conic.curvature import Curvature, most_curvature
from relaxations.conic.entry_costs import least_cost
from relaxations.conic.multipliers import settled
from relaxations.conic.nodes import entries_of
from relaxations.top_k import prox_top_squares

# An entry keeps this share of its curvature, which takes up the rounding in its slope.
KEPT_SHARE = 1e-9
# The bound is checked once in this many steps, until the residual is this small or has not halved
# in this many checks.
STEPS_PER_CHECK, CONVERGED, STALLED_CHECKS = 50, 1e-8, 6
# Multipliers that a correction will move are kept inside by this share of the objective's slope.
MARGIN = 1e-6

_CURVATURES: WeakKeyDictionary[ConicLoss, Curvature | None] = WeakKeyDictionary()


class Multipliers(NamedTuple):
    """Those of the constraints, fit for the checker, and the slopes that they leave."""

    centre: Floats
    duals: Floats
    slopes: Floats
    curvature: Curvature

    def evidence(self, loss: ConicLoss, terms: dict[int, dict[str, object]]) -> Evidence:
        """`terms` has the fields of a term for some of the limits."""
        fields = {"centre": self.centre, "duals": self.duals, "tangents": None}
        saved: dict[str, object] = {"prices": self._prices(loss)}
        for at, limit in enumerate(loss.ranks):
            nothing = dict.fromkeys(("weights", "targets"), np.zeros(limit.places.shape))
            saved |= {f"rank{at}/{name}": part for name, part in terms.get(at, nothing).items()}
        return Evidence("multipliers", fields | saved | self.curvature._asdict())

    def _prices(self, loss: ConicLoss) -> Floats:
        """For each limit on nonzeros, what the best entry beyond it gains by not being zero."""
        prices = np.zeros(len(loss.cardinalities))
        if not loss.cardinalities:
            return prices
        # The ranks have spent the curvature of their cells, so those gain nothing.
        is_priced = (loss.cells == 0) & (self.curvature.curvatures > 0)
        centre, slopes = self.centre * is_priced, self.slopes * is_priced
        region = np.where(loss.is_counted, FREE, IN).astype(np.int8)
        zero, nonzero = np.zeros((2, loss.width))
        least_cost(entries_of(loss, self.curvature), region, centre, slopes, prices, zero, nonzero)
        return prices


def curvature_for(loss: ConicLoss) -> Curvature | None:
    if loss not in _CURVATURES:
        _CURVATURES[loss] = most_curvature(loss, loss.cells > 0, loss.cells)
    return _CURVATURES[loss]


def multipliers(
    loss: ConicLoss, curvature: Curvature, x: Floats, duals: Floats
) -> Multipliers | None:
    loose = (curvature.curvatures <= 0) & ~loss.is_bounded
    found = settled(loss, x, duals, loose, moves_tangents=False)
    if found.shortfalls.any():
        return None
    # An entry that nothing but simple bounds holds is to have a slope of exactly 0.
    is_flat = abs(loss.matrix) @ (curvature.curvatures <= 0) > 0
    duals = np.where(loss.is_simple & is_flat, 0.0, found.duals)
    return Multipliers(x, duals, loss.slopes(x, duals), curvature)


def even_weights(loss: ConicLoss) -> list[float]:
    """For each limit, the curvature that all its cells can have."""
    curvature = curvature_for(loss)
    if curvature is None:
        return [0.0] * len(loss.ranks)
    shares = (1 - KEPT_SHARE) * curvature.curvatures / np.maximum(loss.cells, 1)
    return [max(float(shares[limit.places].min()), 0.0) for limit in loss.ranks]


def envelope_bound(loss: ConicLoss, context: Context[Values]) -> Iterates[Values]:
    """Replace w·‖Y‖² by its convex envelope on the rank, and solve that by ADMM."""
    curvature, weights = curvature_for(loss), even_weights(loss)
    assert curvature is not None
    stiffness, spent = stiffness_of(loss), np.zeros(loss.width)
    copies = []
    for limit, weight in zip(loss.ranks, weights, strict=True):
        np.add.at(spent, limit.places, weight)
        copies.append(Copy(limit.places, partial(_envelope_prox, limit, weight / stiffness)))
    count, slope = loss.cones.equations, np.abs(loss.linear).max() or stiffness * loss.size
    margins = MARGIN * slope * inner_direction(loss, curvature) * loss.scales
    model = replace(
        with_dual_margins(loss, margins),
        quadratic=sparse.csr_array(loss.quadratic - sparse.diags_array(spent)),
        squares=sparse.vstack([loss.squares, loss.matrix[:count]], format="csr"),
        offsets=np.append(loss.offsets, loss.shift[:count]),
        weights=np.append(loss.weights, curvature.penalties),
    )
    admm, start = Admm(model, copies, stiffness), np.zeros(loss.width)
    steps, stalled = (
        admm.steps(admm.state_at(start), start, accelerate=True),
        Stall(STALLED_CHECKS, 0.5),
    )
    with single_blas_thread():
        while True:
            step = min(
                context.budget.within(islice(steps, STEPS_PER_CHECK)),
                key=lambda each: each.residual,
            )
            duals = step.duals + margins
            duals[:count] -= (
                2 * curvature.penalties * (loss.matrix[:count] @ step.x + loss.shift[:count])
            )
            RELAXED[loss] = Answer("optimal", step.x, duals)
            found = multipliers(loss, curvature, step.x, duals)
            yield Iterate(
                witness=found and found.evidence(loss, _terms(loss, found, step, weights, spent))
            )
            if step.residual < CONVERGED or stalled(step.residual):
                return


def _envelope_prox(limit: Limit, weight: float, matrix: Floats) -> Floats:
    """The envelope's conjugate is the sum of the largest squared singular values, over 4w."""
    if weight == 0:
        return matrix
    svd = dense_svd(matrix)
    values = svd.values - prox_top_squares(svd.values, limit.most, 1 / (2 * weight))
    return np.asarray((svd.left * values) @ svd.right.T)


def _terms(
    loss: ConicLoss, found: Multipliers, step: Step, weights: list[float], spent: Floats
) -> dict[int, dict[str, object]]:
    """Each term's targets are its multiplier, moved by its share of what slope is left."""
    x, left = found.centre, found.slopes.copy()
    targets = [
        pull / (2 * weight + SMALL) for pull, weight in zip(step.pulls, weights, strict=True)
    ]
    for limit, weight, target in zip(loss.ranks, weights, targets, strict=True):
        np.subtract.at(left, limit.places, 2 * weight * (x[limit.places] - target))
    moves = np.divide(left, 2 * found.curvature.curvatures, where=spent > 0, out=0 * left)
    return {
        at: {
            "weights": np.full(limit.places.shape, weight),
            "targets": target - moves[limit.places],
        }
        for at, (limit, weight, target) in enumerate(zip(loss.ranks, weights, targets, strict=True))
        if weight > 0
    }
