"""Upper bounds for sparse plus low rank: alternating minimisation from several starts."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from certlr.problems import SparsePlusLowRank
from certlr.problems.solutions import Decomposition
from certlr.problems.validation import Floats, non_negative, whole_number
from certlr.run import Run
from heuristics.alternating_minimisation import Instance, Parts, alternate, largest_entries
from heuristics.factors import sketched_svd

# Restarts end after this many in a row gain nothing: fewer, the larger the table.
MOST_FRUITLESS, FRUITLESS_CELLS = 40, 400_000
MOST_WEIGHT = 1e40

_INSTANCES: WeakKeyDictionary[SparsePlusLowRank, Instance] = WeakKeyDictionary()


def instance_of(problem: SparsePlusLowRank) -> Instance:
    """The working matrix, with the budgets clamped to what it can use."""
    if problem not in _INSTANCES:
        table, gaps = problem.working.dense(), None
        if problem.observed < table.size:
            gaps = np.isnan(table)
            table[gaps] = 0
        budgets = min(problem.rank, table.shape[1]), min(problem.sparsity, problem.observed)
        ridges = min(problem.low_rank_ridge, MOST_WEIGHT), min(problem.sparse_ridge, MOST_WEIGHT)
        _INSTANCES[problem] = Instance(table, gaps, *budgets, *ridges)
    return _INSTANCES[problem]


def lift(problem: SparsePlusLowRank, parts: Parts) -> Decomposition:
    cells = problem.working.lift_cells(parts.cells)
    order = np.argsort(cells, kind="stable")
    low_rank = problem.working.lift(parts.left, parts.right)
    return Decomposition(low_rank, cells[order], parts.values[order] * problem.data.unit)


def best_factors(run: Run) -> tuple[Floats, Floats]:
    problem = run.problem
    if run.point is None:
        follow(run, alternate(instance_of(problem), run.rng, tolerance=1e-5))
    return problem.working.restrict(run.point.low_rank)


def follow(run: Run, iterates: Iterable[Parts]) -> list[float]:
    """Run a heuristic while there is time, and offer its last iterate."""
    problem = run.problem
    history, last, unit = [], None, problem.data.unit
    try:
        for last in run.within_budget(iterates):
            history.append(last.objective * unit * unit)
    finally:
        if last is not None and history[-1] < run.upper * (1 - 1e-10):
            run.offer_point(lift(problem, last))
    return history


def alternating(
    exact: bool, run: Run, *, tolerance: float = 1e-8, iterations: int = 1000, restarts: int = 0
) -> list[float]:
    problem = run.problem
    count = whole_number("restarts", restarts)
    iterates = alternate(
        instance_of(problem),
        run.rng,
        start=run.start and problem.working.restrict(run.start.low_rank),
        exact=exact,
        tolerance=non_negative("tolerance", tolerance),
        iterations=whole_number("iterations", iterations, least=1),
    )
    history = follow(run, iterates)
    for _ in range(count):
        if not run.should_stop():
            history += _perturb(run)
    return history


def restart(run: Run) -> None:
    problem = run.problem
    patience = min(MOST_FRUITLESS, 1 + FRUITLESS_CELLS // instance_of(problem).table.size)
    fruitless = 0
    while fruitless < patience and not (run.closed or run.should_stop()):
        before = run.upper
        _perturb(run)
        fruitless = 0 if run.upper < before - 0.002 * (before - run.lower) else fruitless + 1


def round_relaxation(run: Run, point: Floats, support: Floats) -> None:
    """Descend from the relaxed X, and from the data without the relaxed support's entries."""
    problem = run.problem
    instance = instance_of(problem)
    cells = largest_entries(support, instance.sparsity)[0]
    cleaned = instance.table.copy()
    cleaned.reshape(-1)[cells] = point.reshape(-1)[cells]
    for start in (point, cleaned):
        if not (run.closed or run.should_stop()):
            descend(run, start)


def _perturb(run: Run) -> list[float]:
    """Start from the best X plus its errors, each scaled at random."""
    problem = run.problem
    instance, (left, right) = instance_of(problem), best_factors(run)
    point = left @ right.T
    errors = instance.observed(instance.table - point)
    spread = run.rng.choice([1.0, 2.0, 4.0])
    return descend(run, point + errors * run.rng.normal(0.5, spread, point.shape))


def descend(run: Run, start: Floats) -> list[float]:
    problem = run.problem
    instance = instance_of(problem)
    factors = sketched_svd(start, instance.rank, run.rng).factors()
    return follow(run, _promising(run, alternate(instance, run.rng, start=factors)))


def _promising(run: Run, iterates: Iterable[Parts]) -> Iterable[Parts]:
    """Give up on a descent that would need hundreds of steps at its pace to beat the best point."""
    problem = run.problem
    before, best = np.inf, run.upper / problem.data.unit / problem.data.unit
    for parts in iterates:
        yield parts
        if parts.objective - best > 200 * (before - parts.objective):
            return
        before = parts.objective
