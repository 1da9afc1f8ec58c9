"""The strategy for `MaxNormCompletion`. It is convex, so each solver gives both bounds."""

from certlr.engine.run import Run
from certlr.engine.steps import bound, fit
from certlr.engine.strategy import Grid, Strategy
from certlr.problems.max_norm import MaxNormCompletion
from certlr.strategies import grids
from certlr.strategies.precision import precision_advice
from certlr.working.norms import WorkingMaxNorm
from heuristics.algebra.factors import Factors
from heuristics.norms.loss import NormLoss
from relaxations.bounds import Bound
from relaxations.norms.admm import ADMM, PUBLISHED_ADMM
from relaxations.norms.factored import FACTORED, whole_model

# Weights to try, as shares of the data's norm.
TRACE_SHARES, MAX_SHARES = (0.05, 0.015, 0.004, 0.001), (2, 0.6, 0.2)

SEMIDEFINITE = Bound(
    "semidefinite",
    "the problem itself, which is an SDP",
    whole_model,
    FACTORED.solve,
    pace=FACTORED.pace,
)


def _advise(run: Run[MaxNormCompletion, NormLoss, Factors]) -> list[str]:
    rank = (run.context.best or run.working.zero()).rank
    return precision_advice(run.problem.data, run.lower, run.upper) or [
        f"The problem is convex, so the gap is the solver's alone. The answer has rank {rank}; a "
        "larger trace_weight lowers that, and converges sooner."
    ]


def _grid(problem: MaxNormCompletion) -> Grid:
    grid = {"trace_weight": grids.shares_of_norm(problem, *TRACE_SHARES)}
    return (
        grid
        if problem.radius
        else grid | {"max_weight": grids.shares_of_norm(problem, *MAX_SHARES)}
    )


STRATEGY = Strategy[MaxNormCompletion, NormLoss, Factors](
    working=WorkingMaxNorm,
    heuristics=[FACTORED, ADMM, PUBLISHED_ADMM],
    relaxations=[SEMIDEFINITE],
    plan=[bound(SEMIDEFINITE, when=lambda run: run.settings.conic is not None), fit(FACTORED)],
    quick_fit=FACTORED,
    advise=_advise,
    grid=_grid,
)
