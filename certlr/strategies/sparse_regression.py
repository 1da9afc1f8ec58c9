"""The strategy for `SparseRegression`: greedy swaps, the root bound, then a search."""

from dataclasses import replace

import numpy as np

from certlr.engine.run import Run
from certlr.engine.search.driver import Branching
from certlr.engine.steps import bound, fit
from certlr.engine.strategy import Grid, Strategy
from certlr.inputs.labels import Labels
from certlr.problems.observations import observe
from certlr.problems.sparse_regression import SparseRegression
from certlr.strategies import grids
from certlr.strategies.precision import precision_advice
from certlr.working.linear import WorkingRegression
from heuristics.arrays import Floats
from heuristics.sparse.loss import RegressionLoss
from heuristics.sparse.regression import GREEDY
from relaxations.sparse.regression import PERSPECTIVE, RegressionBrancher

# Ridges to try, as shares of a column's sum of squares.
RIDGE_SHARES = (1.0, 0.1, 0.01, 0.001)


def _column_size(problem: SparseRegression) -> float:
    """The mean of the columns' sums of squares."""
    return float(np.sum(problem.matrix**2)) / problem.shape[1] or 1.0


def _advise(run: Run[SparseRegression, RegressionLoss, Floats]) -> list[str]:
    problem = run.problem
    target = replace(observe(problem.target[:, None]), labels=Labels(problem.labels.rows, ["b"]))
    remedy = "Centre the target and the columns, as SparseRegressor does."
    return precision_advice(target, run.lower, run.upper, remedy) or [
        "The bound tightens as the ridge nears a column's sum of squares, which is about "
        f"{_column_size(problem):.3g} here."
    ]


def _grid(problem: SparseRegression) -> Grid:
    ridges = [_column_size(problem) * share for share in RIDGE_SHARES]
    return {"sparsity": grids.counts_up_to(min(problem.shape)), "ridge": ridges}


STRATEGY = Strategy[SparseRegression, RegressionLoss, Floats](
    working=WorkingRegression,
    heuristics=[GREEDY],
    relaxations=[PERSPECTIVE],
    plan=[fit(GREEDY, 0.3), bound(PERSPECTIVE, 0.3)],
    quick_fit=GREEDY,
    advise=_advise,
    grid=_grid,
    branching=Branching(lambda run, frame: RegressionBrancher(run.loss)),
)
