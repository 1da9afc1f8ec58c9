"""Raising the block bound: L-BFGS in stages of rising sharpness, on ever larger sets of blocks."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import dense_svd
from heuristics.algebra.quasi_newton import quasi_newton
from heuristics.arrays import SMALL, Floats
from heuristics.iterates import Context, Pace, Point, lowered
from relaxations.bicliques import Biclique
from relaxations.blocks.costs import Costs
from relaxations.blocks.families import Family
from relaxations.blocks.formula import BlockFormula, Evaluation

# The load's Schatten norm takes this many squarings at first, and one more whenever a stage has
# nearly converged, up to the second figure. A blunt norm wastes budget, but converges sooner.
FIRST_SQUARINGS, MOST_SQUARINGS = 4, 9
# A stage takes this many steps. It has nearly converged if its second half removed under this
# share of the gap.
STAGE_STEPS, CONVERGED_SHARE = 50, 0.1
# Beyond this gap, sharpness hardly holds the bound down, and rises only once a stage gains little.
FAR_GAP = 0.15
# A set of blocks is done once a stage with this many squarings removes under this share of the gap.
DONE_SQUARINGS, DONE_SHARE = 6, 0.02
# The first blocks hold each cell this many times. Each later set is up to this many times larger,
# and must be larger by the third figure to be worth a fresh start. Blocks that join a converged
# set hardly gain any weight, so the start must be fresh.
FIRST_COVER, MOST_GROWTH, LEAST_GROWTH = 10, 3.0, 1.2
# A larger set overtakes the last one after about this share of the steps that it would take.
USEFUL_SHARE = 0.6
# L-BFGS keeps some twenty copies of the multipliers, so at this many entries it needs 2.5 GB.
MOST_ENTRIES = 15_000_000
# A block counts as at least this share of its width squared, and as this many entries. That keeps
# every set within the checker's limits.
GRAM_DISCOUNT, LEAST_SIZE = 4, 16
# The bound is raised until it is within this share of the gap that was asked for.
AIM = 0.9
#: The ascent has stalled once two sets of blocks in a row have together gained 3% of the gap.
PACE = Pace(stall_steps=2, stall_share=0.03, aim=AIM)


class Stage(NamedTuple):
    """The witness after one stage, with its value and what the checker needs to know of it."""

    formula: BlockFormula
    flat: Floats
    at: Evaluation
    fields: dict[str, object]

    def needs(self, fit: Floats) -> Floats:
        """Each entry's share of the gap: how far the relaxation strays there from the best fit."""
        costs = self.formula.costs
        return costs.dense(np.abs(self.at.variance) + (self.at.point - fit[costs.held]) ** 2)

    def row_space(self) -> Floats:
        """An orthonormal basis that nearly holds the leading rows of every relaxed block."""
        formula, point = self.formula, self.formula.costs.dense(self.at.point)
        _, weights, levels = formula.cover.parts(self.flat)
        excluded = np.zeros((point.shape[1],) * 2)
        for block, rows, level in zip(
            formula.blocks, formula.by_block(weights), levels, strict=True
        ):
            span = dense_svd(rows[:, None] * point[np.ix_(*block)]).right[:, : formula.rank]
            outside = np.eye(len(span)) - span @ span.T
            excluded[np.ix_(block.columns, block.columns)] += level**2 * outside
        # Unless scaled, a column that few blocks hold would pass for a direction of the row space.
        sizes = np.sqrt(np.abs(excluded.diagonal()))
        sizes[unheld := sizes <= SMALL] = 1.0
        vectors = np.linalg.eigh(excluded / np.outer(sizes, sizes) + np.diag(unheld))[1]
        return np.linalg.qr(vectors[:, : formula.rank] / sizes[:, None])[0]


def one_stage(
    formula: BlockFormula, flat: Floats, squarings: int, steps: int, enough: Callable[[float], bool]
) -> tuple[Stage, float]:
    """Ascend until a value is `enough`. Also returns the gain in the second half of the steps."""

    def descended(flat: Floats) -> tuple[float, Floats]:
        at = formula.evaluate(flat, squarings)
        return -at.value, np.negative(at.slope, out=at.slope)

    flat = formula.scaled(flat, formula.evaluate(flat, squarings))
    precondition, values = formula.preconditioner(flat, formula.evaluate(flat, squarings)), []
    for iterate, value in islice(quasi_newton(descended, flat, precondition), steps):
        flat = iterate
        values.append(-value)
        if enough(-value):
            break
    quadratic, fields = formula.costs.exact(formula.own(flat))
    at = formula.evaluate(flat, squarings, quadratic)
    flat = formula.scaled(flat, at)
    stage = Stage(formula, flat, at, {**formula.fields(flat), **fields})
    return stage, values[-1] - values[len(values) // 2]


def ascend(
    costs: Costs, family: Family, rank: int, context: Context[Point], fit: Callable[[], Floats]
) -> Iterator[tuple[Stage, bool]]:
    """Each stage, and whether its set of blocks seems done. `fit` gives the best fit so far.

    If the caller then finds a better point, the same set goes on, since it may now suffice.
    """
    budget, own, blocks = context.budget, costs.start(), list[Biclique]()
    entries: float = min(FIRST_COVER * costs.cells.nnz, MOST_ENTRIES)
    needs = np.ones(costs.held.shape)
    while True:
        started, room = budget.elapsed, entries - sum(map(_size, blocks))
        more = budget.within(family.draw(needs, blocks))
        if not (blocks := blocks + _first_blocks(more, room)):
            return
        formula = BlockFormula(costs, blocks, rank)
        for stage, is_done in _stages(formula, own, context):
            affordable = budget.remaining / (USEFUL_SHARE * (budget.elapsed - started))
            growth = min(MOST_GROWTH, affordable, MOST_ENTRIES / entries)
            gap, paused = context.upper - stage.at.value, budget.elapsed
            yield stage, is_done
            started += budget.elapsed - paused
            if is_done and growth >= LEAST_GROWTH and context.upper - stage.at.value > gap / 2:
                break
        own, needs, entries = formula.own(stage.flat), stage.needs(fit()), growth * entries


def _stages(
    formula: BlockFormula, own: Floats, context: Context[Point]
) -> Iterator[tuple[Stage, bool]]:
    """Stages without end, each with whether more of them seem to be of little use."""

    def enough(value: float) -> bool:
        return value >= lowered(context.upper, AIM * context.gap) or context.budget.spent()

    squarings, before = FIRST_SQUARINGS, -math.inf
    flat = formula.start(own, squarings, context.rng)
    while True:
        stage, late_gain = one_stage(formula, flat, squarings, STAGE_STEPS, enough)
        flat, gap = stage.flat, abs(context.upper - stage.at.value)
        yield stage, squarings >= DONE_SQUARINGS and not stage.at.value - before > DONE_SHARE * gap
        before = stage.at.value
        share = CONVERGED_SHARE if gap < FAR_GAP * abs(context.upper) else DONE_SHARE
        if not late_gain > share * gap:
            squarings = min(squarings + 1, MOST_SQUARINGS)


def _size(block: Biclique) -> int:
    """In entries. A flat block costs as much as its Gram matrix, and none costs next to nothing."""
    return max(block.cells, len(block.columns) ** 2 // GRAM_DISCOUNT, LEAST_SIZE)


def _first_blocks(blocks: Iterator[Biclique], entries: float) -> list[Biclique]:
    """As many as it takes to hold this many entries."""
    taken = []
    for block in blocks:
        taken.append(block)
        if (entries := entries - _size(block)) <= 0:
            break
    return taken
