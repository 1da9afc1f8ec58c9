"""The strategy for `SparsePlusLowRank`: a fit, the split bound, then rounding and restarts."""

from functools import partial

import numpy as np

from certlr.fills import fill, fill_warnings
from certlr.problems import SparsePlusLowRank
from certlr.problems.solutions import Decomposition, LowRank
from certlr.run import Run
from certlr.strategies import grids
from certlr.strategies.base import Heuristic, RelaxationMethod, Strategy, run_relaxation
from certlr.strategies.sparse_low_rank import baselines, branching, fitting, models, split
from certlr.strategies.sparse_low_rank.advice import advise
from certlr.strategies.sparse_low_rank.candidates import project
from certlr.strategies.sparse_low_rank.choices import outlier_warnings
from heuristics.threads import blas_threads_for

HEURISTICS = {
    "alternating": Heuristic(
        "alternating minimisation with exact SVDs", partial(fitting.alternating, True)
    ),
    "accelerated": Heuristic(
        "the same with warm-started partial SVDs", partial(fitting.alternating, False)
    ),
    "godec": Heuristic("GoDec: alternating projections without ridges", baselines.godec),
    "stable-pcp": Heuristic("stable principal component pursuit", baselines.pcp),
    "accaltproj": Heuristic("accelerated alternating projections", baselines.accaltproj),
    "fast-rpca": Heuristic("gradient descent on both factors", partial(baselines.descent, False)),
    "scaled-gd": Heuristic("scaled gradient descent", partial(baselines.descent, True)),
}
RELAXATIONS = {
    "split": RelaxationMethod(
        "lends the loss's convexity to the rank constraint; the strongest",
        split.obstacle,
        models.split,
        split.solve,
    ),
    "perspective": RelaxationMethod(
        "the thesis's perspective SDP (2.20)",
        models.needs_ridge,
        models.perspective,
        split.solve_perspective,
    ),
    "perspective-big-m": RelaxationMethod(
        "(2.23): (2.20) with bounds on X and Y", models.needs_ridge, models.big_m, None
    ),
    "lee-zou": RelaxationMethod(
        "(2.22): Lee and Zou's norm relaxation", models.needs_ridge, models.lee_zou, None
    ),
    "penalty": RelaxationMethod(
        "(2.25): (2.20) with prices in place of budgets", models.needs_ridge, models.penalty, None
    ),
}


def certify(run: Run) -> None:
    problem = run.problem
    name, chosen = run.settings.relaxation or "split", run.settings.heuristic
    with blas_threads_for(problem.working.shape):
        run.begin(chosen or "fit", 0.3)
        HEURISTICS[chosen or "accelerated"].run(run)
        if not run.finished and RELAXATIONS[name].obstacle(problem) is None:
            run_relaxation(run, name, RELAXATIONS[name], problem.data.unit)
        if not run.finished and chosen is None:
            run.begin("restarts", 0.3)
            fitting.restart(run)


def _zero(problem: SparsePlusLowRank) -> Decomposition:
    nothing = LowRank.zero(problem.shape, problem.data.labels)
    return Decomposition(nothing, np.zeros(0, dtype=np.int64), np.zeros(0))


def _warn(problem: SparsePlusLowRank, point: Decomposition) -> list[str]:
    fills = fill_warnings(problem.data, point.low_rank, problem.rank, problem.low_rank_ridge > 0)
    return outlier_warnings(problem, point) + fills


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=_zero,
    certify=certify,
    project=project,
    advise=advise,
    warn=_warn,
    branching=branching.BRANCHING,
    fill=lambda problem, point, clip: fill(problem.data, point.low_rank, clip=clip),
    grid=lambda problem: {"rank": grids.ranks(problem)},
    fit=HEURISTICS["accelerated"].run,
)
