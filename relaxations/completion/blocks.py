"""The block bound for completion, on the table with its rows summarised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.algebra.least_squares import row_scores
from heuristics.arrays import Floats
from heuristics.completion import fits
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import DESCENT_ENDED, Context, Evidence, Iterate, Iterates
from heuristics.machine.budget import Budget
from heuristics.machine.threads import single_blas_thread
from relaxations.blocks import families
from relaxations.blocks.ascent import PACE, Stage, ascend
from relaxations.blocks.costs import Costs
from relaxations.bounds import Bound, Model
from relaxations.completion.block_costs import RotatedCosts, ShiftedCosts, plain_costs
from relaxations.completion.summary import Summary

# When a set of blocks leaves a gap, descents get this share of the time that is left.
DESCENT_SHARE = 0.1
# Up to this many summaries are rotated. Each step inverts a matrix of that side.
MOST_ROTATED = 200
# The model takes its blocks and row weights from this many sets of blocks, within this time.
MODEL_SETS, MODEL_SECONDS, MODEL_GAP = 2, 60.0, 1e-6

_OBSTACLES: WeakKeyDictionary[CompletionLoss, str | None] = WeakKeyDictionary()


class _Setting:
    """The summarised table, its costs, and the best fit to it."""

    def __init__(self, loss: CompletionLoss, context: Context[Factors]) -> None:
        self.loss, self.summary = loss, Summary.of(loss)
        self._table = table = self.summary.table
        fit = self.fit(context)
        self.spends_ridge = spends = loss.ridge > 0 and families.can_fill_gaps(table.shape)
        self.family = families.Family(~np.isnan(table), loss.rank, context.rng, with_gaps=spends)
        self.costs: Costs = plain_costs(loss.on(table), fit, spends)
        if loss.nuclear > 0 or (loss.ridge > 0 and not spends):
            self.costs = ShiftedCosts(loss.on(table), fit, spends)
        elif 0 < len(self.summary.summary_groups) <= MOST_ROTATED:
            self.costs = RotatedCosts(self.costs, self.summary)

    def fit(self, context: Context[Factors]) -> Floats:
        """The summarised rows' best fit in the best point's row space."""
        svd = (context.best or Factors.zero(self.loss.shape)).svd()
        if svd.rank == 0:
            return np.zeros(self.summary.table.shape)
        ridges = self.loss.ridge + self.loss.nuclear / (2 * svd.values)
        return row_scores(self._table, svd.right, ridges) @ svd.right.T

    def stages(self, context: Context[Factors]) -> Iterator[tuple[Stage, bool]]:
        rank = self.loss.rank
        for stage, is_done in ascend(
            self.costs, self.family, rank, context, lambda: self.fit(context)
        ):
            self._table = self.summary.with_fields(stage.fields).table
            yield stage, is_done

    def evidence(self, fields: dict[str, object]) -> Evidence:
        penalties = {"spends_ridge": self.spends_ridge, "shift": None}
        return Evidence("blocks", penalties | self.summary.fields() | fields)


def _solve(least_gain: float, loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """A larger set's witness is passed on only if it removes the share `least_gain` of the gap."""
    setting, to_beat = _Setting(loss, context), -np.inf
    kept: Stage | None = None
    with single_blas_thread():
        for stage, is_done in setting.stages(context):
            needs = stage.needs(setting.fit(context))
            context.gap_by_line = setting.summary.by_row(needs.sum(axis=1)), needs.sum(axis=0)
            if kept is not None:
                to_beat = kept.at.value + least_gain * (context.upper - kept.at.value) * (
                    kept.formula is not stage.formula
                )
            if kept is None or stage.at.value > min(to_beat, context.upper * (1 - context.gap)):
                kept = stage
            yield Iterate(
                witness=setting.evidence(kept.fields), bound=kept.at.value, tuning=not is_done
            )
            if is_done:
                yield from _better_points(loss, context, stage)


def _better_points(
    loss: CompletionLoss, context: Context[Factors], stage: Stage
) -> Iterates[Factors]:
    """A gap may be the fit's fault. Descend from the relaxed X, and once, from other starts too."""
    descents, gap = [descend_from(loss, context, stage.row_space())], context.upper - stage.at.value
    if "restarted" not in context.findings:
        context.findings["restarted"] = True
        descents += [fits.polish(loss, context), fits.restarts(loss, context)]
    for iterate in context.budget.part(DESCENT_SHARE).within(chain(*descents)):
        yield iterate
        if context.upper - stage.at.value < gap / 2:
            break
    yield DESCENT_ENDED


def descend_from(
    loss: CompletionLoss, context: Context[Factors], basis: Floats
) -> Iterates[Factors]:
    start = Factors(row_scores(loss.table, basis, loss.ridge), basis)
    return fits.descend(loss, context, start.svd())


def _model(loss: CompletionLoss, scale: float) -> Model[Evidence]:
    """It has the blocks and row weights that the structured solver arrives at."""
    context = Context[Factors](Budget(MODEL_SECONDS), np.random.default_rng(0), MODEL_GAP)
    for heuristic in (fits.first_fit, fits.restarts):
        fits.unchecked(heuristic, loss, context)
    setting, sets = _Setting(loss, context), 0
    for stage, is_done in context.budget.within(setting.stages(context)):
        sets += is_done
        if sets == MODEL_SETS or stage.at.value >= context.upper * (1 - MODEL_GAP):
            break
    from relaxations.completion.block_model import block_model

    return block_model(
        loss, setting.summary.with_fields(stage.fields), stage, setting.spends_ridge, scale
    ).reading(setting.evidence)


def obstacle(loss: CompletionLoss) -> str | None:
    if loss not in _OBSTACLES:
        _OBSTACLES[loss] = _obstacle(loss)
    return _OBSTACLES[loss]


def _obstacle(loss: CompletionLoss) -> str | None:
    if loss.rank == 0 or not loss.rank_binds:
        return "it needs a rank between 1 and the smaller side"
    return families.obstacle(loss.data, loss.rank, has_ridge=loss.ridge > 0)


BLOCKS = Bound(
    "blocks",
    "overlapping submatrices must each have the rank; needs no penalty, and is the strongest",
    model=_model,
    solve=partial(_solve, 0.0),
    obstacle=obstacle,
    pace=PACE,
    needs_fit=True,
)
#: Every node of a search pays for the root's blocks, so there a set must gain a tenth to be kept.
BEFORE_SEARCH = replace(
    BLOCKS, solve=partial(_solve, 0.1), pace=replace(PACE, stall_steps=1, stall_share=0.2)
)
