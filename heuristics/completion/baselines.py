"""Published methods for completion, each scored on certlr's objective."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from heuristics.algebra.factors import Factors, Svd, sketched_svd
from heuristics.completion import fast_impute, filling, online
from heuristics.completion.als import spectral_start
from heuristics.completion.fits import given_start
from heuristics.completion.loss import CompletionLoss
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from heuristics.options import NonNegative, Positive, PositiveCount

# Without a nuclear weight, singular values shrink by the largest over this.
SHRINKAGE_DIVISOR = 50
# ScaledGD halves its step whenever that would raise the loss, and ends below this one.
LEAST_STEP = 1e-6


def _soft_impute(
    method: Callable[[CompletionLoss, np.random.Generator, Svd | None, float], Iterator[Svd]],
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    shrinkage: NonNegative | None = None,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 300,
) -> Iterates[Factors]:
    if shrinkage is None:
        largest = sketched_svd(loss.data, 1, context.rng).largest
        scaled = loss.nuclear / 2 or largest / SHRINKAGE_DIVISOR
    else:
        scaled = shrinkage / loss.layout.unit
    fits = method(loss, context.rng, given_start(loss, context), scaled)
    return _scored(loss, islice(fits, iterations), tolerance)


def _iterative_svd(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 300,
) -> Iterates[Factors]:
    """Soft-Impute with no shrinkage, from the columns' means."""
    means = loss.data.sum(axis=0) / np.bincount(loss.sampled.columns)
    start = given_start(loss, context) or Factors(np.ones((loss.shape[0], 1)), means[:, None]).svd()
    return _scored(
        loss, islice(filling.shrunk_svds(loss, context.rng, start, 0.0), iterations), tolerance
    )


def _published_svd(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 0.01,
    iterations: PositiveCount = 200,
) -> Iterates[Factors]:
    fits = filling.regressed_fills(loss, given_start(loss, context), tolerance / loss.layout.unit)
    return _scored(loss, islice(fits, iterations), 0.0)


def _grouse(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 10,
) -> Iterates[Factors]:
    basis = context.rng.standard_normal((loss.shape[1], loss.rank))
    if (start := given_start(loss, context)) is not None:
        basis[:, : start.rank] = start.right[:, : loss.rank]
    passes = online.grouse(loss.sampled, basis, context.rng)
    return _scored(loss, islice(passes, iterations), tolerance)


def _stochastic_descent(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    step: Positive = 0.1,
    ridge: NonNegative = 1e-4,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 100,
) -> Iterates[Factors]:
    """`step` and `ridge` are for data whose largest magnitude is about 1."""
    start = given_start(loss, context)
    passes = online.stochastic_descent(loss.sampled, loss.rank, start, step, ridge, context.rng)
    return _scored(loss, islice(passes, iterations), tolerance)


def _scaled_descent(
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    step: Positive = 0.5,
    tolerance: NonNegative = 1e-6,
    iterations: PositiveCount = 300,
) -> Iterates[Factors]:
    """ScaledGD of Tong, Ma and Chi."""

    def fits(step: float) -> Iterator[Svd]:
        data, fit = loss.sampled, given_start(loss, context) or spectral_start(loss, context.rng)
        errors = data.errors(fit.factors())
        yield fit
        while step > LEAST_STEP:
            left = fit.left * fit.values + step / data.density * (errors @ fit.right)
            right = fit.right + step / data.density * (errors.T @ fit.left / fit.values)
            trial = data.errors(Factors(left, right))
            if trial.data @ trial.data < errors.data @ errors.data:
                fit, errors = Factors(left, right).svd(), trial
                yield fit
            else:
                step /= 2

    return _scored(loss, islice(fits(step), iterations), tolerance)


def _on_sphere(
    sampling: bool,
    loss: CompletionLoss,
    context: Context[Factors],
    *,
    gamma: Positive = 1e6,
    angle: Positive = fast_impute.PUBLISHED_ANGLE,
    shrinking: bool = True,
    iterations: PositiveCount = fast_impute.PUBLISHED_STEPS,
) -> Iterates[Factors]:
    if loss.rank > 0:
        start = given_start(loss, context)
        method = fast_impute.SphereDescent(loss.sampled, None, loss.rank, gamma, sampling)
        yield Iterate(method.run(context, start and start.right, angle, shrinking, iterations))


def _published_fast_impute(
    loss: CompletionLoss, context: Context[Factors], *, gamma: Positive = 1e6
) -> Iterates[Factors]:
    if loss.rank > 0:
        start = given_start(loss, context)
        method = fast_impute.SphereDescent(loss.sampled, None, loss.rank, gamma, True)
        yield Iterate(method.run_as_published(context, start and start.right))


def _scored(loss: CompletionLoss, fits: Iterable[Svd], tolerance: float) -> Iterates[Factors]:
    """Stops once the objective changes by less than `tolerance` of itself."""
    before = np.inf
    with single_blas_thread():
        for fit in fits:
            errors = loss.sampled.errors(fit.factors()).data
            objective = float(errors @ errors) + loss.penalty(fit.values)
            yield Iterate(fit.factors(), objective)
            if abs(before - objective) <= tolerance * objective:
                return
            before = objective


#: The baselines that know nothing of features.
IMPUTERS: list[Heuristic[CompletionLoss, Factors]] = [
    Heuristic("soft-impute", "Soft-Impute, by SVDs", partial(_soft_impute, filling.shrunk_svds)),
    Heuristic(
        "soft-impute-als",
        "Soft-Impute, by alternating ridge regressions",
        partial(_soft_impute, filling.ridge_regressions),
    ),
    Heuristic("iterative-svd", "fill the gaps and truncate the SVD, repeatedly", _iterative_svd),
    Heuristic("iterative-svd-published", "predict each gap from its row's SVD", _published_svd),
    Heuristic("scaled-gd", "scaled gradient descent on both factors", _scaled_descent),
    Heuristic(
        "apg", "accelerated proximal gradient", partial(_soft_impute, filling.accelerated_svds)
    ),
    Heuristic("grouse", "GROUSE: turn the row space toward one row at a time", _grouse),
    Heuristic("mfsgd", "stochastic gradient descent on both factors", _stochastic_descent),
]
BASELINES = [
    *IMPUTERS,
    *(
        Heuristic(name, summary, partial(_on_sphere, sampling))
        for sampling, (name, summary) in fast_impute.SUMMARIES.items()
    ),
    Heuristic(*fast_impute.AS_PUBLISHED, _published_fast_impute),
]
