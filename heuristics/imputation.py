"""Published methods for completion, as baselines. None forms the full matrix."""

from collections.abc import Iterator

import numpy as np

from heuristics.als import spectral_start
from heuristics.factors import Floats, Svd, dense_svd, product_svd, sketched_svd
from heuristics.sampled import Sampled

POWER_STEPS = 3


def soft_impute(
    data: Sampled, rank: int, shrinkage: float, rng: np.random.Generator, start: Svd | None = None
) -> Iterator[Svd]:
    """Mazumder, Hastie and Tibshirani: fill the gaps with X, and shrink the singular values.

    The filled matrix is X plus sparse errors, whose SVD follows by subspace iteration.
    """
    height, width = data.shape
    fit = start or Svd(np.zeros((height, 0)), np.zeros(0), np.zeros((width, 0)))
    basis = rng.standard_normal((width, min(rank + 3, width, height)))
    while True:
        left, right = fit.factors()
        errors = data.errors(left, right)
        for _ in range(POWER_STEPS):
            span = np.linalg.qr(errors @ basis + left @ (right.T @ basis))[0]
            small = dense_svd(errors.T @ span + right @ (left.T @ span))
            basis = small.left
        fit = Svd(span @ small.right, small.values - shrinkage, basis).leading(rank).above(0.0)
        yield fit


def iterative_svd(
    data: Sampled, rank: int, rng: np.random.Generator, start: Svd | None = None
) -> Iterator[Svd]:
    """Troyanskaya and others: the same with no shrinkage, from the columns' means."""
    means = data.data.sum(axis=0) / np.maximum(
        np.bincount(data.columns, minlength=data.shape[1]), 1
    )
    start = start or product_svd(np.ones((data.shape[0], 1)), means[:, None])
    return soft_impute(data, rank, 0.0, rng, start)


def soft_impute_als(
    data: Sampled, rank: int, shrinkage: float, rng: np.random.Generator, start: Svd | None = None
) -> Iterator[Svd]:
    """Hastie, Mazumder, Lee and Zadeh: one ridge regression of the filled matrix for each side."""
    fit = start or sketched_svd(data.data, rank, rng)
    while True:
        for side in range(2):
            errors = data.errors(*(fit.transposed() if side else fit).factors())
            image = (errors if side else errors.T) @ fit.left + fit.right * fit.values
            fit = product_svd(image * (fit.values / (fit.values + shrinkage)), fit.left).above(0.0)
        yield fit


def scaled_descent(
    data: Sampled, rank: int, step: float, rng: np.random.Generator, start: Svd | None = None
) -> Iterator[Svd]:
    """ScaledGD of Tong, Ma and Chi. The step is halved whenever it would raise the loss."""
    fit = start or spectral_start(data.data, rank, rng)
    errors = data.errors(*fit.factors())
    yield fit
    while step > 1e-6:
        slopes: tuple[Floats, Floats] = errors @ fit.right, errors.T @ fit.left / fit.values
        left, right = (
            f + step / data.density * s for f, s in zip(fit.factors(), slopes, strict=True)
        )
        trial = data.errors(left, right)
        if trial.data @ trial.data < errors.data @ errors.data:
            fit, errors = product_svd(left, right).above(0.0), trial
            yield fit
        else:
            step /= 2
