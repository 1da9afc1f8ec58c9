"""The strategy for `SparseRegression`: beam search and swaps, a root bound, then a search."""

from dataclasses import replace

import numpy as np

from certlr.engine.search.driver import Branching
from certlr.engine.steps import bound, fit, further_bound
from certlr.engine.strategy import Grid, Strategy
from certlr.inputs.labels import Labels
from certlr.problems.observations import observe
from certlr.problems.sparse_regression import SparseRegression
from certlr.reporting.text import listing
from certlr.strategies import grids
from certlr.strategies.precision import precision_advice
from certlr.strategies.subset_search import RegressionRun, brancher_for
from certlr.working.subsets import WorkingRegression
from heuristics.arrays import Floats
from heuristics.subsets.dependence import circuits_of
from heuristics.subsets.fits import BEAM, FIRST_FIT, GREEDY
from heuristics.subsets.loss import RegressionLoss
from relaxations.subsets.diagonal import shared_diagonal
from relaxations.subsets.node import FEW_PAIRED
from relaxations.subsets.roots import DIAGONAL, ELIMINATION, PERSPECTIVE

# Ridges to try, as shares of a column's sum of squares.
RIDGE_SHARES = (1.0, 0.1, 0.01, 0.001)


def column_size(problem: SparseRegression) -> float:
    """The ridge that equals a typical column's sum of squares."""
    rows, weights = problem.counted_rows
    if problem.standardize:
        return float(weights.sum())
    matrix = problem.matrix[rows]
    centred = matrix - weights @ matrix / weights.sum() if problem.intercept else matrix
    return float(np.mean(weights @ centred**2)) or 1.0


def _goes_straight_to_search(run: RegressionRun) -> bool:
    """On a few columns, the search's first task is as quick as a root bound."""
    settings = run.settings
    is_unlimited = settings.checkpoint is not None or settings.node_limit is None
    will_search = bool(settings.branch) and is_unlimited and settings.solver == "auto"
    return run.plain and will_search and run.loss.width <= FEW_PAIRED and not run.expired


def _needs_root(run: RegressionRun) -> bool:
    return not _goes_straight_to_search(run)


def _suits_diagonal(run: RegressionRun) -> bool:
    return _needs_root(run) and run.relaxation is None and shared_diagonal(run.loss) is not None


def _suits_perspective(run: RegressionRun) -> bool:
    """A diagonal above the ridge gives a better bound, and far sooner if the ridge is small."""
    diagonal = shared_diagonal(run.loss) if _suits_diagonal(run) else None
    if diagonal is None or run.witness is None:
        return _needs_root(run)
    return bool((diagonal < run.loss.ridges[:-1])[run.loss.root >= 0].any())


def _advise(run: RegressionRun) -> list[str]:
    problem, loss = run.problem, run.loss
    if run.expired or run.limit is not None or run.budget.interrupted or not run.nodes:
        if np.count_nonzero(loss.root >= 0) <= loss.height:
            return ["Fewer columns or a smaller sparsity would make the search shorter."]
        return [
            "With more columns than rows, the bound rests on the ridge. It tightens as the ridge "
            f"nears a column's sum of squares, which is about {column_size(problem):.3g} here."
        ]
    if circuits := [each for each in circuits_of(loss) if len(each) <= loss.sparsity]:
        members = min(circuits, key=len)
        return [
            f"The columns {listing(map(problem.labels.column, members), len(members))} are "
            "dependent or nearly so, and a model with all of them could not be ruled out: huge "
            "coefficients may fit even their rounding errors. Leave one out, or add a ridge."
        ]
    target = replace(observe(problem.target[:, None]), labels=Labels(problem.labels.rows, ["b"]))
    return precision_advice(target, run.lower, run.upper, "Fit an intercept.") or [
        "Rounding kept some supports from being ruled out. A ridge would cure that."
    ]


def _grid(problem: SparseRegression) -> Grid:
    forced = len(problem.include)
    sizes = [forced + count for count in grids.counts_up_to(min(problem.shape) - forced)]
    return {"sparsity": sizes, "ridge": [column_size(problem) * share for share in RIDGE_SHARES]}


STRATEGY = Strategy[SparseRegression, RegressionLoss, Floats](
    working=WorkingRegression,
    heuristics=[GREEDY, BEAM],
    relaxations=[PERSPECTIVE, DIAGONAL, ELIMINATION],
    plan=[
        fit(FIRST_FIT, 0.3, when=_goes_straight_to_search),
        fit(BEAM, 0.3, when=_needs_root),
        bound(DIAGONAL, 0.3, when=_suits_diagonal),
        bound(PERSPECTIVE, 0.3, when=_suits_perspective),
        further_bound(
            ELIMINATION,
            0.3,
            when=lambda run: run.settings.conic is None and not run.settings.branch,
        ),
    ],
    quick_fit=GREEDY,
    advise=_advise,
    grid=_grid,
    branching=Branching(brancher_for),
)
