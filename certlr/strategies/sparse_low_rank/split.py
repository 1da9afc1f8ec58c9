"""The structured solver for the split bound, of which the perspective bound is the case a = λ."""

from dataclasses import replace
from typing import Any

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.validation import Floats, InputError, positive
from certlr.proof.gram import MAX_GRAM_SIDE
from certlr.proof.sparse_low_rank import Split
from certlr.run import Run, Stall
from certlr.strategies.sparse_low_rank import fitting
from heuristics.alternating_minimisation import Instance, with_outliers
from heuristics.threads import blas_threads_for
from relaxations.split_admm import SplitAdmm, entry_kinds
from relaxations.split_weights import Odds, row_ceilings, uniform_roots

MAX_CELLS = 40_000_000
STEPS_PER_LOOK, MOST_LOOKS = 4, 2000
# A relaxation that cannot close the gap is solved to this share of the gap that it leaves.
SHARE_OF_GAP = 0.003


def obstacle(problem: SparsePlusLowRank) -> str | None:
    height, width = problem.working.shape
    if height * width > MAX_CELLS or width > MAX_GRAM_SIDE:
        return f"it is limited to {MAX_CELLS:,} cells"
    if not row_ceilings(fitting.instance_of(problem)).any():
        return "it needs a low_rank_ridge, or else a sparse_ridge and some complete rows"
    return None


def fixed_roots(instance: Instance, share: Any) -> tuple[Floats, Floats]:
    ceiling = row_ceilings(instance).min()
    if positive("a", share) > ceiling:
        raise InputError(f"a may be at most {ceiling:.6g} for this problem; got {share!r}")
    return uniform_roots(instance, share)


def solve_perspective(run: Run) -> None:
    problem = run.problem
    if (reason := obstacle(problem)) is not None:
        raise InputError(f"the structured solver does not apply: {reason}")
    _solve(run, "perspective", fitting.instance_of(problem).ridge)


def solve(run: Run, *, a: float | None = None) -> None:
    """With no `a`, one is searched for in each row and column."""
    _solve(run, "split", a)


def _solve(run: Run, name: str, share: float | None) -> None:
    problem = run.problem
    whole, unit = fitting.instance_of(problem), problem.data.unit
    run.begin(f"{name} bound", 0.8)
    with blas_threads_for(whole.table.shape):
        kept = row_ceilings(whole) > 0
        instance = whole if kept.all() else replace(whole, table=whole.table[kept], gaps=None)
        odds = Odds.first(instance) if share is None else None
        roots = fixed_roots(whole, share) if odds is None else odds.roots()
        left, right = fitting.best_factors(run)
        admm = SplitAdmm(
            instance, entry_kinds(instance), roots, *warm_start(instance, left[kept], right)
        )
        best, value = _ascend(run, admm, odds)
    if value is not None:
        run.estimates[name] = value * unit * unit
    multiplier, row_roots = np.zeros(whole.table.shape), np.zeros(len(kept))
    multiplier[kept], row_roots[kept] = best.multiplier, best.row_roots
    run.offer_witness(Split(multiplier, row_roots, best.column_roots))
    if kept.all() and run.settings.heuristic is None and not run.settings.thorough:
        run.begin("rounding", 0.3)
        fitting.round_relaxation(run, admm.iterate()[0], admm.support)


def warm_start(instance: Instance, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """X, and the G that makes it stationary."""
    point, parts = left @ right.T, with_outliers(instance, left, right)
    residual = instance.observed(instance.table - point)
    residual.reshape(-1)[parts.cells] -= parts.values
    return point, residual - instance.ridge * point


def _ascend(run: Run, admm: SplitAdmm, odds: Odds | None) -> tuple[Split, float | None]:
    """The best witness, and the relaxation's value if reached. `odds` move while it pays."""
    problem = run.problem
    upper = run.upper / problem.data.unit / problem.data.unit
    best, witness = -np.inf, Split(admm.witness.copy(), *admm.roots)
    settled, stalled = Stall(window=4, share=SHARE_OF_GAP), Stall(window=50, share=0.1)
    for _ in run.within_budget(range(MOST_LOOKS)):
        values = admm.advance(STEPS_PER_LOOK)
        if values.dual > best:
            best, witness = values.dual, Split(admm.witness.copy(), *admm.roots)
        wanted = 0.5 * run.settings.gap * min(upper, values.primal)
        if upper - best <= wanted:
            return witness, min(upper, values.primal)
        if odds is not None and not settled(upper - best):
            odds = odds.moved(values)
            admm.reweigh(odds.roots())
            continue
        odds, spread = None, values.primal - best
        if not run.settings.thorough:
            wanted = max(wanted, SHARE_OF_GAP * (upper - best))
        if spread <= wanted or stalled(spread):
            return witness, max(values.primal, best)
    return witness, None
