"""Which local method to use on a completion, and from which starts."""

from dataclasses import replace

import numpy as np

from heuristics.algebra.factors import Factors, Svd, dense_svd, sketched_svd
from heuristics.arrays import SMALL, Floats
from heuristics.completion.als import alternating_least_squares
from heuristics.completion.loss import CompletionLoss, require_dense
from heuristics.completion.variable_projection import annealed, step_cost, variable_projection
from heuristics.iterates import DESCENT_ENDED, Context, Heuristic, Iterate, Iterates, Solver
from heuristics.options import Count, NonNegative, PositiveCount, Unsuitable

# Multiply-adds in a step of variable projection: the most for it to go first, to be used at all
# by default, and to be allowed by name. They take about 0.05 s, 1 s and 3 minutes.
CHEAP_STEP, AFFORDABLE_STEP, LARGEST_STEP = 3e8, 5e9, 1e12
# A complete table is solved by its SVD up to this many multiply-adds, which is a few seconds.
LARGEST_SVD = 2e10
# Without a rank limit, fitting starts this narrow and the relaxation grows it.
STARTING_RANK = 5
# Random starts: this many for each distinct minimum that turns up, and this many at most.
RESTARTS_PER_MINIMUM, MOST_RESTARTS = 15, 60
# Restarts of ALS are costly, so they go on only while each removes this share of the gap.
MOST_ALS_RESTARTS, WORTHWHILE_SHARE = 3, 0.01
# The residual's bound is off by about the root of what a sweep still gains. So ALS runs until
# that root is this share of the wanted gap, and takes a gain of the second share as slow.
ROOT_GAIN_SHARE, SLOW_GAIN_SHARE = 0.01, 1e-3
# Where gains fall quickly, the root of the next one need only be this share.
QUICK_ROOT_SHARE = 0.5
# Rounding hides gains below these, for the same two purposes.
LEAST_TOLERANCE, LEAST_SLOW_TOLERANCE = 1e-22, 1e-13
# An error under this share of the data's sum of squares may be that of small lines alone.
DROWNED = 1e-11


def first_fit(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """The closed form if there is one, and otherwise one descent."""
    exact = closed_form(loss)
    if exact is not None:
        yield Iterate(exact)
        return
    if not loss.rank_binds:
        loss = replace(loss, rank_limit=min(loss.rank, STARTING_RANK))
    if (start := given_start(loss, context)) is not None:
        yield from descend(loss, context, start)
    elif step_cost(loss, loss.rank) <= CHEAP_STEP:
        basis, (patterns, _, counts) = _spectral_basis(loss), loss.patterns
        # Complete rows steer a descent past most poor minima. Without any, annealing does.
        is_steered = counts[patterns.all(axis=1)].sum() >= loss.rank
        yield from variable_projection(loss, basis if is_steered else annealed(loss, basis))
    else:
        yield from _alternate(loss, context, None)


def polish(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Finish the descent from the best point."""
    if context.best is not None:
        yield from descend(loss, context, context.best.svd())


def rounding(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Cut the relaxation's point to the rank, and descend from there."""
    for relaxed in context.take_suggestions():
        start = relaxed.svd().leading(loss.rank)
        yield Iterate(start.factors())
        if loss.rank_binds:
            yield from descend(loss, context, start)


def restarts(
    loss: CompletionLoss, context: Context[Factors], per_minimum: int = RESTARTS_PER_MINIMUM
) -> Iterates[Factors]:
    """Try other starts, in case the best point is only a local minimum."""
    if step_cost(loss, loss.rank) <= AFFORDABLE_STEP:
        if context.upper < DROWNED * loss.energy:
            yield from _fit_on_one_scale(loss, context)
        yield from _random_starts(loss, context, None, per_minimum)
        return
    for _ in range(MOST_ALS_RESTARTS):
        before = context.upper
        yield from _alternate(loss, context, None)
        if context.upper > before - WORTHWHILE_SHARE * (before - context.lower):
            return


def descend(loss: CompletionLoss, context: Context[Factors], start: Svd) -> Iterates[Factors]:
    """Descend from `start`, cut to the rank, by the best local method that is affordable."""
    start = start.leading(loss.rank)
    if start.rank == 0:
        return
    if step_cost(loss, start.rank) <= AFFORDABLE_STEP:
        yield from variable_projection(loss, start.balanced().right)
    else:
        yield from _alternate(loss, context, start)


def _als(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 1e-12,
    iterations: PositiveCount = 2000,
) -> Iterates[Factors]:
    start = given_start(loss, context)
    return alternating_least_squares(
        loss, context.rng, start, tolerance=tolerance, slow_tolerance=tolerance, sweeps=iterations
    )


def _variable_projection(
    loss: CompletionLoss, context: Context[Factors], *, restarts: Count | None = None
) -> Iterates[Factors]:
    if step_cost(loss, loss.rank) > LARGEST_STEP:
        raise Unsuitable(
            f"variable projection is for a short side, and here it would have "
            f"{loss.shape[1] * loss.rank:,} unknowns; use the heuristic 'als'"
        )
    if loss.rank > 0:
        start = given_start(loss, context)
        basis = _spectral_basis(loss) if start is None else start.balanced().right
        yield from variable_projection(loss, basis)
        yield from _random_starts(loss, context, restarts)


ALS = Heuristic("als", "alternating least squares on the observed entries", _als)
VARIABLE_PROJECTION = Heuristic(
    "variable-projection",
    "damped variable projection with restarts, for a short side",
    _variable_projection,
)


def given_start(loss: CompletionLoss, context: Context[Factors]) -> Svd | None:
    """The caller's start, if any, with the residual's leading directions up to the rank."""
    if context.start is None or context.start.rank == 0 or loss.rank == 0:
        return None
    start = context.start.svd()
    more = sketched_svd(loss.errors(start.factors()), max(loss.rank - start.rank, 0), context.rng)
    return start.factors().plus(more.factors()).svd()


def has_closed_form(loss: CompletionLoss) -> bool:
    is_zero = loss.rank == 0 or loss.nuclear / 2 >= loss.energy**0.5
    by_svd = loss.data.nnz == loss.cells and loss.cells * loss.shape[1] <= LARGEST_SVD
    return is_zero or by_svd or not (loss.rank_binds or loss.nuclear)


def closed_form(loss: CompletionLoss) -> Factors | None:
    """The optimal factors, where they are known."""
    if not has_closed_form(loss):
        return None
    if loss.rank == 0 or loss.nuclear / 2 >= loss.energy**0.5:
        return Factors.zero(loss.shape)
    if not (loss.rank_binds or loss.nuclear):
        instead = "pass a rank below the smaller side, or a nuclear weight"
        shape = (max(loss.layout.shape), loss.shape[1])
        require_dense(shape, "with no limit on its rank, the answer", instead)
        return Factors(loss.data.toarray() / (1 + loss.ridge), np.eye(loss.shape[1]))
    svd = dense_svd(loss.data.toarray()).leading(loss.rank)
    return svd.with_values((svd.values - loss.nuclear / 2) / (1 + loss.ridge)).factors()


def unchecked(
    solver: Solver[CompletionLoss, Factors],
    loss: CompletionLoss,
    context: Context[Factors],
    enough: float = 0.0,
    **options: object,
) -> None:
    """Run a heuristic as a part of another method, until its objective is at most `enough`.

    Nothing is checked: the result and its estimated objective are left in `context`.
    """
    last: Iterate[Factors] = DESCENT_ENDED
    for iterate in _then_ended(context, solver(loss, context, **options)):
        if iterate is DESCENT_ENDED and last.point is not None:
            known = last.objective
            objective = loss.objective(last.point.svd()) if known is None else known
            if objective < context.upper:
                context.best, context.upper = last.point, objective
            if objective <= enough:
                return
        last = iterate


def _then_ended(context: Context[Factors], iterates: Iterates[Factors]) -> Iterates[Factors]:
    yield from context.budget.within(iterates)
    yield DESCENT_ENDED


def _alternate(
    loss: CompletionLoss, context: Context[Factors], start: Svd | None
) -> Iterates[Factors]:
    """ALS, as precisely as the wanted gap needs."""
    tolerance = max((ROOT_GAIN_SHARE * context.gap) ** 2, LEAST_TOLERANCE)
    slow = max(SLOW_GAIN_SHARE * context.gap, LEAST_SLOW_TOLERANCE)
    quick = (QUICK_ROOT_SHARE * context.gap) ** 2 if loss.penalised else 0.0
    return alternating_least_squares(
        loss,
        context.rng,
        start,
        tolerance=tolerance,
        slow_tolerance=slow,
        quick_tolerance=quick,
    )


def _random_starts(
    loss: CompletionLoss,
    context: Context[Factors],
    count: int | None,
    per_minimum: int = RESTARTS_PER_MINIMUM,
) -> Iterates[Factors]:
    """Without a `count`, the more distinct minima turn up, the more starts are tried."""
    minima: set[str] = set()
    for done in range(MOST_RESTARTS if count is None else count):
        if count is None and done >= per_minimum * max(len(minima), 1):
            return
        start, objective = context.rng.standard_normal((loss.shape[1], loss.rank)), 0.0
        # Annealing finds most optima more often, but misses those with huge fills.
        for iterate in variable_projection(loss, start if done % 2 else annealed(loss, start)):
            objective = iterate.objective or objective
            yield iterate
        minima.add(f"{objective:.4e}")


def _fit_on_one_scale(loss: CompletionLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Where large lines drown small ones, fit the table with each line scaled to size 1.

    Scaling keeps the rank, so if any fit is exact then this one is, once it is scaled back.
    """
    columns = np.nanmax(np.abs(loss.table), axis=0).clip(min=SMALL)
    rows = np.nanmax(np.abs(loss.table / columns), axis=1, keepdims=True).clip(min=SMALL)
    even = replace(loss, ridge=0.0, nuclear=0.0).on(loss.table / columns / rows)
    inner = Context[Factors](context.budget, context.rng, context.gap)
    unchecked(first_fit, even, inner)
    if inner.best is not None:
        yield Iterate(Factors(inner.best.left * rows, inner.best.right * columns[:, None]))


def _spectral_basis(loss: CompletionLoss) -> Floats:
    """The short factor of a balanced SVD of the zero-filled data."""
    table = loss.data.toarray()
    squares, vectors = np.linalg.eigh(table.T @ table)
    return np.asarray(vectors[:, -loss.rank :] * np.abs(squares[-loss.rank :]) ** 0.25)
