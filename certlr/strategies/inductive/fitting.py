"""Upper bounds for inductive completion, and the way between its points and the solvers."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from certlr.problems import InductiveCompletion
from certlr.problems.inductive import InductiveFit
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, positive, whole_number
from certlr.run import Run, Stall
from certlr.strategies.completion.baselines import PUBLISHED_ANGLE
from heuristics.fast_impute import rows_for, sphere_descent
from heuristics.inductive_als import Inductive, InductiveAls
from heuristics.sampled import Sampled


def solver_of(problem: InductiveCompletion) -> InductiveAls:
    """For the data over their unit, without empty rows and columns, and never transposed."""
    working, features = problem.working, problem.features
    data = Sampled(working.matrix.T.tocsr() if working.transposed else working.matrix)
    return InductiveAls(
        data, None if features is None else features[working.columns], problem.gamma
    )


def lift(problem: InductiveCompletion, left: Floats, loadings: Floats) -> InductiveFit:
    working, size = problem.working, float(np.linalg.norm(loadings)) or 1.0
    full_left, loadings = np.zeros((problem.shape[0], left.shape[1])), loadings / size
    full_left[working.rows] = left * (size * problem.data.unit)
    if problem.features is None:
        right = np.zeros((problem.shape[1], left.shape[1]))
        right[working.columns] = loadings
        loadings = right
    else:
        right = problem.features @ loadings
    return InductiveFit(full_left, right, problem.data.labels, loadings=loadings)


def restrict(problem: InductiveCompletion, solver: InductiveAls, point: InductiveFit) -> Inductive:
    loadings = (
        point.loadings[problem.working.columns] if problem.features is None else point.loadings
    )
    return solver.at(point.left[problem.working.rows] / problem.data.unit, loadings)


def from_low_rank(problem: InductiveCompletion, point: LowRank) -> InductiveFit:
    """The nearest matrix whose rows the features span."""
    solver, working = solver_of(problem), problem.working
    loadings = solver.loadings_for(point.right[working.columns])
    fit = solver.at(point.left[working.rows] / problem.data.unit, loadings)
    return lift(problem, fit.left, fit.loadings)


def _follow(run: Run, fits: Iterable[Inductive], tolerance: float) -> list[float]:
    problem = run.problem
    history, last, stalled = [], None, Stall(window=2, share=2 * tolerance)
    for last in run.within_budget(fits):
        history.append(last.objective * problem.data.unit**2 / problem.cells)
        if stalled(last.objective):
            break
    if last is not None:
        run.offer_point(lift(problem, last.left, last.loadings))
    return history


def _given_start(run: Run, solver: InductiveAls) -> Inductive | None:
    """The caller's start, if there is one, with small random directions up to the rank."""
    if run.start is None or run.start.rank == 0:
        return None
    start = restrict(run.problem, solver, run.start)
    spare = max(run.problem.rank - start.left.shape[1], 0)
    left, loadings = (
        np.hstack(
            [part, 1e-3 * np.abs(part).max(initial=0) * run.rng.standard_normal((len(part), spare))]
        )
        for part in (start.left, start.loadings)
    )
    return solver.at(left, loadings) if left.any() else None


def als(run: Run, *, tolerance: float = 1e-9, iterations: int = 500) -> list[float]:
    """The penalty starts strong and falls to its value, which avoids many poor local minima."""
    problem = run.problem
    tolerance, most = (
        non_negative("tolerance", tolerance),
        whole_number("iterations", iterations, least=1),
    )
    solver = solver_of(problem)
    if (start := _given_start(run, solver)) is not None:
        return _follow(run, islice(solver.sweeps(start), most), tolerance)
    fit = solver.start(problem.rank, run.rng)
    if fit.left.size:
        ridge = 0.2 * solver.data.density * np.sum(solver.right(fit.loadings) ** 2, axis=0).min()
        for share in run.within_budget(0.3 ** np.arange(8)):
            if (
                share * ridge > np.vdot(fit.left, fit.left) / problem.gamma
                and solver.features is None
            ):
                fit = next(solver.sweeps(fit, share * ridge), fit)
    return _follow(run, islice(solver.sweeps(fit), most), tolerance)


def imc(
    run: Run, *, ridge: float = 0.1, tolerance: float = 1e-4, iterations: int = 50
) -> list[float]:
    problem = run.problem
    solver, most = solver_of(problem), whole_number("iterations", iterations, least=1)
    fits = solver.sweeps(
        _given_start(run, solver) or solver.start(problem.rank, run.rng),
        non_negative("ridge", ridge) / problem.data.unit,
    )
    return _follow(run, islice(fits, most), non_negative("tolerance", tolerance))


def on_sphere(
    sampling: bool,
    run: Run,
    *,
    angle: float = PUBLISHED_ANGLE,
    shrinking: bool = True,
    iterations: int = 50,
) -> list[float]:
    problem = run.problem
    solver, most = solver_of(problem), whole_number("iterations", iterations, least=1)
    options: dict[str, Any] = {
        "angle": positive("angle", angle),
        "shrinking": shrinking,
        "sampling": sampling,
    }
    options["steps"] = most
    if (start := _given_start(run, solver)) is not None:
        options["start"] = start.loadings
    if problem.rank == 0:
        return []
    steps = sphere_descent(
        solver.data,
        solver.features,
        min(problem.rank, *problem.shape),
        problem.gamma,
        run.rng,
        **options,
    )
    *_, loadings = run.within_budget(steps)
    left = rows_for(solver.data, solver.right(loadings), problem.gamma)
    return [run.offer_point(lift(problem, left, loadings))]
