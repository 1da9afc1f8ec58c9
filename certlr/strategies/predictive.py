"""The strategy for `PredictiveCompletion`: a joint fit, and the bound of its completion part."""

from dataclasses import replace

import numpy as np

from certlr.engine.run import Run
from certlr.engine.steps import bound, fit, further_bound, perform, solve
from certlr.engine.strategy import Strategy
from certlr.problems.predictive import PredictiveCompletion
from certlr.reporting.text import gap_text
from certlr.strategies import completion, grids
from certlr.strategies.nesting import nested_run
from certlr.strategies.precision import precision_advice
from certlr.strategies.predictive_columns import COLUMNS, is_large
from certlr.working.side import WorkingPredictive
from heuristics.algebra.factors import Factors
from heuristics.completion.baselines import BASELINES
from heuristics.completion.fits import ALS
from heuristics.iterates import Context, Iterate, Iterates
from heuristics.options import Positive
from heuristics.side.borrowed import borrowed
from heuristics.side.loss import PredictiveLoss
from heuristics.side.predictive import ADMM, DESCENT
from relaxations.bounds import Bound
from relaxations.completion.perspective import residual_evidence
from relaxations.side.predictive import predictive_model

# The whole keeps a gap of about 1%, so the completion part may cost this much of the objective.
# Its own gap is kept below the second figure all the same.
ALLOWED_LOSS, WIDEST_INNER_GAP = 2.5e-4, 0.1

PredictiveRun = Run[PredictiveCompletion, PredictiveLoss, Factors]


def _separately(
    loss: PredictiveLoss, context: Context[Factors], *, big_m: Positive | None = None
) -> Iterates[Factors]:
    """The limit of (9) as its big-M grows, with the pattern bound where that is stronger.

    The checker adds the side information's own tail to any witness for the completion.
    """
    inner = nested_run(loss.completion, context, context.gap)
    if context.best is not None and not context.thorough:
        inner.offer(loss.to_completion(context.best))
        allowed = (
            max(context.gap / 2, ALLOWED_LOSS) * context.upper / inner.upper if inner.upper else 0
        )
        inner.context.gap = min(allowed, WIDEST_INNER_GAP)
        inner.settings = replace(inner.settings, gap=inner.context.gap)
    perform(inner, completion.WITHOUT_BLOCKS)
    yield Iterate(witness=inner.evidence or residual_evidence(np.zeros(len(loss.data.values))))
    context.findings["apart"] = context.lower - inner.lower + inner.upper


PERSPECTIVE = Bound(
    "perspective",
    "the paper's SDP (9); needs a nuclear weight",
    predictive_model,
    _separately,
    obstacle=lambda loss: None if loss.nuclear else "no big-M is valid without a nuclear weight",
)


def _separately_may_gain(run: PredictiveRun) -> bool:
    """That bound is at most what the best point would cost if Y had its own best column space."""
    loss, best = run.loss, run.context.best
    if run.witness is None or best is None:
        return True
    explained = np.sum((best.svd().left.T @ loss.side) ** 2)
    conflict = np.sum(np.linalg.svdvals(loss.side)[: loss.rank] ** 2) - explained
    return bool(run.context.lower < run.context.upper - conflict)


def _advise(run: PredictiveRun) -> list[str]:
    limited = precision_advice(run.problem.data, run.lower, run.upper)
    if not limited and run.evidence is not None and run.evidence.kind == "columns":
        return [
            "The bound tightens as the weakest of the side information's leading directions stands "
            "further above its noise. A lower rank narrows it, and so does a larger nuclear weight."
        ]
    if limited or "apart" not in run.context.findings:
        return limited
    conflict = max(1 - run.context.findings["apart"] / run.context.upper, 0.0)
    return [
        "The bound lets the data and the side information each have their own best column space, "
        f"and making them share one costs about {gap_text(conflict)}. A side_weight far from the "
        "present one narrows that part, and a larger nuclear weight narrows the rest."
    ]


def _lacks_nuclear_weight(run: PredictiveRun) -> bool:
    return run.loss.nuclear == 0 and run.relaxation is None and _separately_may_gain(run)


STRATEGY = Strategy[PredictiveCompletion, PredictiveLoss, Factors](
    working=WorkingPredictive,
    heuristics=[DESCENT, ADMM, *(borrowed(heuristic) for heuristic in (ALS, *BASELINES))],
    relaxations=[PERSPECTIVE, COLUMNS],
    plan=[
        fit(DESCENT, 0.4),
        further_bound(COLUMNS, 0.9, when=lambda run: run.plain and is_large(run.loss)),
        bound(PERSPECTIVE, 0.6, when=_separately_may_gain),
        solve("completion bound", _separately, 0.6, when=_lacks_nuclear_weight),
        further_bound(COLUMNS, 0.9, when=lambda run: run.plain and not is_large(run.loss)),
    ],
    quick_fit=DESCENT,
    advise=_advise,
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
)
