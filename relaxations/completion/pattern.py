"""The pattern bound for completion, solved by L-BFGS on its smoothing from a closed-form start."""

from dataclasses import replace

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Pace
from heuristics.options import Unsuitable
from relaxations.bounds import Bound, Model
from relaxations.completion.pattern_bound import PatternBound
from relaxations.completion.pattern_groups import Groups
from relaxations.completion.pattern_start import Start, pattern_start
from relaxations.completion.pattern_views import View, best_view, obstacle
from relaxations.conic.solving import require_cone

# The transfers may have this many cells. L-BFGS keeps forty copies of them.
MAX_TRANSFER_CELLS = 10_000_000
# CVXPY takes minutes to compile a model with more entries than this in its cones.
MAX_MODEL_CELLS = 500_000
# L-BFGS runs in stages, between which the smoothing may shrink. Its own tolerances never stop it.
MOST_STAGES = 200
STAGE_OPTIONS = {"maxiter": 60, "maxcor": 20, "ftol": 1e-12, "gtol": 1e-10}
# As shares of the gap at the start: the size of the transfers' further rows, and the smoothing's
# cost. The smoothing falls by the last factor whenever it is what holds the bound down.
SPARE_ENERGY, FIRST_SMOOTHING, SMOOTHING_FALL = 0.1, 0.3, 3
# Below these shares of the data's sum of squares, a gap and a smoothing are lost in rounding.
LEAST_GAP, LEAST_SMOOTHING = 1e-13, 1e-16


def closed_form(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    view, groups, start = _start(loss, context)
    yield Iterate(witness=_evidence(view, groups, start.transfers, start.shift), bound=start.value)


def _ascend(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """The smoothing starts in proportion to the gap, and shrinks as the bound rises."""
    from scipy.optimize import minimize

    view, groups, start = _start(loss, context)
    yield Iterate(witness=_evidence(view, groups, start.transfers, start.shift), bound=start.value)
    upper, energy = min(context.upper, loss.energy), groups.loss.energy
    gap = max(upper - start.value, LEAST_GAP * energy)
    spare = min(loss.rank + 1, len(view.columns) - loss.rank)
    formula, scale = PatternBound(groups, loss.rank + spare), np.sqrt(gap)
    flat = formula.packed(start.deepened(spare, SPARE_ENERGY * gap, context.rng), start.shift)
    smoothing = FIRST_SMOOTHING * gap / (len(groups) + 1)

    def shortfall(scaled: Floats) -> tuple[float, Floats]:
        value, slope = formula.smoothed(scaled * scale, smoothing)
        return (upper - value) / gap, -slope / scale

    def watch(_: object) -> None:
        if context.budget.spent():
            raise StopIteration

    affordable = flat.size > 0 and 2 * start.transfers.size <= MAX_TRANSFER_CELLS
    for _ in range(MOST_STAGES if affordable else 0):
        before = formula.smoothed(flat, smoothing)[0]
        result = minimize(
            shortfall,
            flat / scale,
            jac=True,
            method="L-BFGS-B",
            callback=watch,
            options=STAGE_OPTIONS,
        )
        flat, after = result.x * scale, upper - result.fun * gap
        value, witness = formula.exact(flat)
        yield Iterate(witness=_evidence(view, groups, *formula.unpacked(witness)), bound=value)
        if after - before < abs(value - after):
            smoothing /= SMOOTHING_FALL
        if smoothing < LEAST_SMOOTHING * energy:
            return


def _start(loss: CompletionLoss, context: Context[Factors]) -> tuple[View, Groups, Start]:
    view = best_view(loss)
    groups = Groups(view.loss(loss), most=MAX_TRANSFER_CELLS // (loss.rank * len(view.columns)))
    fit = view.point(context.best or Factors.zero(loss.shape)).svd()
    return view, groups, pattern_start(groups, fit)


def _evidence(view: View, groups: Groups, transfers: Floats, shift: Floats | None) -> Evidence:
    entries = None if shift is None else shift[groups.seen]
    own = {"groups": groups.labels, "lending": transfers, "shift": entries}
    return Evidence("pattern", view.fields() | own)


def _model(loss: CompletionLoss, scale: float) -> Model[Evidence]:
    view = best_view(loss)
    groups = Groups(view.loss(loss).times(scale))
    height, width = groups.data.shape
    require_cone(height + width if loss.nuclear > 0 else width)
    if (len(groups) + 1) * width**2 + loss.penalised * 8 * height * width > MAX_MODEL_CELLS:
        raise Unsuitable(
            f"the CVXPY model of {len(groups):,} patterns on {width:,} columns would have more "
            f"than {MAX_MODEL_CELLS:,} entries in its cones; use the solver 'structured'"
        )
    from relaxations.completion.models import pattern_model

    unpacked = PatternBound(groups, width).unpacked
    return pattern_model(groups).reading(
        lambda flat: _evidence(view, groups, *unpacked(flat / scale))
    )


PATTERN = Bound(
    "pattern",
    "complete rows lend their signal to incomplete ones; needs no penalty",
    model=_model,
    solve=_ascend,
    obstacle=obstacle,
    # It knows no ceiling, so only a stall can end it short of the fit.
    pace=Pace(stall_steps=6, stall_share=0.05, thorough_stall=(12, 1e-6)),
    needs_fit=True,
)
#: The block bound is stronger but slower to start, so this goes first, while it closes in fast.
WHILE_QUICK = replace(PATTERN, pace=Pace(stall_steps=1, stall_share=0.5))
#: Where most rows are complete it nearly always gets there, and so deserves more patience.
WHILE_STEADY = replace(PATTERN, pace=Pace(stall_steps=3, stall_share=0.4))
