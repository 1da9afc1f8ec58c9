"""Upper bounds for predictive completion."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from certlr.problems import PredictiveCompletion
from certlr.problems.predictive import PredictiveFit
from certlr.problems.solutions import LowRank
from certlr.problems.validation import Floats, non_negative, positive, whole_number
from certlr.run import Run, Stall
from certlr.strategies.borrowing import inner_run
from certlr.strategies.completion import fitting
from heuristics.factors import Fit, product_svd, sketched_svd
from heuristics.predictive import mixed_projection_admm, predictive_descent
from heuristics.sampled import Sampled
from heuristics.threads import single_blas_thread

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
    start = None
    if run.start is not None and run.start.rank > 0:
        start = product_svd(run.start.left / problem.data.unit, run.start.right)
    fits = mixed_projection_admm(
        data, side, rank, nuclear, run.rng, unit=problem.data.unit, start=start, **options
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
