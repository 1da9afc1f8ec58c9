"""Algorithms 1 and 2 of Fang, Liu, Toh and Zhou: ADMM on two copies of the whole Gram matrix.

X is semidefinite, and Z carries the data, the bounds and the max-norm. Two formulas differ from the
printed ones. An observed entry is (Y + 2ρC)/(1 + 2ρ), since it stands twice in Z. And the diagonal
is cut at (Σcᵢ − β)/k, not at Σ(cᵢ − β)/k.
"""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy import linalg

from heuristics.algebra.factors import Factors, gram_svd
from heuristics.arrays import Floats
from heuristics.iterates import Context, Heuristic, Iterate, Iterates
from heuristics.machine.threads import single_blas_thread
from heuristics.norms.loss import NormLoss
from heuristics.options import NonNegative, Positive, PositiveCount, Unsuitable
from relaxations.norms.dual import PACE, Multipliers, Progress, level_for
from relaxations.norms.factored import stacked

# The paper's first ρ and step length. Every ten steps, it multiplies ρ by one of the two factors
# if one residual is under half of the other.
FIRST_PENALTY, STEP_LENGTH, STEPS_PER_REPORT = 0.1, 1.618, 10
LOWER_PENALTY, RAISE_PENALTY = 0.7, 1.3
# Only the positive eigenvalues are computed once fewer than this share were positive.
PARTIAL_BELOW = 0.1
# D's padding costs this share of the gap.
PADDING_SHARE = 0.1
# Each step is an eigendecomposition of this side, which at the limit takes half a minute.
MAX_SIDE = 6000


class _Step(NamedTuple):
    """X as a factor, Z, a subgradient at Z, and the larger of the two residuals."""

    factor: Floats
    copy: Floats
    subgradient: Floats
    residual: float


def _steps(loss: NormLoss, context: Context[Factors], drop: float) -> Iterator[_Step]:
    """With a finite `drop`, small eigenvalues are cut."""
    side = sum(loss.data.shape)
    if side > MAX_SIDE:
        raise Unsuitable(
            f"ADMM is limited to {MAX_SIDE:,} rows and columns together; use 'factored'"
        )
    factor = np.zeros((side, 0)) if context.start is None else stacked(context.start.svd())
    copy, multiplier, penalty = factor @ factor.T, np.zeros((side, side)), FIRST_PENALTY
    rank = side
    for age in count(1):
        target = copy - (multiplier + loss.trace_weight * np.eye(side)) / penalty
        factor = _positive_part(target, rank)
        factor, rank = _large_part(factor, drop), factor.shape[1]
        cone, before = factor @ factor.T, copy
        copy = structured_step(loss, cone + multiplier / penalty, penalty)
        subgradient = multiplier + penalty * (cone - copy)
        multiplier = multiplier + STEP_LENGTH * penalty * (cone - copy)

        apart, overshoot = float(np.linalg.norm(cone - copy)), multiplier - subgradient
        moved = float(max(map(np.linalg.norm, (penalty * (before - copy) + overshoot, overshoot))))
        yield _Step(factor, copy, subgradient, max(apart, moved))
        if age % STEPS_PER_REPORT == 0:
            penalty *= LOWER_PENALTY if apart < moved / 2 else 1.0
            penalty *= RAISE_PENALTY if moved < apart / 2 else 1.0


def _admm(
    loss: NormLoss, context: Context[Factors], *, iterations: PositiveCount = 100_000
) -> Iterates[Factors]:
    last = STEPS_PER_REPORT * math.ceil(iterations / STEPS_PER_REPORT)
    steps = islice(_steps(loss, context, math.inf), STEPS_PER_REPORT - 1, last, STEPS_PER_REPORT)
    progress = Progress(loss)
    with single_blas_thread():
        for factor, copy, subgradient, _ in steps:
            point = loss.feasible(factor)
            primal = loss.objective(point)
            witness = _multipliers(loss, copy, subgradient)
            witness = witness.padded(loss, primal, PADDING_SHARE * progress.gap)
            largest = gram_svd(witness.scaled_matrix(loss).toarray()).largest
            yield progress.report(point, primal, witness, witness.bound(loss, largest))


def _truncated_admm(
    loss: NormLoss,
    context: Context[Factors],
    *,
    drop: Positive = 1.1,
    tolerance: NonNegative = 1e-4,
    iterations: PositiveCount = 200,
) -> Iterates[Factors]:
    """Section 3.4. Only its last point counts, since it does not minimise the objective."""
    with single_blas_thread():
        for step in context.budget.within(islice(_steps(loss, context, drop), iterations)):
            if step.residual * loss.layout.unit <= tolerance:
                break
    yield Iterate(loss.split(loss.feasible(step.factor)))


ADMM = Heuristic(
    "admm", "the paper's ADMM, penalised or constrained as the problem is", _admm, pace=PACE
)
PUBLISHED_ADMM = Heuristic(
    "admm-published",
    "the same as the paper ran it: small eigenvalues cut, 200 steps",
    _truncated_admm,
)


def _large_part(factor: Floats, drop: float) -> Floats:
    """The eigenvalues above the steepest drop among the largest, if it is by at least `drop`."""
    values = np.sum(factor**2, axis=0)[::-1][: 1 + int(PARTIAL_BELOW * len(factor))]
    ratios = values[:-1] / values[1:]
    return factor[:, -1 - ratios.argmax() :] if ratios.max(initial=0) >= drop else factor


def structured_step(loss: NormLoss, target: Floats, penalty: float) -> Floats:
    """The Z that minimises its terms plus penalty/2·‖Z − target‖²."""
    data, result = loss.data, target.copy()
    height, cells = data.shape[0], (data.rows, data.columns)
    corner = result[:height, height:]
    weighted = loss.counts * data.values + 2 * penalty * corner[cells]
    corner[cells] = weighted / (loss.counts + 2 * penalty)
    if loss.entry_bound is not None:
        np.clip(corner, -loss.entry_bound, loss.entry_bound, out=corner)
    result[height:, :height] = corner.T
    diagonal, limit = target.diagonal(), loss.radius or 0.0
    if loss.max_weight is not None:
        limit = max(level_for(np.abs(diagonal), loss.max_weight / penalty), 0.0)
    np.fill_diagonal(result, np.clip(diagonal, -limit, limit))
    return result


def _positive_part(matrix: Floats, expected: int) -> Floats:
    """The F for which FFᵀ is the nearest semidefinite matrix."""
    if expected < PARTIAL_BELOW * len(matrix):
        values, vectors = linalg.eigh(matrix, subset_by_value=(0, np.inf), driver="evx")
    else:
        values, vectors = linalg.eigh(matrix, driver="evd")
    return np.asarray(vectors[:, values > 0] * np.sqrt(values[values > 0]))


def _multipliers(loss: NormLoss, copy: Floats, subgradient: Floats) -> Multipliers:
    """From a subgradient at Z, whose corner is (H − G)/2 and whose diagonal is d."""
    data, height = loss.data, loss.data.shape[0]
    corner = copy[:height, height:]
    residual = loss.counts * (data.values - corner[data.rows, data.columns])
    cells = np.flatnonzero(np.abs(corner) >= (loss.entry_bound or np.inf))
    on_cells = (2 * subgradient[:height, height:] + data.like(residual)).ravel()[cells]
    return Multipliers(residual, subgradient.diagonal(), cells, on_cells)
