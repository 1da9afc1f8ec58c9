"""The perspective and nuclear-norm bounds for completion. Their witness is a residual G."""

from dataclasses import replace
from functools import partial

from heuristics.algebra.factors import Factors
from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from relaxations.bounds import Bound, Model
from relaxations.completion.perspective_solvers import by_admm, by_factors
from relaxations.conic.solving import require_cone

# ADMM works on dense arrays. It is the quicker for tables of up to this many cells, and for
# larger ones up to these limits that have at least this share of their entries.
SMALL_CELLS = 20_000
DENSE_CELLS, DENSE_WIDTH, DENSE_SHARE = 20_000_000, 1000, 0.25


def residual_evidence(residual: Floats) -> Evidence:
    return Evidence("residual", {"residual": residual})


def own_residual(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """The best fit's residual, which is the best witness whenever the relaxation is tight."""
    point = context.best or Factors.zero(loss.shape)
    yield Iterate(witness=residual_evidence(loss.errors(point).data))


def _solve(with_rank: bool, loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    relaxed_loss = loss if with_rank else replace(loss, rank_limit=None)
    if relaxed_loss.rank == 0:
        yield from own_residual(loss, context)
        return
    start = (context.best or Factors.zero(loss.shape)).svd()
    filled_in = loss.data.nnz >= DENSE_SHARE * loss.cells and loss.shape[1] <= DENSE_WIDTH
    if loss.cells <= SMALL_CELLS or (filled_in and loss.cells <= DENSE_CELLS):
        steps = by_admm(relaxed_loss, start)
    else:
        steps = by_factors(relaxed_loss, start, context.rng)
    with single_blas_thread():
        for residual, relaxed, dual, primal in steps:
            point = relaxed.leading(loss.rank).factors()
            if loss.rank_binds:
                context.suggestions = [point].copy
            feasible = point if relaxed.rank <= loss.rank else None
            yield Iterate(feasible, primal, residual_evidence(residual), dual, ceiling=primal)


def _model(with_rank: bool, loss: CompletionLoss, scale: float) -> Model[Evidence]:
    require_cone(sum(loss.layout.shape))
    from relaxations.completion.models import perspective_model

    model = perspective_model((loss if with_rank else replace(loss, rank_limit=None)).times(scale))
    return model.reading(lambda residual: residual_evidence(residual / scale))


def _without_penalty(loss: CompletionLoss) -> str | None:
    return None if loss.penalised else "without a ridge or nuclear weight its value is 0"


PERSPECTIVE: Bound[CompletionLoss, Factors] = Bound(
    "perspective",
    "the perspective SDP; needs a penalty",
    model=partial(_model, True),
    solve=partial(_solve, True),
    obstacle=_without_penalty,
    needs_fit=True,
)
NUCLEAR_NORM: Bound[CompletionLoss, Factors] = Bound(
    "nuclear-norm",
    "the nuclear-norm SDP, which drops the rank; needs a nuclear weight",
    model=partial(_model, False),
    solve=partial(_solve, False),
    obstacle=lambda loss: None if loss.nuclear > 0 else "the problem has no nuclear weight",
    needs_fit=True,
)
