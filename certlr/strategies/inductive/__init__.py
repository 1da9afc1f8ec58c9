"""The strategy for `InductiveCompletion`: a precise fit, whose residual is usually the witness."""

from functools import partial
from typing import Any

import numpy as np

from certlr.fills import fill_warnings
from certlr.problems import InductiveCompletion
from certlr.problems.inductive import InductiveFit
from certlr.problems.solutions import LowRank as LowRank
from certlr.problems.validation import Floats as Floats
from certlr.problems.validation import non_negative as non_negative
from certlr.problems.validation import positive as positive
from certlr.problems.validation import whole_number as whole_number
from certlr.proof.inductive import Pattern, Residual
from certlr.run import Run, Stall
from certlr.strategies import completion, grids, matrices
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
from certlr.strategies.completion.baselines import PUBLISHED_ANGLE as PUBLISHED_ANGLE
from certlr.strategies.inductive.fitting import (
    als,
    from_low_rank,
    imc,
    lift,
    on_sphere,
    restrict,
    solver_of,
)
from certlr.strategies.precision import precision_advice
from heuristics.fast_impute import rows_for as rows_for
from heuristics.fast_impute import sphere_descent as sphere_descent
from heuristics.inductive_als import Inductive as Inductive
from heuristics.inductive_als import InductiveAls as InductiveAls
from heuristics.sampled import Sampled as Sampled
from heuristics.threads import single_blas_thread
from relaxations.inductive_factored import inductive_factored


def _relax(run: Run) -> None:
    problem = run.problem
    run.begin("perspective relaxation", 0.7)
    solver, scale = solver_of(problem), problem.data.unit**2 / problem.cells
    start = (
        solver.start(problem.rank, run.rng)
        if run.point is None
        else restrict(problem, solver, run.point)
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
        run.offer_point(lift(problem, fit.left, fit.loadings))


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
    **borrowed(["soft-impute", "soft-impute-als", "iterative-svd", "scaled-gd"], from_low_rank),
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
        run.offer_point(from_low_rank(problem, inner.point))
        if inner.witness is not None and inner.witness.kind == "pattern":
            run.offer_witness(recast(inner.witness, Pattern))


def _advise(run: Run) -> list[str]:
    problem = run.problem
    lower, upper = run.lower * problem.cells, run.upper * problem.cells
    if limited := precision_advice(problem.data, lower, upper):
        return limited
    if "perspective" not in run.estimates or run.point.rank == 0:
        return []
    solver = solver_of(problem)
    fit = restrict(problem, solver, run.point)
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
    fit = from_low_rank(problem, point)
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
    first_point=lambda problem: from_low_rank(problem, matrices.zero(problem)),
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=_warn,
    fill=matrices.filled,
    grid=lambda problem: {"rank": grids.ranks(problem), "gamma": [0.1, 1, 10, 100, 1e4, 1e6]},
)
