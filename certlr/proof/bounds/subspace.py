"""Regions of row spaces, and the linear cuts that they put on the projector P.

Take coordinates y in an exactly orthogonal basis. Every k-dimensional subspace has a *chart*: k of
the coordinates, I, on which the rest depend as y_J = T·y_I with every |T_jl| ≤ 1. (Choose the k × k
minor of largest size.) A region is a range of charts and a box for T: [first, stop, lows, highs].
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import Ball, concatenate, require, up
from certlr.proof.arithmetic.gram import Symmetric, largest_entry
from certlr.proof.evidence import require_floats

# All charts are listed, and each node works with dense matrices of this side.
MAX_CHARTS, MAX_SIDE = 20_000, 400
#: The split that halves the range of charts. Split c above it bisects T's entry c − 1.
CHARTS = 0


def searchable(side: int, rank: int) -> bool:
    return 0 < rank < side <= MAX_SIDE and math.comb(side, rank) <= MAX_CHARTS


def split_charts(regions: Floats, codes: Integers) -> tuple[Floats, Floats]:
    """Halve each region: its range of charts, or the side of its box that the code names."""
    dimension = regions.shape[1] // 2 - 1
    require(((codes >= 0) & (codes <= dimension)).all(), "a split names no coordinate")
    rows, halving = np.arange(len(regions)), codes == CHARTS
    low = np.where(halving, 0, 1 + codes)
    high = np.where(halving, 1, 1 + codes + dimension)
    middle = (regions[rows, low] + regions[rows, high]) / 2
    middle = np.where(halving, np.floor(middle), middle)
    below, above = regions.copy(), regions.copy()
    below[rows, high] = above[rows, low] = middle
    return below, above


class Cuts(NamedTuple):
    """⟨C_t, P⟩ ≤ limits[t], with C_t = Σ_r weights[t, r]·rows[r]ᵀrows[r].

    The first m − k of them have the limit 0 and even satisfy P·C_t·P ⪯ 0.
    """

    rows: Ball
    weights: Ball
    limits: Ball

    def combined(self, multipliers: Floats) -> tuple[Symmetric, Ball]:
        """Στ_t·C_t and Στ_t·limits[t], over the first cuts."""
        require((multipliers >= 0).all(), "a cut's multiplier is negative")
        taken, count = Ball(multipliers), len(multipliers)
        matrix = (self.rows.T * (taken @ self.weights[:count])) @ self.rows
        error = up(len(matrix.centre) * largest_entry(matrix.radius))
        return Symmetric(matrix.centre, error), taken.dot(self.limits[:count])


class Subspaces:
    """The subspaces of dimension k = `rank` in m = `side` dimensions, and regions of them."""

    def __init__(self, side: int, rank: int, reflections: Floats) -> None:
        require(searchable(side, rank), "there are too many charts, or none")
        require_floats("reflections", reflections, (None, side))
        require(len(reflections) <= side, "there are more reflections than dimensions")
        self.side, self.rank, self.dimension = side, rank, rank * (side - rank)
        self.charts = list(combinations(range(side), rank))
        self.root = np.concatenate([[0, len(self.charts)], np.repeat([-1.0, 1.0], self.dimension)])
        #: Its rows are the basis: a product of reflections I − 2vvᵀ/vᵀv.
        self.basis = Ball(np.eye(side))
        for vector in map(Ball, reflections):
            self.basis -= (vector * 2 / vector.squares())[:, None] * (vector @ self.basis)

    def split(self, regions: Floats, codes: Integers) -> tuple[Floats, Floats]:
        return split_charts(regions, codes)

    def decided(self, region: Floats) -> bool:
        return bool(region[1] - region[0] == 1)

    def chart(self, region: Floats) -> tuple[list[int], list[int], Ball]:
        """I, J, and the box for T, of a region that has one chart."""
        inside = list(self.charts[int(region[0])])
        outside = [at for at in range(self.side) if at not in inside]
        return inside, outside, Ball.between(*region[2:].reshape(2, -1, self.rank))

    def cuts(self, region: Floats) -> Cuts:
        """For T within ρ of T⁰, by Cauchy–Schwarz:

        (y_j − Σ_l T⁰_jl·y_l)² ≤ (Σ_l ρ_jl)(Σ_l ρ_jl·y_l²)   for y in the subspace,
        (z_l + Σ_j T⁰_jl·z_j)² ≤ (Σ_j ρ_jl)(Σ_j ρ_jl·z_j²)   for z orthogonal to it.

        Summed over an orthonormal basis of either, the left sides are also at most Σρ², which
        gives m further cuts.
        """
        inside, outside, box = self.chart(region)
        first, rest, centre = self.basis[inside], self.basis[outside], Ball(box.centre)
        rows = concatenate([rest - centre @ first, first + centre.T @ rest, first, rest])
        # Larger weights and limits than these would make cuts that are weaker, and still valid.
        side, count, radius = self.side, len(outside), Ball(box.radius)
        signs, weights = np.repeat([1.0, -1.0], [count, self.rank]), np.zeros((2, side, 2 * side))
        weights[:, :, :side] = np.diag(signs)
        weights[0, :count, side:-count] = -(radius.sum(axis=1)[:, None] * radius).high
        weights[0, count:, -count:] = (radius.sum(axis=0) * radius).high.T
        sizes = concatenate(
            [Ball(np.zeros(side)), *((radius * radius).sum(axis) for axis in (1, 0))]
        )
        # A cut on I − P is one on P with the sign changed, and its matrix's trace as the limit.
        on_complement = Ball((weights * (signs < 0)[:, None]).reshape(2 * side, -1))
        limits = sizes + on_complement @ (rows * rows).sum(axis=1)
        return Cuts(rows, Ball(weights.reshape(2 * side, -1)), limits)
