"""The published baselines for completion, each scored on certlr's objective."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from certlr.problems.validation import non_negative, positive, whole_number
from certlr.run import Run
from certlr.strategies.base import Heuristic
from certlr.strategies.completion import fitting
from heuristics.factors import Fit, Svd, penalty, product_svd, sketched_svd

# These load Numba, which a small table otherwise does without.
if TYPE_CHECKING:
    from heuristics.sampled import Sampled

PUBLISHED_ANGLE = np.pi / 64


def soft_impute(
    run: Run, *, shrinkage: float | None = None, tolerance: float = 1e-6, iterations: int = 300
) -> list[float]:
    from heuristics import imputation

    fits = imputation.soft_impute(
        *_arguments(run), _shrinkage(run, shrinkage), run.rng, _start(run)
    )
    return _follow(run, fits, tolerance, iterations)


def soft_impute_als(
    run: Run, *, shrinkage: float | None = None, tolerance: float = 1e-6, iterations: int = 300
) -> list[float]:
    from heuristics import imputation

    fits = imputation.soft_impute_als(
        *_arguments(run), _shrinkage(run, shrinkage), run.rng, _start(run)
    )
    return _follow(run, fits, tolerance, iterations)


def iterative_svd(run: Run, *, tolerance: float = 1e-6, iterations: int = 300) -> list[float]:
    from heuristics import imputation

    return _follow(
        run, imputation.iterative_svd(*_arguments(run), run.rng, _start(run)), tolerance, iterations
    )


def scaled_gd(
    run: Run, *, step: float = 0.5, tolerance: float = 1e-6, iterations: int = 300
) -> list[float]:
    from heuristics import imputation

    fits = imputation.scaled_descent(*_arguments(run), positive("step", step), run.rng, _start(run))
    return _follow(run, fits, tolerance, iterations)


def fast_impute(
    run: Run,
    *,
    gamma: float = 1e6,
    angle: float = PUBLISHED_ANGLE,
    shrinking: bool = True,
    iterations: int = 50,
) -> list[float]:
    return _on_sphere(run, gamma, iterations, angle=angle, shrinking=shrinking, sampling=True)


def proj_impute(
    run: Run,
    *,
    gamma: float = 1e6,
    angle: float = PUBLISHED_ANGLE,
    shrinking: bool = True,
    iterations: int = 50,
) -> list[float]:
    return _on_sphere(run, gamma, iterations, angle=angle, shrinking=shrinking, sampling=False)


BASELINES = {
    "soft-impute": Heuristic("Soft-Impute, by SVDs", soft_impute),
    "soft-impute-als": Heuristic("Soft-Impute, by alternating ridge regressions", soft_impute_als),
    "iterative-svd": Heuristic("fill the gaps and truncate the SVD, repeatedly", iterative_svd),
    "scaled-gd": Heuristic("scaled gradient descent on both factors", scaled_gd),
    "fast-impute": Heuristic("fastImpute: sampled gradient steps on a sphere", fast_impute),
    "proj-impute": Heuristic("projImpute: the same with exact gradients", proj_impute),
}


def _on_sphere(run: Run, gamma: float, iterations: int, **options: Any) -> list[float]:
    from heuristics.fast_impute import rows_for, sphere_descent

    (data, rank), gamma = _arguments(run), positive("gamma", gamma)
    options["angle"] = positive("angle", options["angle"])
    options["steps"] = whole_number("iterations", iterations, least=1)
    if rank == 0:
        return []
    options["start"] = None if (start := _start(run)) is None else start.right
    steps = sphere_descent(data, None, rank, gamma, run.rng, **options)
    *_, right = run.within_budget(steps)
    return _follow(run, [product_svd(rows_for(data, right, gamma), right)], 0.0, 1)


def _arguments(run: Run) -> tuple["Sampled", int]:
    from heuristics.sampled import Sampled

    problem = run.problem
    return Sampled(problem.working.matrix), problem.working_rank


def _start(run: Run) -> Svd | None:
    return fitting.given_start(run, run.problem.working_rank)


def _shrinkage(run: Run, given: float | None) -> float:
    """Half the nuclear weight, or without one a fiftieth of the largest singular value."""
    problem = run.problem
    if given is not None:
        return non_negative("shrinkage", given) / problem.data.unit
    largest = sketched_svd(problem.working.matrix, 1, run.rng).values.sum()
    return fitting.penalty_of(problem).nuclear / 2 or float(largest) / 50


def _follow(run: Run, fits: Iterable[Svd], tolerance: float, iterations: int) -> list[float]:
    """Stops once the objective changes by less than `tolerance` of itself."""
    problem = run.problem
    data, weights = _arguments(run)[0], fitting.penalty_of(problem)
    tolerance, most = (
        non_negative("tolerance", tolerance),
        whole_number("iterations", iterations, least=1),
    )

    def scored() -> Iterator[Fit]:
        before = np.inf
        for svd in islice(fits, most):
            errors = data.errors(*svd.factors()).data
            value = float(errors @ errors) + penalty(svd.values, weights.ridge, weights.nuclear)
            yield Fit(*svd.factors(), value)
            if abs(before - value) <= tolerance * value:
                return
            before = value

    return fitting.follow(run, scored())
