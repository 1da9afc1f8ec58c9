"""The block bound as a smooth function of its witness, for one set of blocks.

A flat witness is the multipliers B, the row weights r, the levels τ, and the costs' own variables.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import dense_svd
from heuristics.arrays import SMALL, Floats
from heuristics.machine.threads import over_rows
from relaxations.bicliques import Biclique
from relaxations.blocks import kernels
from relaxations.blocks.costs import Costs, Quadratic
from relaxations.blocks.cover import Cover

# A row's load may use all of its budget but this share, divided by the order of the Schatten norm.
SLACK = 0.3
# At the start, row weights differ at random by about this share, so that equal blocks can part.
# They and the multipliers are then fitted to each other this many times.
WEIGHT_SPREAD, STARTING_ROUNDS = 0.3, 2
# The whole matrix starts with this share of an even weight, or else it starves the small blocks.
WHOLE_SHARE = 0.3
# A first multiplier's singular values are at least this, since none could grow from zero. And its
# level τ takes σ_{k+1} to be at least this share of σ_k.
LEAST_FIRST_VALUE, LEAST_FIRST_RATIO = 0.1, 0.3
# The preconditioner takes 1/(1 − load) to be this on average. It is empirical, and not critical.
TYPICAL_STIFFNESS = 3.0
# It counts each level and each curvature as at least this share of their mean.
FLOOR_SHARE = 0.01
# The first step of L-BFGS is this share of what the preconditioner suggests.
FIRST_STEP = 0.05
# BLAS does this many multiply-adds in the time that the kernel's own loops take for one.
BLAS_SPEED = 8


class Evaluation(NamedTuple):
    value: float
    slope: Floats
    #: By cell: the relaxed X, and the variance that the relaxation needs around it.
    point: Floats
    variance: Floats
    #: By row, the factor s on the squares of its weights.
    scales: Floats
    #: By block, M = Σ r²·E[xxᵀ] in its lower triangle, and by member, E‖Bx‖².
    moments: Floats
    spending: Floats


class BlockFormula:
    def __init__(self, costs: Costs, blocks: Sequence[Biclique], rank: int) -> None:
        self.costs, self.blocks, self.rank = costs, blocks, rank
        self.cover = cover = Cover.of(blocks, costs.cells)
        self.widths, self.heights = np.diff(cover.column_starts), np.diff(cover.member_starts)
        self._own = int(cover.entry_starts[-1]) + len(cover.rows) + cover.size
        sizes = np.diff(cover.cell_starts)
        by_row = np.bincount(cover.rows, self.widths[cover.blocks] ** 2, len(sizes)) + sizes**3
        self._row_work = np.concatenate([[0], np.cumsum(by_row, dtype=np.int64)])
        self._block_work = np.concatenate([[0], np.cumsum(self.heights * self.widths**2)])

    def with_costs(self, costs: Costs) -> "BlockFormula":
        """For other costs on the same cells."""
        other = copy(self)
        other.costs = costs
        return other

    def own(self, flat: Floats) -> Floats:
        """The costs' variables."""
        return flat[self._own :]

    def by_block(self, weights: Floats) -> list[Floats]:
        return np.split(weights, self.cover.member_starts[1:-1])

    def evaluate(self, flat: Floats, squarings: int, exact: Quadratic | None = None) -> Evaluation:
        """With a Schatten norm of the order 2^squarings + 1, and the costs smoothed by default."""
        cover, quadratic = self.cover, exact or self.costs.smoothed(self.own(flat))
        witness, slope = cover.parts(flat), np.zeros(len(flat))
        slopes, grams = cover.parts(slope), np.empty(cover.gram_starts[-1])
        cells, spending = len(quadratic.target), np.empty(len(cover.rows))
        results = np.empty(cells), np.empty(cells), np.empty(len(cover.row_starts) - 1)
        self._over_blocks(lambda a, b: kernels.fill_grams(a, b, cover, witness[0], grams))

        def solve(first: int, stop: int) -> tuple[float, Floats, Floats]:
            moments, by_levels = np.zeros(len(grams)), np.zeros(cover.size)
            inputs = witness, grams, quadratic[:2], (squarings, 1 - SLACK / 2**squarings)
            outputs = (slopes[0], slopes[1], by_levels), spending, moments, results
            return kernels.solve_rows(first, stop, cover, *inputs, *outputs), moments, by_levels

        parts = over_rows(solve, self._row_work, int(self._row_work[-1]))
        moments, levels = np.add.reduce([part[1] for part in parts]), witness[2]
        self._add_products(witness[0], -2 * moments, slopes[0])
        slopes[2][:] = sum(part[2] for part in parts) - 2 * self.rank * levels
        if exact is None:
            self.own(slope)[:] = quadratic.slope(results[0], results[1])
        value = quadratic.constant + sum(part[0] for part in parts) - self.rank * levels @ levels
        return Evaluation(float(value), slope, *results, moments, spending)

    def scaled(self, flat: Floats, evaluation: Evaluation) -> Floats:
        """The same witness with s in its row weights, which is how the checker takes it."""
        flat = flat.copy()
        self.cover.parts(flat)[1][:] *= np.sqrt(evaluation.scales)[self.cover.rows]
        return flat

    def fields(self, scaled: Floats) -> dict[str, object]:
        """The blocks and their part of a witness, as a certificate has them."""
        cover, names = self.cover, ("multipliers", "row_weights", "levels")
        shapes = np.column_stack([self.heights, self.widths])
        where = {"shapes": shapes, "rows": cover.rows, "columns": cover.columns}
        numbers = dict(zip(names, cover.parts(scaled.astype(np.float32)), strict=True))
        return {**{name: part.astype(np.int32) for name, part in where.items()}, **numbers}

    def start(self, own: Floats, squarings: int, rng: np.random.Generator) -> Floats:
        """Cuts that are each tight on the best low-rank fit to their own block of the guess."""
        cover, costs = self.cover, self.costs
        guess, budgets = costs.dense(costs.guess), costs.dense(costs.smoothed(own).curvature)
        rows, columns = zip(
            *(_balanced(budgets[np.ix_(*each)]) for each in self.blocks), strict=True
        )
        weights = np.concatenate(rows) * rng.lognormal(0, WEIGHT_SPREAD, len(cover.rows))
        weights /= np.sqrt(np.bincount(cover.rows))[cover.rows]
        if costs.held.all():
            weights[(self.heights * self.widths == guess.size)[cover.blocks]] *= WHOLE_SHARE
        for _ in range(STARTING_ROUNDS):
            multipliers, levels = [], []
            for block, left, right in zip(
                self.blocks, self.by_block(weights), columns, strict=True
            ):
                multiplier, level = _tight_cut(
                    left[:, None] * guess[np.ix_(*block)] * right, self.rank
                )
                multipliers.append((multiplier * right).ravel())
                levels.append(level)
            flat = np.concatenate([*multipliers, weights, levels, own])
            weights = cover.parts(self.scaled(flat, self.evaluate(flat, squarings)))[1]
        return flat

    def preconditioner(self, scaled: Floats, at: Evaluation) -> Callable[[Floats], Floats]:
        """Multiplies by a guess at the inverse Hessian: a matrix for each B, and else diagonal.

        The curvature in B is its second moment, plus that of its pull τ·r·B on each row.
        """
        cover, quadratic = self.cover, self.costs.smoothed(self.own(scaled))
        multipliers, weights, levels = cover.parts(scaled)
        pulls = TYPICAL_STIFFNESS * (levels**2 + FLOOR_SHARE * np.mean(levels**2))
        widths = self.widths[cover.blocks]
        firsts = np.cumsum(widths) - widths
        cells = np.repeat(cover.cell_starts[cover.rows], widths) + cover.places
        sizes = np.add.reduceat(multipliers**2, firsts)
        weighted = np.add.reduceat(multipliers**2 / quadratic.curvature[cells], firsts)

        def summed(values: Floats) -> Floats:
            return np.add.reduceat(values, cover.member_starts[:-1]) + SMALL

        shifts = pulls * summed(weights**2 * weighted) / summed(sizes)
        inverses = self._inverses(at.moments, shifts + SMALL)
        curvatures = np.abs(at.spending) + pulls[cover.blocks] * weighted
        curvatures += FLOOR_SHARE * (summed(curvatures) / self.heights)[cover.blocks]
        own = self.costs.prepare(self.own(scaled), at.point, at.variance)
        diagonal = np.concatenate([1 / curvatures, np.full(cover.size, 1 / self.rank), own])
        inverses, diagonal, entries = FIRST_STEP * inverses, FIRST_STEP * diagonal, len(multipliers)

        def precondition(slope: Floats) -> Floats:
            move = np.zeros(len(slope))
            self._add_products(slope[:entries], inverses, move[:entries])
            move[entries:] = diagonal * slope[entries:]
            return move

        return precondition

    def _inverses(self, squares: Floats, shifts: Floats) -> Floats:
        """(|M| + shift·I)⁻¹ for each block. Blocks of one width are done together."""
        inverses = np.empty(len(squares))
        for width in np.unique(self.widths):
            chosen = np.flatnonzero(self.widths == width)
            entries = self.cover.gram_starts[chosen, None] + np.arange(width * width)
            values, vectors = np.linalg.eigh(squares[entries].reshape(-1, width, width))
            scaled = vectors / (np.abs(values) + shifts[chosen, None])[:, None, :]
            inverses[entries] = (scaled @ vectors.mT).reshape(entries.shape)
        return inverses

    def _add_products(self, entries: Floats, squares: Floats, total: Floats) -> None:
        self._over_blocks(
            lambda a, b: kernels.add_products(a, b, self.cover, entries, squares, total)
        )

    def _over_blocks(self, kernel: Callable[[int, int], None]) -> None:
        over_rows(kernel, self._block_work, int(self._block_work[-1]) // BLAS_SPEED)


def _balanced(budgets: Floats) -> tuple[Floats, Floats]:
    """Row and column weights r and c for which (rᵢcⱼ)² is within the budgets, and near them."""
    columns = np.sqrt(budgets.mean(axis=0) / budgets.mean())
    return np.sqrt((budgets / columns**2).min(axis=1)), columns


def _tight_cut(matrix: Floats, rank: int) -> tuple[Floats, float]:
    """B and τ, for which the cut is ‖Y − matrix‖² − tail_k(matrix) less some plain squares."""
    svd = dense_svd(matrix)
    last, following = svd.values[rank - 1 : rank + 1] + SMALL
    level = np.sqrt(last * max(following, LEAST_FIRST_RATIO * last))
    ratios = svd.values / level + SMALL
    values = np.minimum(np.maximum(ratios, LEAST_FIRST_VALUE), 1 / ratios)
    return (svd.left * values) @ svd.right.T, float(level)
