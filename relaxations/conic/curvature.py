"""Finding a diagonal d below the Hessian of a model's objective, for a bound to spend."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.arrays import Booleans, Floats
from heuristics.conic.loss import ConicLoss
from relaxations.diagonals import MOST_OPTIMISED, by_barrier, cholesky, even_diagonal

ROUNDOFF = 2.0**-53
# Each entry keeps this share of its diagonal for the proof, or this many roundoffs for each
# product in a factorisation's row if that is more.
LEAST_SPARE, ROUNDOFFS_SPARED = 1e-9, 20
# An equation's square adds this many times the objective's own curvature.
PENALTY_FACTOR = 100.0
# Up to this side a good diagonal is sought.
MOST_DENSE = 6000


class Curvature(NamedTuple):
    """These are a witness's fields too."""

    curvatures: Floats
    penalties: Floats
    spends_squares: bool


def least_curvature(loss: ConicLoss) -> Curvature | None:
    """Just enough to prove the objective convex. None if it is not, as far as rounding shows."""
    for penalties in (np.zeros(loss.cones.equations), _penalties(loss, is_all=True)):
        found = _below(loss, _hessian(loss, penalties, False), None)
        if found is not None:
            return Curvature(found, penalties, False)
    return None


def most_curvature(
    loss: ConicLoss, wanted: Booleans, worths: Floats | None = None
) -> Curvature | None:
    """With a large d where it is `wanted`. Given worths, Σ worths·d is as large as can be."""
    worths = np.zeros(loss.width) if worths is None else worths
    for penalties, spends_squares in _sources(loss, wanted):
        found = _below(loss, _hessian(loss, penalties, spends_squares), worths)
        if found is not None:
            return Curvature(found, penalties, spends_squares)
    return None


def is_improvable(loss: ConicLoss, curvature: Curvature) -> bool:
    """Whether worths would make a difference: some entry is well short of its own curvature."""
    own = loss.curvatures if curvature.spends_squares else loss.quadratic.diagonal()
    is_short = (curvature.curvatures < 0.99 * own).any() or curvature.penalties.any()
    return bool(is_short and loss.width <= MOST_OPTIMISED and (curvature.curvatures > 0).any())


def _sources(loss: ConicLoss, wanted: Booleans) -> Iterator[tuple[Floats, bool]]:
    """What to take curvature from, the most promising first."""
    simple, every = _penalties(loss, is_all=False), _penalties(loss, is_all=True)
    is_diagonal = loss.quadratic.nnz == np.count_nonzero(loss.quadratic.diagonal())
    rows = loss.squares.shape[0] + loss.cones.equations
    if is_diagonal and (np.diff(loss.squares.indptr) <= 1).all() and loss.curvatures[wanted].all():
        yield simple, True
    if is_diagonal and rows < np.count_nonzero(wanted) and loss.quadratic.diagonal()[wanted].all():
        yield simple, False  # Fewer squares than entries can add little.
    penalties = [every] if np.array_equal(simple, every) else [every, simple]
    yield from ((each, spends) for spends in (True, False) for each in penalties)


def _penalties(loss: ConicLoss, *, is_all: bool) -> Floats:
    count = loss.cones.equations
    lengths = (loss.matrix[:count] ** 2).sum(axis=1)
    is_used = (lengths > 0) & (is_all | loss.is_simple[:count])
    typical = loss.curvatures.sum() / max(np.count_nonzero(loss.curvatures), 1)
    return np.asarray(is_used * PENALTY_FACTOR * typical / np.where(is_used, lengths, 1.0))


def _hessian(loss: ConicLoss, penalties: Floats, spends_squares: bool) -> sparse.csr_array | None:
    """None if it would be too large."""
    weights = np.append(penalties, loss.weights * spends_squares)
    rows = sparse.vstack([loss.matrix[: len(penalties)], loss.squares], format="csr")[weights > 0]
    counts, weights = np.diff(rows.indptr), weights[weights > 0]
    if counts.max(initial=0) > MOST_DENSE:
        return None
    if loss.width <= MOST_DENSE and 10 * rows.nnz > rows.shape[0] * loss.width:
        dense = rows.toarray()
        return sparse.csr_array((dense.T * weights) @ dense + loss.quadratic)
    return sparse.csr_array(rows.T @ (rows * weights[:, None]) + loss.quadratic)


def _below(
    loss: ConicLoss, hessian: sparse.csr_array | None, worths: Floats | None
) -> Floats | None:
    """An entry with a range may get a negative d, which a singular Hessian needs."""
    if hessian is None:
        return None
    diagonal, is_coupled = hessian.diagonal(), np.diff(hessian.indptr) > 1
    side = int(np.count_nonzero(is_coupled))
    terms = loss.squares.shape[0] + loss.cones.equations + side
    spare = max(LEAST_SPARE, ROUNDOFFS_SPARED * ROUNDOFF * terms * max(side, 10))
    found = diagonal * (1 - spare)
    if (diagonal[is_coupled] <= 0).any():
        return None
    if side:
        roots = np.sqrt(diagonal[is_coupled])
        scaled = hessian[is_coupled][:, is_coupled] / roots / roots[:, None]
        gains = None if worths is None else (worths * diagonal)[is_coupled]
        part = _scaled_below(sparse.csr_array(scaled), spare, loss.is_bounded[is_coupled], gains)
        if part is None:
            return None
        found[is_coupled] = part * diagonal[is_coupled]
    return np.asarray(found)


def _scaled_below(
    matrix: sparse.csr_array, spare: float, is_bounded: Booleans, worths: Floats | None
) -> Floats | None:
    """For a matrix with a unit diagonal."""
    side = matrix.shape[0]
    if side > MOST_DENSE:
        margins = 2 - abs(matrix).sum(axis=1) - spare  # By Gershgorin's theorem.
        return margins if (margins[~is_bounded] > 0).all() and margins.min() > -3 * spare else None
    dense, relief = matrix.toarray() - spare * np.eye(side), np.zeros(side)
    if (factor := cholesky(dense)) is None:
        relief = 4 * spare * is_bounded
        if not relief.any() or (factor := cholesky(dense + np.diag(relief))) is None:
            return None
    even = even_diagonal(factor)
    if worths is None or side > MOST_OPTIMISED or not worths.any():
        return np.asarray((0.5 if worths is None else 0.98) * even - relief)
    return by_barrier(dense + np.diag(relief), 0.5 * even, worths) - relief
