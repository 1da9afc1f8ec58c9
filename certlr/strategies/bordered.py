"""A weighted completion's bound on its rank, from a run on a bordered table with no penalty."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from certlr.engine.loop import follow
from certlr.engine.run import Run
from certlr.engine.search.driver import search_if_wanted
from certlr.engine.steps import perform
from certlr.problems.completion import MatrixCompletion
from certlr.proof.bounds.blocks import MAX_CELLS
from certlr.proof.weighted.bordered import INNER, bordered_problem
from certlr.proof.weighted.residual import WeightedResidual
from certlr.strategies import completion
from certlr.working.weighted import WorkingWeighted
from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.weighted import fits
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.residuals import Probe
from relaxations.blocks.ascent import PACE
from relaxations.bounds import Bound
from relaxations.weighted.blocks import weighted_blocks
from relaxations.weighted.perspective import dual_at

WeightedRun = Run[MatrixCompletion, WeightedLoss, Fit]

# The border's singular value is this many times the largest of X, so that every fit keeps to it.
BORDER_FACTOR = 2.0
# The inner run aims at this share of the gap that is still allowed.
AIM = 0.9


def obstacle(loss: WeightedLoss) -> str | None:
    if loss.rank == 0 or not loss.rank_binds:
        return "it needs a rank between 1 and the smaller side"
    return None if math.prod(loss.shape) <= MAX_CELLS else f"it is limited to {MAX_CELLS:,} cells"


def _solve(run: Any, context: Context[Fit]) -> Iterates[Fit]:
    """The penalties keep the run's best residual. After a better point, it all goes again."""
    loss, best = run.loss, context.best or run.loss.zero()
    if loss.penalised and not isinstance(run.witness, WeightedResidual):
        dual = dual_at(loss, best, Probe(loss, context.rng), context.upper, context.gap)
        yield Iterate(witness=dual.evidence)
    shift = run.witness if isinstance(run.witness, WeightedResidual) else None
    for _ in range(2):
        before = run.upper
        yield from _iterates(run.problem, loss, context, shift, run)
        if run.upper > before * (1 - context.gap / 10):
            return


BLOCKS: Bound[WeightedLoss, Fit] = Bound(
    "blocks",
    "overlapping submatrices must each have the rank",
    solve=_solve,
    obstacle=obstacle,
    needs_fit=True,
    takes_run=True,
)


def _iterates(
    problem: MatrixCompletion,
    loss: WeightedLoss,
    context: Context[Fit],
    shift: WeightedResidual | None,
    outer: WeightedRun,
) -> Iterates[Fit]:
    best = context.best or loss.zero()
    rows, columns, proven = loss.rows, loss.data.indices, 0.0
    values: Floats = loss.data.data - best.row_offsets[rows] - best.column_offsets[columns]
    if shift is not None:
        charged, (by_row, by_column) = shift.charged(problem), loss.line_weights
        weights = 1.0 if loss.weights is None else np.where(loss.weights > 0, loss.weights, 1.0)
        values -= charged.scale * shift.residual * by_row[rows] * by_column[columns] / weights
        proven = float(charged.bound.centre)
    lengths = [side for side, has in zip(loss.shape, loss.has_offsets[::-1], strict=True) if has]
    largest = loss.factors(best.svd).svd().largest or math.sqrt(loss.energy)
    border = BORDER_FACTOR * largest / math.sqrt(min(lengths, default=1))
    inner = _certified(
        bordered_problem(problem, values, border), context, outer, context.upper - proven
    )
    if inner.evidence is not None:
        fields = {
            INNER + name: part
            for name, part in {"kind": inner.evidence.kind, **inner.evidence.fields}.items()
        }
        fields |= {"values": values, "border": border, "residual": shift and shift.residual}
        offsets = {"row_offsets": best.row_offsets, "column_offsets": best.column_offsets}
        yield Iterate(witness=Evidence("bordered", fields | offsets))
    if inner.solution is not None and outer.heuristic is None:
        whole, (height, width) = inner.solution, loss.shape
        assert isinstance(outer.working, WorkingWeighted)
        fit, _ = outer.working.split(Factors(whole.left[:height], whole.right[:width]), 0.0)
        start = Fit(
            fit.svd, fit.row_offsets + best.row_offsets, fit.column_offsets + best.column_offsets
        )
        yield from fits.descend_from(loss, start, context)


def _certified(
    problem: MatrixCompletion, context: Context[Fit], outer: WeightedRun, lacking: float
) -> Any:
    """A finished run. Its objective stands for the part of the outer one that is `lacking`."""
    gap = min(AIM * context.gap * context.upper / max(lacking, math.ulp(0.0)), 0.1)
    settings = replace(outer.settings, gap=gap, time_limit=math.inf, solver="auto")
    if problem.weights is None:
        strategy = completion.STRATEGY
        run: Any = Run(strategy.working(problem), settings, within=context.budget)
        run.offer(run.working.zero())
        perform(run, strategy.plan)
        search_if_wanted(run, strategy.branching, None)
        outer.nodes += run.nodes
        return run
    run = Run(WorkingWeighted(problem), settings, within=context.budget)
    for activity, solver, share in (("fit", fits.first_fit, 0.3), ("restarts", fits.restarts, 0.2)):
        run.begin(activity, share)
        follow(run, solver(run.loss, run.context))
    run.begin("blocks")
    follow(run, weighted_blocks(run.loss, run.context), PACE)
    return run
