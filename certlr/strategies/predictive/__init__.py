"""The strategy for `PredictiveCompletion`: a joint fit, and the bound of its completion part."""

from typing import Any

import numpy as np

from certlr.fills import fill_warnings
from certlr.problems import PredictiveCompletion
from certlr.problems.predictive import PredictiveFit
from certlr.problems.solutions import LowRank as LowRank
from certlr.problems.validation import Floats as Floats
from certlr.problems.validation import non_negative as non_negative
from certlr.problems.validation import positive
from certlr.problems.validation import whole_number as whole_number
from certlr.proof.predictive import Pattern, Residual
from certlr.run import Run
from certlr.run import Stall as Stall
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
from certlr.strategies.completion import fitting as fitting
from certlr.strategies.completion.baselines import BASELINES
from certlr.strategies.precision import precision_advice
from certlr.strategies.predictive.fitting import admm, descent, with_coefficients
from certlr.text import gap_text
from heuristics.factors import Fit as Fit
from heuristics.factors import product_svd as product_svd
from heuristics.factors import sketched_svd as sketched_svd
from heuristics.predictive import mixed_projection_admm as mixed_projection_admm
from heuristics.predictive import predictive_descent as predictive_descent
from heuristics.sampled import Sampled as Sampled
from heuristics.threads import blas_threads_for
from heuristics.threads import single_blas_thread as single_blas_thread

# The completion part is solved to this share of the gap that the whole is expected to keep.
INNER_SHARE, EXPECTED_GAP = 0.05, 0.01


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
    if limited := precision_advice(run.problem.data, run.lower, run.upper):
        return limited
    if "side" not in run.estimates:
        return []
    conflict = max(1 - (run.estimates["side"] + run.estimates["data"]) / run.upper, 0.0)
    return [
        "The bound lets the data and the side information each have their own best column space, "
        f"and making them share one costs about {gap_text(conflict)}. A side_weight far from the "
        "present one narrows that part, and a larger nuclear weight narrows the rest."
    ]


def _warn(problem: PredictiveCompletion, point: PredictiveFit) -> list[str]:
    errors = (problem.side - point.predict()) / (np.abs(problem.side).max() or 1.0)
    offset = len(errors) * np.sum(errors.mean(axis=0) ** 2) > 0.5 * np.sum(errors**2) + 1e-9
    biased = (
        "Most of the error in the predictions is a constant offset, since the model has no "
        "intercept. Centre the side information, or add a column of ones to the data."
    )
    return [biased] * bool(offset) + fill_warnings(problem.data, point, 0, problem.nuclear > 0)


def _project(problem: PredictiveCompletion, candidate: Any) -> tuple[PredictiveFit, float]:
    point, moved = nearest_low_rank(problem.data, problem.rank, candidate)
    return with_coefficients(problem, point), moved


STRATEGY = Strategy(
    heuristics=HEURISTICS,
    relaxations=RELAXATIONS,
    first_point=lambda problem: with_coefficients(problem, matrices.zero(problem)),
    certify=_certify,
    project=_project,
    advise=_advise,
    warn=_warn,
    fill=matrices.filled,
    grid=lambda problem: {"rank": grids.ranks(problem), "nuclear": grids.nuclear_weights(problem)},
)
