"""The strategy for a completion with weights, offsets or a weighted nuclear norm."""

import numpy as np

from certlr.engine.loop import follow
from certlr.engine.steps import Step, bound, fit, further_bound, further_fit
from certlr.engine.strategy import Grid, Strategy
from certlr.problems.completion import MatrixCompletion
from certlr.proof.weighted.residual import MAX_SIDE
from certlr.reporting.text import rounded_up
from certlr.strategies import bordered, grids
from certlr.strategies.bordered import WeightedRun
from certlr.strategies.precision import precision_advice
from certlr.working.weighted import WorkingWeighted
from heuristics.iterates import Context, Iterates, Pace
from heuristics.weighted import fits
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import with_best_offsets
from heuristics.weighted.residuals import strongest
from relaxations.weighted import perspective

WeightedStep = Step[MatrixCompletion, WeightedLoss, Fit]

# Restarts and blocks are tried only up to this many entries.
MOST_ENTRIES = 2_000_000
# A proof takes about the cube of the smaller side, over this, in seconds.
CUBES_PER_SECOND = 1e11


def _is_fitted_with_bound(run: WeightedRun) -> bool:
    return run.plain and perspective.PERSPECTIVE.obstacle(run.loss) is None


def _fit_with_bound(run: WeightedRun) -> None:
    run.begin("fit", 0.7 if run.loss.rank_binds else 1.0)
    follow(
        run,
        perspective.fit_and_bound(run.loss, run.context),
        Pace(stall_steps=30, aim=0.9, optimistic=True),
    )


def _rounding(loss: WeightedLoss, context: Context[Fit]) -> Iterates[Fit]:
    for start in context.take_suggestions():
        yield from fits.descend_from(loss, start, context)


def _may_be_local(run: WeightedRun) -> bool:
    return bordered.obstacle(run.loss) is None and run.loss.data.nnz <= MOST_ENTRIES


def _uses_border(run: WeightedRun) -> bool:
    return run.settings.conic is None and _may_be_local(run)


def _allow_for_size(run: WeightedRun) -> None:
    """A large factorisation is not worth making early, and needs time at the end."""
    if run.loss.penalised and run.loss.side <= MAX_SIDE:
        seconds = run.loss.side**3 / CUBES_PER_SECOND
        run.budget.reserve = min(seconds, run.budget.remaining / 2)
    if run.loss.penalised and run.loss.side > MAX_SIDE:
        run.note(
            f"Both sides exceed {MAX_SIDE:,}, so the checker bounds singular values by norms and "
            "not by a factorisation. The bound is valid, but may be much weaker."
        )


PLAN: list[WeightedStep] = [
    Step(_allow_for_size, even_late=True),
    Step(_fit_with_bound, _is_fitted_with_bound, even_late=True),
    fit(fits.FIRST_FIT, 0.5, when=lambda run: not _is_fitted_with_bound(run)),
    bound(perspective.PERSPECTIVE, 0.5, when=lambda run: not run.plain or run.loss.rank_binds),
    further_fit("rounding", _rounding, 0.3, when=lambda run: run.loss.rank_binds),
    further_bound(bordered.BLOCKS, 0.95, when=_uses_border),
]


def _advise(run: WeightedRun) -> list[str]:
    loss = run.loss
    if limited := precision_advice(
        run.problem.counted,
        run.lower / run.problem.least_weight,
        run.upper / run.problem.least_weight,
    ):
        return limited
    if run.expired and not run.estimates:
        return []
    if not loss.rank_binds:
        return [
            "The problem is convex, but its solver stopped gaining, as it does when the nuclear "
            "weight is very small beside the data. A larger weight converges sooner."
        ]
    size = strongest(loss, run.context.best or loss.zero(), run.context.rng) * run.working.unit
    return [
        f"The fit would use a rank above {run.problem.rank}: its residual still has a singular "
        f"value of {size:.3g}, more than the penalty holds back. Try a higher rank or none, or a "
        f"nuclear weight of about {rounded_up(2 * size, 2)} or more."
    ]


def _grid(problem: MatrixCompletion) -> Grid:
    loss = WorkingWeighted(problem).loss
    largest = strongest(loss, with_best_offsets(loss, loss.zero()), np.random.default_rng(0)) or 1.0
    return {"rank": grids.ranks(problem), "nuclear": grids.falling_from(largest * problem.unit, 7)}


def _peculiarity(problem: MatrixCompletion) -> str:
    used = {
        "weights": problem.weights is not None,
        "offsets": problem.offsets is not None,
        "count_power": problem.count_power > 0,
        "a metric": problem.metric is not None,
    }
    return " or ".join(name for name, is_used in used.items() if is_used) or "a table this large"


STRATEGY = Strategy[MatrixCompletion, WeightedLoss, Fit](
    working=WorkingWeighted,
    heuristics=[fits.ALS, fits.VARIABLE_PROJECTION],
    relaxations=[perspective.PERSPECTIVE, perspective.NUCLEAR_NORM, bordered.BLOCKS],
    plan=PLAN,
    quick_fit=fits.FIRST_FIT,
    advise=_advise,
    grid=_grid,
    peculiarity=_peculiarity,
)
