"""Looking for a low rank at which least squares comes within the noise."""

import math

from heuristics.algebra.factors import Factors
from heuristics.completion import fits
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.norms.loss import NormLoss

# Each rank is fitted to this gap, in this share of the time that is left.
FIT_GAP, FIT_SHARE = 1e-3, 0.4
# On up to this many cells, restarts are cheap enough to try before a rank is given up.
RESTART_CELLS = 2000


def _rank_search(loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Ranks grow by half until one fits, and are then bisected. The objective is the rank."""
    failed, widest = max(int(context.lower), 1) - 1, loss.data.shape[1]
    enough = (loss.noise or 0.0) ** 2
    while failed + 1 < min(context.upper, widest + 1):
        rank = min(failed + 1 + failed // 2, widest)
        if math.isfinite(context.upper):
            rank = min(rank, (failed + int(context.upper)) // 2)
        completion = CompletionLoss(loss.data.matrix, loss.layout, rank)
        inner = Context[Factors](context.budget.part(FIT_SHARE), context.rng, FIT_GAP)
        fits.unchecked(fits.first_fit, completion, inner)
        restartable = completion.cells <= RESTART_CELLS and not fits.has_closed_form(completion)
        if inner.upper > enough and restartable:
            inner.budget = context.budget.part(2 * FIT_SHARE)
            fits.unchecked(fits.restarts, completion, inner, enough)
        yield Iterate(inner.best)
        failed = failed if context.upper <= rank else rank


RANK_SEARCH = Heuristic(
    "rank-search", "least squares at one rank after another", _rank_search, takes_start=False
)
