"""The strategy for `InductiveCompletion`: a precise fit, whose residual is usually the witness."""

from certlr.engine.run import Run
from certlr.engine.steps import bound, fit, solve
from certlr.engine.strategy import Strategy
from certlr.problems.inductive import InductiveCompletion
from certlr.strategies import grids
from certlr.strategies.nesting import certified
from certlr.strategies.precision import precision_advice
from certlr.working.side import WorkingInductive
from heuristics.algebra.factors import Factors
from heuristics.completion.baselines import IMPUTERS
from heuristics.iterates import Context, Iterate, Iterates
from heuristics.side.borrowed import borrowed
from heuristics.side.inductive import ALS, BASELINES
from heuristics.side.loss import InductiveLoss
from relaxations.completion import pattern_views
from relaxations.side.inductive import PERSPECTIVE, tight_gamma

InductiveRun = Run[InductiveCompletion, InductiveLoss, Factors]

GAMMAS = (0.1, 1, 10, 100, 1e4, 1e6)


def _by_patterns(loss: InductiveLoss, context: Context[Factors]) -> Iterates[Factors]:
    """The pattern bound holds for the squared error of any matrix of this rank."""
    inner = certified(loss.completion, context, context.gap)
    point = inner.context.best and loss.from_completion(inner.context.best)
    is_pattern = inner.evidence is not None and inner.evidence.kind == "pattern"
    yield Iterate(point, witness=inner.evidence if is_pattern else None)


def _patterned(run: InductiveRun) -> bool:
    return run.plain and pattern_views.promising(run.loss.completion)


def _advise(run: InductiveRun) -> list[str]:
    problem, point = run.problem, run.context.best
    limited = precision_advice(problem.data, run.lower * problem.cells, run.upper * problem.cells)
    if limited or "perspective" not in run.estimates or point is None or point.rank == 0:
        return limited
    needed = min(tight_gamma(run.loss, point, run.context.rng), problem.gamma)
    return [
        f"At gamma {problem.gamma:g} the relaxation can fit the errors with a higher rank almost "
        f"for free. The bound is tight once gamma is below about {needed:.2g}, at the price of "
        "more shrinkage."
    ]


STRATEGY = Strategy[InductiveCompletion, InductiveLoss, Factors](
    working=WorkingInductive,
    heuristics=[ALS, *BASELINES, *(borrowed(heuristic) for heuristic in IMPUTERS)],
    relaxations=[PERSPECTIVE],
    plan=[
        fit(ALS, 0.5),
        bound(PERSPECTIVE, 0.7),
        solve("pattern bound", _by_patterns, 0.8, when=_patterned),
    ],
    quick_fit=ALS,
    advise=_advise,
    grid=lambda problem: {"rank": grids.ranks(problem), "gamma": GAMMAS},
)
