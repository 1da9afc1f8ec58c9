"""The split bound for sparse plus low rank. The thesis's perspective bound is its case a = λ."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import Factors, sketched_svd
from heuristics.arrays import Floats
from heuristics.decomposition.alternating import alternate, converged
from heuristics.decomposition.loss import Parts, SplitLoss, largest_entries
from heuristics.iterates import Context, Evidence, Iterate, Iterates, Pace, Stall
from heuristics.machine.budget import Budget
from heuristics.options import Positive, Unsuitable
from relaxations.bounds import Bound, Model
from relaxations.conic.solving import require_cone
from relaxations.decomposition.split_admm import Guess, SplitAdmm, entry_kinds
from relaxations.decomposition.split_weights import Odds, row_ceilings, uniform_roots

# ADMM keeps ten arrays of the table's size, and the checker factorises a matrix of the short side.
MAX_CELLS, MOST_LOOKS = 40_000_000, 2000
# a is tuned until the gap falls by less than this share of itself in this many looks.
TUNING_LOOKS, TUNING_SHARE = 4, 0.003
PACE = Pace(stall_steps=50, share_of_gap=TUNING_SHARE)
# A model's default options come from a solve to this gap, within this time, from this rough a fit.
DEFAULTS_GAP, DEFAULTS_SECONDS, ROUGH_FIT = 1e-7, 60.0, 1e-5


class SplitWitness(NamedTuple):
    """L, r and c."""

    multiplier: Floats
    row_roots: Floats
    column_roots: Floats

    def evidence(self) -> Evidence:
        return Evidence("split", self._asdict())


def obstacle(loss: SplitLoss) -> str | None:
    if loss.table.size > MAX_CELLS:
        return f"it is limited to {MAX_CELLS:,} cells"
    if not row_ceilings(loss).any():
        return "it needs a low_rank_ridge, or else a sparse_ridge and some complete rows"
    return None


def solve_split(
    loss: SplitLoss, context: Context[Parts], *, a: Positive | None = None
) -> Iterates[Parts]:
    """With no `a`, one is searched for in each row and column."""
    if (reason := obstacle(loss)) is not None:
        raise Unsuitable(f"the structured solver does not apply: {reason}")
    for iterate, _ in _looks(loss, context, a):
        yield iterate


def solved_witness(loss: SplitLoss, a: float | None) -> SplitWitness:
    """The witness at the relaxation's optimum, from which CVXPY models take their defaults."""
    rng, stalled = np.random.default_rng(0), Stall(PACE.stall_steps, PACE.stall_share)
    best, upper = converged(alternate(loss, rng), ROUGH_FIT)
    context = Context(Budget(DEFAULTS_SECONDS), rng, DEFAULTS_GAP, best=best, upper=upper)
    for iterate, witness in context.budget.within(_looks(loss, context, a)):  # noqa: B007
        spread = min(upper, iterate.ceiling) - (iterate.bound or 0.0)
        if spread <= PACE.aim * DEFAULTS_GAP * upper or (not iterate.tuning and stalled(spread)):
            break
    return witness


def _looks(
    loss: SplitLoss, context: Context[Parts], a: float | None
) -> Iterator[tuple[Iterate[Parts], SplitWitness]]:
    """The best witness after each look. Rows whose a would have to be 0 are left out."""
    kept = row_ceilings(loss) > 0
    part = loss if kept.all() else replace(loss, table=loss.table[kept], missing=None)
    left, right = Factors.zero(loss.shape) if context.best is None else context.best.low_rank
    odds = Odds.first(part)
    roots = odds.roots() if a is None else uniform_roots(loss, a)
    admm = SplitAdmm(part, entry_kinds(part), roots, Guess.at(part, Factors(left[kept], right)))
    if kept.all():
        context.suggestions = lambda: _suggestions(loss, admm, context.rng)

    def current() -> SplitWitness:
        multiplier, row_roots = np.zeros(loss.shape), np.zeros(len(kept))
        multiplier[kept], row_roots[kept] = admm.witness, admm.roots[0]
        return SplitWitness(multiplier, row_roots, admm.roots[1])

    best, witness = -np.inf, current()
    tuning, settled = a is None, Stall(TUNING_LOOKS, TUNING_SHARE)
    for _ in range(MOST_LOOKS):
        values = admm.advance()
        if values.dual > best:
            best, witness = values.dual, current()
        tuning = tuning and not settled(context.upper - best)
        ceiling = np.inf if tuning else max(values.primal, best)
        yield Iterate(None, None, witness.evidence(), best, ceiling, tuning), witness
        if tuning:
            odds = odds.moved(values.by_row, values.by_column)
            admm.reweigh(odds.roots())


def _suggestions(loss: SplitLoss, admm: SplitAdmm, rng: np.random.Generator) -> Iterator[Parts]:
    """The relaxed X, and the data with X in place of the entries of the relaxed support."""
    point, (cells, _) = admm.guess().point, largest_entries(admm.support, loss.sparsity)
    cleaned = loss.table.copy()
    cleaned.reshape(-1)[cells] = point.reshape(-1)[cells]
    for start in (point, cleaned):
        yield Parts.without_outliers(sketched_svd(start, loss.rank, rng).factors())


def _model(loss: SplitLoss, scale: float, *, a: Positive | None = None) -> Model[Evidence]:
    require_cone(sum(loss.shape))
    from relaxations.decomposition.models import split_model

    roots = solved_witness(loss, None)[1:] if a is None else uniform_roots(loss, a)
    model = split_model(replace(loss, table=loss.table * scale), roots)
    return model.reading(lambda multiplier: SplitWitness(multiplier / scale, *roots).evidence())


SPLIT = Bound(
    "split",
    "lends the loss's convexity to the rank constraint; the strongest",
    model=_model,
    solve=solve_split,
    obstacle=obstacle,
    pace=PACE,
    needs_fit=True,
)
