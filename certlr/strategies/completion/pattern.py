"""The pattern bound for completion: which part of the table it covers, and its two solvers."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from certlr.problems import MatrixCompletion
from certlr.problems.validation import Floats, InputError, Integers
from certlr.proof.completion import MAX_PATTERN_CELLS, Pattern
from certlr.run import Run, Stall
from certlr.strategies.base import Formulation, require_cone
from certlr.strategies.completion import fitting
from heuristics.factors import Svd, product_svd
from relaxations.pattern_ascent import pattern_ascent, pattern_start
from relaxations.pattern_bound import Loans
from relaxations.pattern_groups import Groups

MAX_WIDTH = 2000
MAX_LENDING_CELLS = 10_000_000
MAX_MODEL_CELLS = 500_000
# With few complete rows the bound is weak, and worth trying only where it is cheap.
CHEAP_CELLS, CHEAP_PENALISED_CELLS = 100_000, 400


@dataclass(frozen=True)
class View:
    """The working matrix or its transpose, cut to the columns that constrain a fit."""

    transposed: bool
    columns: Integers
    complete_rows: int

    def table(self, problem: MatrixCompletion) -> Floats:
        table = problem.working.dense()
        return (table.T if self.transposed else table)[:, self.columns]

    def fit(self, fit: Svd) -> Svd:
        left, right = (fit.transposed() if self.transposed else fit).factors()
        return product_svd(left, right[self.columns]).above(0.0)

    def witness(self, groups: Groups, lending: Floats, shift: Floats | None) -> Pattern:
        return Pattern(self.transposed, self.columns, groups.labels, lending, shift)


_VIEWS: WeakKeyDictionary[MatrixCompletion, View | str] = WeakKeyDictionary()


def view_of(problem: MatrixCompletion) -> View | str:
    """The orientation with more of the data in complete rows, or why there is none."""
    if problem not in _VIEWS:
        _VIEWS[problem] = _choose_view(problem)
    return _VIEWS[problem]


def _choose_view(problem: MatrixCompletion) -> View | str:
    (height, width), rank = problem.working.shape, problem.working_rank
    if rank == 0 or not fitting.rank_binds(problem):
        return "it needs a rank between 1 and the smaller side"
    if height * width > MAX_PATTERN_CELLS or width > MAX_WIDTH:
        return f"it is limited to {MAX_PATTERN_CELLS:,} cells and a short side of {MAX_WIDTH:,}"
    views = possible_views(problem)
    if not views:
        return "too few columns have more entries than the rank"
    return max(views, key=lambda view: max(view.complete_rows - rank, 0) * len(view.columns))


def possible_views(problem: MatrixCompletion) -> list[View]:
    views, seen, rank = [], ~np.isnan(problem.working.dense()), problem.working_rank
    for transposed, mask in ((False, seen), (True, seen.T)):
        # Without a penalty, a column with no more entries than the rank costs nothing to fit.
        columns = np.flatnonzero(mask.sum(axis=0) > (0 if problem.penalised else rank))
        if rank < len(columns) <= MAX_WIDTH:
            views.append(View(transposed, columns, int(mask[:, columns].all(axis=1).sum())))
    return views


def obstacle(problem: MatrixCompletion) -> str | None:
    view = view_of(problem)
    return view if isinstance(view, str) else None


def promising(problem: MatrixCompletion) -> bool:
    height, width = problem.working.shape
    cheap = height * width <= (CHEAP_PENALISED_CELLS if problem.penalised else CHEAP_CELLS)
    # A complete row or column is needed, and counting finds that out without a dense table.
    data = problem.data
    full_row = data.row_counts.max() >= np.count_nonzero(data.column_counts > problem.working_rank)
    full_column = data.column_counts.max() >= np.count_nonzero(
        data.row_counts > problem.working_rank
    )
    if not (cheap or full_row or full_column):
        return False
    view = view_of(problem)
    return isinstance(view, View) and (cheap or view.complete_rows > problem.working_rank)


def formulate(problem: MatrixCompletion, divisor: float) -> Formulation:
    view, scale = _view(problem), divisor / problem.data.unit
    groups = Groups(view.table(problem) / scale, problem.working_rank)
    height, width = groups.data.shape
    require_cone(height + width if problem.nuclear > 0 else width)
    if (len(groups) + 1) * width**2 + problem.penalised * 8 * height * width > MAX_MODEL_CELLS:
        raise InputError(
            f"the CVXPY model of {len(groups):,} patterns on {width:,} columns would have more "
            f"than {MAX_MODEL_CELLS:,} entries in its cones; use the solver 'structured'"
        )
    from relaxations.completion_models import pattern_model

    model = pattern_model(groups, ridge=problem.ridge, nuclear=problem.nuclear / divisor)

    def witness() -> Pattern:
        lending, shift = model.multipliers()
        return view.witness(groups, lending * scale, None if shift is None else shift * scale)

    return Formulation(model, witness)


def offer_closed_form(run: Run) -> None:
    run.begin("pattern bound, closed form")
    _offer(run, *_start(run))


def solve(run: Run, share: float = 1.0) -> None:
    """Raise the bound until it meets the fit or stops gaining."""
    problem = run.problem
    run.begin("pattern bound", share)
    (groups, best), unit = _start(run), problem.data.unit
    upper, wanted = run.upper / unit / unit, 0.5 * run.settings.gap
    stalled = Stall(window=12, share=1e-6) if run.settings.thorough else Stall(window=6, share=0.05)
    stages = pattern_ascent(
        groups, fitting.penalty_of(problem), best, upper=upper, rng=run.rng, stop=run.should_stop
    )
    affordable, due = 2 * best.lending.size <= MAX_LENDING_CELLS, run.seconds + 2
    while affordable and upper - best.value > wanted * upper:
        loans = next(stages, None)
        best = loans if loans is not None and loans.value > best.value else best
        if loans is None or stalled(upper - loans.value):
            break
        if run.seconds > due:  # So that progress shows, and a second Ctrl-C loses little.
            _offer(run, groups, best)
            due = run.seconds + max(2, 10 * run.reserve)
    if affordable and not run.should_stop():
        run.estimates["pattern"] = max(best.value, 0.0) * unit * unit
    _offer(run, groups, best)


def _view(problem: MatrixCompletion) -> View:
    view = view_of(problem)
    assert isinstance(view, View), view
    return view


def _start(run: Run) -> tuple[Groups, Loans]:
    problem = run.problem
    view, rank = _view(problem), problem.working_rank
    most = MAX_LENDING_CELLS // (rank * len(view.columns))
    groups = Groups(view.table(problem), rank, most=most)
    return groups, pattern_start(
        groups, view.fit(fitting.best_fit(run)), fitting.penalty_of(problem)
    )


def _offer(run: Run, groups: Groups, loans: Loans) -> None:
    problem = run.problem
    unit = problem.data.unit
    if run.witness is None or loans.value * unit * unit > run.lower:
        shift = None if loans.shift is None else loans.shift[groups.seen]
        run.offer_witness(_view(problem).witness(groups, loans.lending, shift))
