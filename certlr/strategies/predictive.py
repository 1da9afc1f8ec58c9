"""The strategy for `PredictiveCompletion`: a joint fit, and the bound of its completion part."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from certlr.fills import fill, fill_warnings
from certlr.problems import PredictiveCompletion
from certlr.problems.predictive import PredictiveFit
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, positive, whole_number
from certlr.proof.predictive import Pattern, Residual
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
from certlr.strategies.completion import fitting
from certlr.strategies.completion.baselines import BASELINES
from certlr.text import gap_text
from heuristics.factors import Fit, product_svd, sketched_svd
from heuristics.predictive import mixed_projection_admm, predictive_descent
from heuristics.sampled import Sampled
from heuristics.threads import blas_threads_for, single_blas_thread

# The completion part is solved to this share of the gap that the whole is expected to keep.
INNER_SHARE, EXPECTED_GAP = 0.05, 0.01
RESTART_CELLS, RESTARTS = 2000, 8


def with_coefficients(problem: PredictiveCompletion, point: LowRank) -> PredictiveFit:
    """X with the α that fits the side information best."""
    unit, svd = problem.data.unit, product_svd(point.left / problem.data.unit, point.right)
    svd = svd.above(1e-13 * svd.values.max(initial=0.0))
    coefficients = (svd.right / svd.values) @ (svd.left.T @ (problem.side / unit))
    return PredictiveFit(
        svd.left * svd.values * unit, svd.right, problem.data.labels, coefficients=coefficients
    )


def descent(run: Run, *, tolerance: float = 1e-8, iterations: int = 3000) -> list[float]:
    """From the side information's own leading directions, and from the completion alone."""
    problem = run.problem
    tolerance, most = (
        non_negative("tolerance", tolerance),
        whole_number("iterations", iterations, least=1),
    )
    (data, side, nuclear), rank = _scaled(problem), min(problem.rank, *problem.shape)
    if rank == 0:
        return []
    inner = inner_run(run, problem.completion, gap=1e-2)
    inner.begin("fit", 0.3)
    fitting.first_fit(inner)
    alone = inner.point.left / problem.data.unit, inner.point.right
    guided = sketched_svd(
        np.hstack([side, product_svd(*alone).factors()[0] * data.density**0.5]), rank, run.rng
    )
    starts: list[Any] = [
        alone,
        (
            guided.left,
            data.data.T @ guided.left / data.density
            + 1e-6 * run.rng.standard_normal((data.shape[1], len(guided.values))),
        ),
    ]
    if run.start is not None:
        starts.insert(0, (run.start.left / problem.data.unit, run.start.right))
    if np.prod(problem.shape) <= RESTART_CELLS:
        starts += [
            tuple(run.rng.standard_normal((n, rank)) for n in problem.shape)
            for _ in range(RESTARTS)
        ]
    history: list[float] = []
    for start in run.within_budget(starts):
        history += _follow(
            run, islice(predictive_descent(data, side, nuclear, *start), most), tolerance
        )
    return history


def admm(
    run: Run, *, penalty: float = 10.0, tolerance: float = 1e-4, iterations: int = 20
) -> list[float]:
    problem = run.problem
    (data, side, nuclear), rank = _scaled(problem), min(problem.rank, *problem.shape)
    options = {
        "penalty": positive("penalty", penalty),
        "tolerance": non_negative("tolerance", tolerance),
    }
    fits = mixed_projection_admm(
        data, side, rank, nuclear, run.rng, unit=problem.data.unit, **options
    )
    return _follow(run, islice(fits, whole_number("iterations", iterations, least=1)), None)


def _scaled(problem: PredictiveCompletion) -> tuple[Sampled, Floats, float]:
    """Empty rows stay, since the side information can still speak for them."""
    unit = problem.data.unit
    side = problem.side / unit * problem.side_weight**0.5
    return (
        Sampled(problem.data.sparse() / unit),
        side,
        fitting.penalty_of(problem.completion).nuclear,
    )


def _follow(run: Run, fits: Iterable[Fit], tolerance: float | None) -> list[float]:
    problem = run.problem
    history, last, unit = [], None, problem.data.unit
    stalled = Stall(window=5, share=5 * (tolerance or 0.0))
    with single_blas_thread():
        for last in run.within_budget(fits):
            history.append(last.objective * unit * unit)
            # A start that would need a thousand more steps at this pace to lead is given up.
            hopeless = len(history) > 5 and history[-1] - run.upper > 200 * (
                history[-6] - history[-1]
            )
            if tolerance is not None and (stalled(last.objective) or hopeless):
                break
    if last is not None and history[-1] < run.upper:
        run.offer_point(with_coefficients(problem, LowRank(last.left * unit, last.right)))
    return history


def _bound(run: Run) -> None:
    problem = run.problem
    run.begin("completion bound", 0.9)
    inner = inner_run(run, problem.completion)
    if (
        run.point is not None
        and min(inner.offer_point(run.point), inner.upper) > 0
        and not run.settings.thorough
    ):
        allowed = max(run.settings.gap, INNER_SHARE * EXPECTED_GAP) * run.upper / inner.upper
        start, inner = inner.point, inner_run(run, problem.completion, gap=min(allowed / 2, 0.1))
        inner.offer_point(start)
    completion.STRATEGY.certify(inner)
    witness = inner.witness or Residual(np.zeros(problem.observed))
    lower = run.offer_witness(recast(witness, Residual if witness.kind == "residual" else Pattern))
    if lower is not None and not inner.expired:
        run.estimates |= {"separate": lower, "side": lower - inner.lower, "data": inner.upper}


def _formulate(
    problem: PredictiveCompletion, divisor: float, *, big_m: float | None = None
) -> Formulation:
    require_cone(sum(problem.shape))
    from relaxations.side_models import predictive_model

    table, side = problem.data.dense() / divisor, problem.side / divisor * problem.side_weight**0.5
    nuclear = problem.nuclear / divisor
    valid = (np.nansum(table**2) + np.sum(side**2)) / nuclear + 1e-100
    model = predictive_model(
        table,
        side,
        problem.rank,
        nuclear,
        valid if big_m is None else positive("big_m", big_m) / divisor,
    )
    scale = divisor / problem.data.unit
    return Formulation(
        model, lambda: Residual(problem.working.entries(model.multipliers()) * scale)
    )


def _structured(run: Run, *, big_m: float | None = None) -> None:
    """The limit of (9) as its big-M grows, with the pattern bound where that is stronger."""
    _bound(run)
    if "separate" in run.estimates:
        run.estimates["perspective"] = run.estimates["separate"]


HEURISTICS = {
    "descent": Heuristic("block descent with momentum, to a stationary point", descent),
    "admm": Heuristic("Mixed-Projection ADMM, as published", admm),
    **borrowed(["als", *BASELINES], with_coefficients),
}
RELAXATIONS = {
    "perspective": RelaxationMethod(
        "the paper's SDP (9); needs a nuclear weight",
        lambda problem: (
            None if problem.nuclear > 0 else "no big-M is valid without a nuclear weight"
        ),
        _formulate,
        _structured,
    )
}


def _certify(run: Run) -> None:
    problem = run.problem
    with blas_threads_for(problem.shape):
        run.begin(run.settings.heuristic or "fit", 0.4)
        HEURISTICS[run.settings.heuristic or "descent"].run(run)
        if run.finished:
            return
        if problem.nuclear > 0:
            run_relaxation(run, "perspective", RELAXATIONS["perspective"], problem.data.unit)
        else:
            _bound(run)


def _advise(run: Run) -> list[str]:
    if "side" not in run.estimates:
        return []
    conflict = max(1 - (run.estimates["side"] + run.estimates["data"]) / run.upper, 0.0)
    return [
        "The bound lets the data and the side information each have their own best column space, "
        f"and making them share one costs about {gap_text(conflict)}. A side_weight far from the "
        "present one narrows that part, and a larger nuclear weight narrows the rest."
    ]


def _project(problem: PredictiveCompletion, candidate: Any) -> tuple[PredictiveFit, float]:
    point, moved = nearest_low_rank(problem.data, problem.rank, candidate)
    return with_coefficients(problem, point), moved


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=lambda problem: with_coefficients(
        problem, LowRank.zero(problem.shape, problem.data.labels)
    ),
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=lambda problem, point: fill_warnings(problem.data, point, 0, problem.nuclear > 0),
    fill=lambda problem, point, clip: fill(problem.data, point, clip=clip),
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
)
