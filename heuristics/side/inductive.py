"""Heuristics for inductive completion. Each step corrects the last one from its residual."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from heuristics.algebra.conjugate_gradients import conjugate_gradients
from heuristics.algebra.factors import Factors, gram_svd, sketched_svd
from heuristics.algebra.sampled import solve_each
from heuristics.arrays import SMALL, Floats
from heuristics.completion import fast_impute
from heuristics.iterates import Context, Heuristic, Iterate, Iterates, descent
from heuristics.machine.threads import single_blas_thread
from heuristics.options import NonNegative, Positive, PositiveCount
from heuristics.side.loss import InductiveLoss, InductiveState

# A step in S is solved to this tolerance, or this many steps. The next sweep corrects the rest.
STEP_TOLERANCE, GRADIENT_STEPS = 1e-4, 40
# From a cold start, a ridge begins at this share of the least curvature, and falls by this factor
# in each of this many sweeps. That avoids many poor local minima.
FIRST_RIDGE, RIDGE_FALL, RIDGE_SWEEPS = 0.2, 0.3, 8
# Directions that are added to the caller's start have this share of its size.
SPARE_SIZE = 1e-3


def spectral_start(loss: InductiveLoss, rng: np.random.Generator) -> InductiveState:
    """The leading directions of the zero-filled data, within the features' span."""
    data, features = loss.data, loss.spectrum
    if features is None:
        svd = sketched_svd(data.matrix, loss.rank, rng, passes=4)
    else:
        svd = gram_svd(data.matrix @ features.left, features.left).leading(loss.rank)
    return loss.at(loss.nearest(svd.factors().times(1 / data.density)))


def sweeps(
    loss: InductiveLoss, state: InductiveState, ridge: float | None = None
) -> Iterator[InductiveState]:
    """Least squares in U and in S. With a `ridge`, the penalty is ridge·(‖U‖² + ‖S‖²) instead."""
    while state.point.rank:
        left, loadings = state.point
        right = loss.right(loadings)
        weight = float(np.vdot(loadings, loadings)) / loss.gamma if ridge is None else ridge
        left = left + loss.data.solve_rows(right, weight, state.errors @ right - weight * left)
        weight = float(np.vdot(left, left)) / loss.gamma if ridge is None else ridge
        errors = loss.data.errors(Factors(left, right))
        slope = loss.by_feature(errors.T @ left) - weight * loadings
        step = _step(loss, loss.data.normals(left, 1), weight, slope)
        state = loss.at(Factors(left, loadings + step))
        yield state


def _step(loss: InductiveLoss, normals: Floats, ridge: float, slope: Floats) -> Floats:
    """Solves Bᵀ·normals·B·step + ridge·step = slope, preconditioned by the mean normals."""
    if (svd := loss.spectrum) is None:
        return solve_each(normals, ridge, slope)
    values, vectors = np.linalg.eigh(normals.mean(axis=0))
    scales = np.outer(svd.values**2, np.abs(values)) + ridge + SMALL**2

    def product(step: Floats) -> Floats:
        return loss.by_feature(np.einsum("jab,jb->ja", normals, loss.right(step))) + ridge * step

    def precondition(step: Floats) -> Floats:
        return np.asarray(svd.right @ (svd.right.T @ step @ vectors / scales) @ vectors.T)

    with np.errstate(all="ignore"):
        step = conjugate_gradients(
            product,
            slope,
            tolerance=STEP_TOLERANCE,
            steps=GRADIENT_STEPS,
            precondition=precondition,
        )
    return np.nan_to_num(step, posinf=0.0, neginf=0.0)


def _als(
    loss: InductiveLoss,
    context: Context[Factors],
    *,
    tolerance: NonNegative = 1e-9,
    iterations: PositiveCount = 500,
) -> Iterates[Factors]:
    with single_blas_thread():
        state = _given_start(loss, context) or _annealed(loss, context)
        yield from _descent(islice(sweeps(loss, state), iterations), tolerance)


def _imc(
    loss: InductiveLoss,
    context: Context[Factors],
    *,
    ridge: NonNegative = 0.1,
    tolerance: NonNegative = 1e-4,
    iterations: PositiveCount = 50,
) -> Iterates[Factors]:
    """The inductive matrix completion of Natarajan and Dhillon."""
    with single_blas_thread():
        state = _given_start(loss, context) or spectral_start(loss, context.rng)
        states = sweeps(loss, state, ridge / loss.completion.layout.unit)
        yield from _descent(islice(states, iterations), tolerance)


def _on_sphere(
    sampling: bool,
    loss: InductiveLoss,
    context: Context[Factors],
    *,
    angle: Positive = fast_impute.PUBLISHED_ANGLE,
    shrinking: bool = True,
    iterations: PositiveCount = fast_impute.PUBLISHED_STEPS,
) -> Iterates[Factors]:
    if rank := min(loss.rank, *loss.completion.layout.shape):
        start = _given_start(loss, context)
        method = fast_impute.SphereDescent(loss.data, loss.features, rank, loss.gamma, sampling)
        yield Iterate(
            method.run(context, start and start.point.right, angle, shrinking, iterations)
        )


def _published_fast_impute(loss: InductiveLoss, context: Context[Factors]) -> Iterates[Factors]:
    if rank := min(loss.rank, *loss.completion.layout.shape):
        start = _given_start(loss, context)
        method = fast_impute.SphereDescent(loss.data, loss.features, rank, loss.gamma, True)
        yield Iterate(method.run_as_published(context, start and start.point.right))


ALS = Heuristic("als", "alternating least squares, to a stationary point", _als)
BASELINES: list[Heuristic[InductiveLoss, Factors]] = [
    *(
        Heuristic(name, summary, partial(_on_sphere, sampling))
        for sampling, (name, summary) in fast_impute.SUMMARIES.items()
    ),
    Heuristic(*fast_impute.AS_PUBLISHED, _published_fast_impute),
    Heuristic("imc", "alternating inductive completion, with a plain ridge", _imc),
]


def _descent(states: Iterator[InductiveState], tolerance: float) -> Iterates[Factors]:
    iterates = (Iterate(state.point, state.objective) for state in states)
    return descent(iterates, steps=2, tolerance=tolerance)


def _annealed(loss: InductiveLoss, context: Context[Factors]) -> InductiveState:
    """A cold start. Features restrict the fit enough to need no falling ridge."""
    state = spectral_start(loss, context.rng)
    if state.point.rank and loss.features is None:
        first = FIRST_RIDGE * loss.data.density * np.sum(state.point.right**2, axis=0).min()
        for ridge in context.budget.within(first * RIDGE_FALL ** np.arange(RIDGE_SWEEPS)):
            if ridge > np.vdot(state.point.left, state.point.left) / loss.gamma:
                state = next(sweeps(loss, state, ridge), state)
    return state


def _given_start(loss: InductiveLoss, context: Context[Factors]) -> InductiveState | None:
    """The caller's start, if there is one, with small random directions up to the rank."""
    if context.start is None or not context.start.left.any():
        return None
    start = loss.at(context.start).point
    spare = max(loss.rank - start.rank, 0)
    more = (np.abs(part).max() * context.rng.standard_normal((len(part), spare)) for part in start)
    return loss.at(start.plus(Factors(*more).times(SPARE_SIZE**2)))
