"""The column bound as a step: where its multiplier for the nuclear norm comes from."""

from dataclasses import replace

import numpy as np

from certlr.engine.steps import run_structured
from certlr.strategies.nesting import nested_run
from heuristics.algebra.factors import Factors, sketched_svd
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import SMALL, Floats
from heuristics.iterates import Context, Iterate, Iterates
from heuristics.side.loss import PredictiveLoss
from heuristics.side.predictive import stationary
from relaxations.bounds import Bound
from relaxations.completion import perspective
from relaxations.side import columns
from relaxations.side.tangents import nuclear_multiplier

# The column bound optimises up to this many moves, and takes up to this many targets.
MOST_MOVES, MOST_TARGETS = 3_000_000, 2000
# Its H comes from a solve to this gap, within this share of its time.
RESIDUAL_GAP, RESIDUAL_SHARE = 1e-3, 0.4


def is_large(loss: PredictiveLoss) -> bool:
    return len(loss.data.values) * (loss.rank + 1) > MOST_MOVES


def _by_columns(loss: PredictiveLoss, context: Context[Factors]) -> Iterates[Factors]:
    assert context.best is not None
    data, half = loss.data, loss.nuclear / 2
    if not is_large(loss):
        yield from columns.optimised(loss, context, _completion_residual(loss, context))
    elif context.best.rank == loss.rank:
        residual = half * nuclear_multiplier(data, context.best) if half else 0 * data.values
        plain = replace(loss.completion, nuclear=0.0)
        shifted = PredictiveLoss(Sampled(data.like(data.values - residual)), loss.side, plain)
        point = stationary(shifted, context, context.best)
        yield Iterate(witness=columns.at_stationary_point(loss, residual, point))


def _completion_residual(loss: PredictiveLoss, context: Context[Factors]) -> Floats:
    """H: the residual of the completion alone, in the data's order and scaled to be feasible."""
    completion, residual = loss.completion, np.zeros(len(loss.data.values))
    if loss.nuclear == 0:
        return residual
    inner = nested_run(completion, context, RESIDUAL_GAP)
    inner.offer(loss.to_completion(context.best or Factors.zero(loss.data.shape)))
    run_structured(inner, perspective.PERSPECTIVE, RESIDUAL_SHARE)
    if inner.evidence is not None:
        order = np.lexsort(completion.layout.positions(completion.data)[::-1])
        residual = np.asarray(inner.evidence.fields["residual"])[order]
    largest = sketched_svd(loss.data.like(residual), 1, context.rng, passes=20).largest
    return residual * min(1.0, loss.nuclear / 2 / (largest + SMALL))


def _columns_obstacle(loss: PredictiveLoss) -> str | None:
    if not 0 < loss.rank == loss.completion.rank_limit <= loss.side.shape[1] <= MOST_TARGETS:
        return (
            f"it needs from `rank` to {MOST_TARGETS:,} targets, and a rank within the table's sides"
        )
    return None if loss.side.any() else "it needs a side_weight"


COLUMNS = Bound(
    "columns",
    "makes each column of the data share a column space with the side information",
    solve=_by_columns,
    obstacle=_columns_obstacle,
    needs_fit=True,
)
