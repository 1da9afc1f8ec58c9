"""The strategy for `InductiveCompletion`: a precise fit, whose residual is usually the witness."""

from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from certlr.fills import fill, fill_warnings
from certlr.problems import InductiveCompletion
from certlr.problems.inductive import InductiveFit
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, positive, whole_number
from certlr.proof.inductive import Pattern, Residual
from certlr.run import Run, Stall
from certlr.strategies import completion, grids
from certlr.strategies.base import (
    Formulation,
    Heuristic,
    RelaxationMethod,
    Strategy,
    require_cone,
    run_relaxation,
)
from certlr.strategies.borrowing import borrowed, inner_run, recast
from certlr.strategies.candidates import nearest_low_rank
from certlr.strategies.completion import pattern
from certlr.strategies.completion.baselines import PUBLISHED_ANGLE
from heuristics.fast_impute import rows_for, sphere_descent
from heuristics.inductive_als import Inductive, InductiveAls
from heuristics.sampled import Sampled
from heuristics.threads import single_blas_thread
from relaxations.inductive_factored import inductive_factored


def _solver(problem: InductiveCompletion) -> InductiveAls:
    """For the data over their unit, without empty rows and columns, and never transposed."""
    working, features = problem.working, problem.features
    data = Sampled(working.matrix.T.tocsr() if working.transposed else working.matrix)
    return InductiveAls(
        data, None if features is None else features[working.columns], problem.gamma
    )


def _lift(problem: InductiveCompletion, left: Floats, loadings: Floats) -> InductiveFit:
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


def _restrict(problem: InductiveCompletion, solver: InductiveAls, point: InductiveFit) -> Inductive:
    loadings = (
        point.loadings[problem.working.columns] if problem.features is None else point.loadings
    )
    return solver.at(point.left[problem.working.rows] / problem.data.unit, loadings)


def _from_low_rank(problem: InductiveCompletion, point: LowRank) -> InductiveFit:
    """The nearest matrix whose rows the features span."""
    solver, working = _solver(problem), problem.working
    loadings = solver.loadings_for(point.right[working.columns])
    fit = solver.at(point.left[working.rows] / problem.data.unit, loadings)
    return _lift(problem, fit.left, fit.loadings)


def _follow(run: Run, fits: Iterable[Inductive], tolerance: float) -> list[float]:
    problem = run.problem
    history, last, stalled = [], None, Stall(window=2, share=2 * tolerance)
    for last in run.within_budget(fits):
        history.append(last.objective * problem.data.unit**2 / problem.cells)
        if stalled(last.objective):
            break
    if last is not None:
        run.offer_point(_lift(problem, last.left, last.loadings))
    return history


def als(run: Run, *, tolerance: float = 1e-9, iterations: int = 500) -> list[float]:
    """The penalty starts strong and falls to its value, which avoids many poor local minima."""
    problem = run.problem
    tolerance, most = (
        non_negative("tolerance", tolerance),
        whole_number("iterations", iterations, least=1),
    )
    solver = _solver(problem)
    if run.start is not None and run.start.rank == problem.rank:
        return _follow(
            run, islice(solver.sweeps(_restrict(problem, solver, run.start)), most), tolerance
        )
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
    solver, most = _solver(problem), whole_number("iterations", iterations, least=1)
    fits = solver.sweeps(
        solver.start(problem.rank, run.rng), non_negative("ridge", ridge) / problem.data.unit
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
    solver, most = _solver(problem), whole_number("iterations", iterations, least=1)
    options: dict[str, Any] = {
        "angle": positive("angle", angle),
        "shrinking": shrinking,
        "sampling": sampling,
    }
    options["steps"] = most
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
    return [run.offer_point(_lift(problem, left, loadings))]


def _relax(run: Run) -> None:
    problem = run.problem
    run.begin("perspective relaxation", 0.7)
    solver, scale = _solver(problem), problem.data.unit**2 / problem.cells
    start = (
        solver.start(problem.rank, run.rng)
        if run.point is None
        else _restrict(problem, solver, run.point)
    )
    best, errors, stalled = (
        -1.0,
        start.errors,
        Stall(window=30 if run.settings.thorough else 6, share=0.1),
    )
    for fit, dual in run.within_budget(inductive_factored(solver, start, run.rng)):
        if dual > best:
            best, errors = dual, fit.errors
        spread, left = fit.objective - best, run.upper / scale - fit.objective
        wanted = max(
            0.5 * run.settings.gap * fit.objective, 0 if run.settings.thorough else 0.01 * left
        )
        if spread <= wanted or stalled(spread) or problem.rank == 0:
            run.estimates["perspective"] = fit.objective * scale
            break
    if errors.data.any():
        run.offer_witness(
            Residual((errors.T.tocsr() if problem.working.transposed else errors).data)
        )
    if fit.left.shape[1] <= problem.rank and run.settings.heuristic is None:
        run.offer_point(_lift(problem, fit.left, fit.loadings))


def _formulate(problem: InductiveCompletion, divisor: float) -> Formulation:
    features = problem.features
    require_cone(problem.shape[0] + (problem.shape[1] if features is None else features.shape[1]))
    from relaxations.side_models import inductive_model

    model = inductive_model(problem.data.dense() / divisor, features, problem.gamma)
    return Formulation(
        model,
        lambda: Residual(
            problem.working.entries(model.multipliers())
            * (divisor / problem.data.unit * problem.cells)
        ),
    )


HEURISTICS = {
    "als": Heuristic("alternating least squares, to a stationary point", als),
    "fast-impute": Heuristic(
        "fastImpute: sampled gradient steps on a sphere", partial(on_sphere, True)
    ),
    "proj-impute": Heuristic(
        "projImpute: the same with exact gradients", partial(on_sphere, False)
    ),
    "imc": Heuristic("alternating inductive completion, with a plain ridge", imc),
    **borrowed(["soft-impute", "soft-impute-als", "iterative-svd", "scaled-gd"], _from_low_rank),
}
RELAXATIONS = {
    "perspective": RelaxationMethod(
        "drops the rank, which leaves a squared nuclear norm", lambda _: None, _formulate, _relax
    )
}


def _certify(run: Run) -> None:
    problem = run.problem
    with single_blas_thread():
        run.begin(run.settings.heuristic or "fit", 0.5)
        HEURISTICS[run.settings.heuristic or "als"].run(run)
        if not run.finished:
            run_relaxation(run, "perspective", RELAXATIONS["perspective"], problem.data.unit)
    if run.finished or not run.settings.plain:
        return
    if problem.rank == 0 or pattern.promising(problem.completion):
        run.begin("pattern bound", 0.8)
        inner = inner_run(run, problem.completion)
        completion.STRATEGY.certify(inner)
        run.offer_point(_from_low_rank(problem, inner.point))
        if inner.witness is not None and inner.witness.kind == "pattern":
            run.offer_witness(recast(inner.witness, Pattern))


def _advise(run: Run) -> list[str]:
    problem = run.problem
    if "perspective" not in run.estimates or run.point.rank == 0:
        return []
    solver = _solver(problem)
    fit = _restrict(problem, solver, run.point)
    probe = np.ones((solver.data.shape[0], 1)) + run.rng.standard_normal((solver.data.shape[0], 1))
    for _ in range(20):
        pulled = solver.pulled(fit.errors.T @ (probe / (np.linalg.norm(probe) + 1e-300)))
        probe = fit.errors @ solver.right(pulled)
    needed = np.vdot(fit.left, fit.left) / (np.linalg.norm(pulled) + 1e-300)
    return [
        f"At gamma {problem.gamma:g} the relaxation can fit the errors with a higher rank almost "
        f"for free. The bound is tight once gamma is below about {min(needed, problem.gamma):.2g}, "
        "at the price of more shrinkage."
    ]


def _project(problem: InductiveCompletion, candidate: Any) -> tuple[InductiveFit, float]:
    if isinstance(candidate, InductiveFit) and candidate.rank <= problem.rank:
        return candidate, 0.0
    point, cut = nearest_low_rank(problem.data, problem.rank, candidate)
    fit = _from_low_rank(problem, point)
    apart = (
        np.linalg.qr(np.hstack([point.left, -fit.left]), "r")
        @ np.hstack([point.right, fit.right]).T
    )
    moved = float(np.linalg.norm(apart))
    return fit, float(np.hypot(cut, moved * (moved > 1e-12 * np.linalg.norm(point.left))))


def _warn(problem: InductiveCompletion, point: InductiveFit) -> list[str]:
    return fill_warnings(problem.data, point, problem.rank, False, columns=problem.features is None)


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=lambda problem: _from_low_rank(
        problem, LowRank.zero(problem.shape, problem.data.labels)
    ),
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=_warn,
    fill=lambda problem, point, clip: fill(problem.data, point, clip=clip),
    grid=lambda problem: {"rank": grids.ranks(problem), "gamma": [0.1, 1, 10, 100, 1e4, 1e6]},
)
