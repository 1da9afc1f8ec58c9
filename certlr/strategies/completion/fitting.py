"""Upper bounds for completion: which heuristic, from which start."""

from collections.abc import Iterable

import numpy as np

from certlr.problems import MatrixCompletion
from certlr.problems.validation import InputError, non_negative, require_dense, whole_number
from certlr.run import Run
from certlr.strategies.precision import beyond_precision
from heuristics.factors import Fit, Floats, Svd, dense_svd, product_svd, residual, sketched_svd
from heuristics.threads import single_blas_thread
from heuristics.variable_projection import step_cost, variable_projection
from relaxations.spectral_penalty import SpectralPenalty

# Multiply-adds in a step of variable projection: the most for it to go first, to be used at all
# by default, and to be allowed by name.
CHEAP_STEP, AFFORDABLE_STEP, LARGEST_STEP = 3e8, 5e9, 1e12
LARGEST_SVD = 2e10
# Without a rank limit, fitting starts this narrow and the relaxation grows it.
STARTING_RANK = 5
RESTARTS_PER_MINIMUM, MOST_RESTARTS, MOST_ALS_RESTARTS = 15, 60, 3
# Weights beyond these, on data of size 1, change nothing that double precision can see.
LEAST_WEIGHT, MOST_WEIGHT = 1e-40, 1e40


def penalty_of(problem: MatrixCompletion) -> SpectralPenalty:
    """The rank and weights for the working matrix."""
    ridge, nuclear = (
        min(max(weight, LEAST_WEIGHT), MOST_WEIGHT) if weight > 0 else 0.0
        for weight in (problem.ridge, problem.nuclear / problem.data.unit)
    )
    return SpectralPenalty(problem.working_rank, ridge, nuclear)


def rank_binds(problem: MatrixCompletion) -> bool:
    return problem.working_rank < problem.working.shape[1]


def best_fit(run: Run) -> Svd:
    """The run's best point, for the working matrix."""
    problem = run.problem
    if run.point is None:
        first_fit(run)
    return product_svd(*problem.working.restrict(run.point)).above(0.0)


def offer(run: Run, fit: Svd) -> None:
    problem = run.problem
    run.offer_point(problem.working.lift(*fit.above(0.0).factors()))


def first_fit(run: Run) -> None:
    problem = run.problem
    exact = _closed_form(problem)
    if exact is not None:
        run.offer_point(problem.working.lift(*exact))
        return
    rank = problem.working_rank if rank_binds(problem) else min(problem.working_rank, STARTING_RANK)
    if (start := given_start(run, rank)) is not None:
        improve(run, start)
    elif step_cost(problem.working.shape, rank) <= CHEAP_STEP:
        follow(run, _projection(problem, _spectral_basis(problem, rank)))
    else:
        follow(run, _alternation(run, rank, None))


def given_start(run: Run, rank: int) -> Svd | None:
    """The caller's start, if there is one, with the residual's leading directions up to `rank`."""
    if run.start is None or run.start.rank == 0 or rank == 0:
        return None
    working = run.problem.working
    fit = product_svd(*working.restrict(run.start)).above(0.0)
    errors = working.like(residual(working.matrix, *fit.factors()))
    more = sketched_svd(errors, max(rank - len(fit.values), 0), run.rng)
    return product_svd(*map(np.hstack, zip(fit.factors(), more.factors(), strict=True))).above(0.0)


def improve(run: Run, start: Svd) -> None:
    """Descend from `start`, cut to the rank, with the best local method that is affordable."""
    problem = run.problem
    start = start.leading(problem.working_rank)
    if len(start.values) == 0 or run.settings.heuristic is not None:
        return
    if step_cost(problem.working.shape, len(start.values)) <= AFFORDABLE_STEP:
        follow(run, _projection(problem, start.right * np.sqrt(start.values)))
    else:
        follow(run, _alternation(run, len(start.values), start.factors()))


def search_further(run: Run) -> None:
    """Finish the descent from the best point, and try other starts in case it is only local."""
    problem = run.problem
    if not rank_binds(problem) or _closed_form(problem) is not None:
        return
    run.begin("polish", 0.8)
    improve(run, best_fit(run))
    run.begin("restarts", 0.8)
    if step_cost(problem.working.shape, problem.working_rank) <= AFFORDABLE_STEP:
        _fit_on_one_scale(run)
        _restart(run, MOST_RESTARTS, adaptive=True)
        return
    for _ in range(MOST_ALS_RESTARTS):
        before = run.upper
        if run.closed or run.should_stop():
            return
        follow(run, _alternation(run, problem.working_rank, None))
        if run.upper > before - 0.01 * (before - run.lower):
            return


def _fit_on_one_scale(run: Run) -> None:
    """Where large lines drown small ones, fit the table with each line scaled to size 1.

    Scaling keeps the rank, so if any fit is exact then this one is, once it is scaled back.
    """
    problem = run.problem
    if run.closed or not beyond_precision(problem.data, run.upper):
        return
    table = problem.working.dense()
    columns = np.nanmax(np.abs(table), axis=0).clip(min=LEAST_WEIGHT)
    rows = np.nanmax(np.abs(table / columns), axis=1).clip(min=LEAST_WEIGHT)[:, None]
    table = table / columns / rows
    start = dense_svd(np.nan_to_num(table)).leading(problem.working_rank).right
    *_, fit = run.within_budget(variable_projection(table, start, ridge=0.0, nuclear=0.0))
    offer(run, product_svd(fit.left * rows, fit.right * columns[:, None]))


def als(run: Run, *, tolerance: float = 1e-12, iterations: int = 2000) -> list[float]:
    problem = run.problem
    tolerance = non_negative("tolerance", tolerance)
    sweeps = whole_number("iterations", iterations, least=1)
    start = given_start(run, problem.working_rank)
    factors = None if start is None else start.factors()
    return follow(run, _alternation(run, problem.working_rank, factors, tolerance, sweeps))


def varpro(run: Run, *, restarts: int | None = None) -> list[float]:
    problem = run.problem
    rank = problem.working_rank
    count = MOST_RESTARTS if restarts is None else whole_number("restarts", restarts)
    if step_cost(problem.working.shape, rank) > LARGEST_STEP:
        raise InputError(
            f"variable projection is for a short side, and here it would have "
            f"{problem.working.shape[1] * rank:,} unknowns; use the heuristic 'als'"
        )
    if rank == 0:
        return []
    start = given_start(run, rank)
    basis = _spectral_basis(problem, rank) if start is None else start.right * np.sqrt(start.values)
    history = follow(run, _projection(problem, basis))
    return history + _restart(run, count, adaptive=restarts is None)


def _restart(run: Run, most: int, *, adaptive: bool) -> list[float]:
    """Random starts. Adaptively, the more distinct minima turn up, the more are tried."""
    problem = run.problem
    shape, history, minima = (problem.working.shape[1], problem.working_rank), [], set[str]()
    for done in range(most):
        enough = adaptive and done >= RESTARTS_PER_MINIMUM * max(len(minima), 1)
        if enough or run.closed or run.should_stop():
            break
        history += follow(run, _projection(problem, run.rng.standard_normal(shape)))
        minima.add(f"{history[-1]:.4e}")
    return history


def follow(run: Run, fits: Iterable[Fit]) -> list[float]:
    """Run a heuristic while there is time, and offer its last iterate."""
    problem = run.problem
    history, last, unit = [], None, problem.data.unit
    try:
        with single_blas_thread():
            for last in run.within_budget(fits):
                history.append(last.objective * unit * unit)
    finally:
        if last is not None and history[-1] <= run.upper:
            offer(run, product_svd(last.left, last.right))
    return history


def _projection(problem: MatrixCompletion, start: Floats) -> Iterable[Fit]:
    penalty, table = penalty_of(problem), problem.working.dense()
    return variable_projection(table, start, ridge=penalty.ridge, nuclear=penalty.nuclear)


def _alternation(
    run: Run,
    rank: int,
    start: tuple[Floats, Floats] | None,
    tolerance: float | None = None,
    sweeps: int = 2000,
) -> Iterable[Fit]:
    from heuristics.als import alternating_least_squares

    problem = run.problem
    penalty = penalty_of(problem)
    require_dense((max(problem.shape), rank), "a factor", "pass a lower rank")
    # The residual's bound is off by about the square root of what a sweep still gains.
    fine, coarse = (0.01 * run.settings.gap) ** 2, 1e-3 * run.settings.gap
    return alternating_least_squares(
        problem.working.matrix,
        rank,
        ridge=penalty.ridge,
        nuclear=penalty.nuclear,
        rng=run.rng,
        start=start,
        tolerance=max(fine, 1e-22) if tolerance is None else tolerance,
        slow_tolerance=max(coarse, 1e-13) if tolerance is None else tolerance,
        sweeps=sweeps,
    )


def _spectral_basis(problem: MatrixCompletion, rank: int) -> Floats:
    table = problem.working.matrix.toarray()
    values, vectors = np.linalg.eigh(table.T @ table)
    return vectors[:, -rank:] * np.abs(values[-rank:]) ** 0.25


def _closed_form(problem: MatrixCompletion) -> tuple[Floats, Floats] | None:
    """The optimal factors, where they are known."""
    penalty, (height, width) = penalty_of(problem), problem.working.shape
    matrix = problem.working.matrix
    if penalty.rank == 0 or penalty.nuclear / 2 >= np.linalg.norm(matrix.data):
        return np.zeros((height, 0)), np.zeros((width, 0))
    if not rank_binds(problem) and penalty.nuclear == 0:
        instead = "pass a rank below the smaller side, or a nuclear weight"
        require_dense((max(problem.shape), width), "with no limit on its rank, the answer", instead)
        return matrix.toarray() / (1 + penalty.ridge), np.eye(width)
    if matrix.nnz == height * width and height * width * width <= LARGEST_SVD:
        svd = dense_svd(matrix.toarray()).leading(penalty.rank)
        shrunk = (svd.values - penalty.nuclear / 2) / (1 + penalty.ridge)
        return svd._replace(values=shrunk).above(0.0).factors()
    return None
