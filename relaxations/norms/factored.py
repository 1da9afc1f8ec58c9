"""The max-norm or nuclear-norm program, solved on its factor F after Burer and Monteiro.

The cost of a step follows the observed entries. The rank grows wherever the dual constraint fails.
"""

from functools import partial
from itertools import count, islice

import numpy as np

from heuristics.algebra.factors import (
    Factors,
    Svd,
    gram_svd,
    krylov_svd,
    row_products,
    sketched_svd,
)
from heuristics.algebra.quasi_newton import quasi_newton
from heuristics.arrays import TINY, Floats
from heuristics.iterates import Context, Evidence, Heuristic, Iterates
from heuristics.machine.threads import single_blas_thread
from heuristics.norms.loss import NormLoss
from relaxations.bounds import Model
from relaxations.conic.solving import require_cone
from relaxations.norms import gram
from relaxations.norms.dual import PACE, Multipliers, Progress
from relaxations.norms.lagrangian import Lagrangian
from relaxations.norms.trimming import trimmed

# The first rank: for the max-norm, whose optimum has a higher one, and for the nuclear norm.
MAX_NORM_RANK, NUCLEAR_RANK = 8, 5
# L-BFGS takes this many steps between updates of the multipliers.
STEPS = 20
# The stiffness starts at one of these and stays in this range. It falls by the first factor if the
# multipliers' noise costs this many times the rest of the gap, and rises by the second if the
# point lags. All of these are empirical.
MAX_NORM_STIFFNESS, NUCLEAR_STIFFNESS, STIFFNESS_RANGE = 150.0, 400.0, (0.1, 1200.0)
SOFTEN, STIFFEN, NOISY = 0.9, 1.2, 100
# D's padding costs this share of the gap, counted up to the second figure.
PADDING_SHARE, WIDEST_GAP = 0.3, 0.1
# Directions of F under this share of the first are dropped.
DEAD_DIRECTION = 1e-4
# New directions are sought by this many Krylov steps: at least so many, or a quarter of the rank.
KRYLOV_STEPS, LEAST_DIRECTIONS = 6, 6
# One is added if it breaks the dual constraint by this share of the gap, at up to this size.
VIOLATION_SHARE, NEW_SIZE = 0.1, 0.1
# The rank grows only until F has this many cells. L-BFGS keeps sixteen copies of it.
MAX_FACTOR_CELLS = 20_000_000
# An entry gets a multiplier once it is this near to the entry bound.
NEAR_BOUND = 0.8
# A factor with more cells than this is large. It is in single precision down to the second gap.
LARGE_CELLS, SINGLE_GAP = 20_000, 3e-4
# Once its rank has had this many chances to grow, it takes this many rounds for each look at the
# multiplier, which is then trimmed.
GROWING_AGE, ROUNDS_IF_LARGE = 12, 3
# Once the rank is this share of the short side, and unless the gap is below the second figure, the
# Gram matrix serves better where it can.
HIGH_RANK, GRAM_GAP = 0.15, 0.1


def stacked(svd: Svd) -> Floats:
    """Balanced factors, one above the other."""
    return np.vstack(svd.balanced())


def solve_factored(loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    if context.start is not None and context.start.rank > 0:
        start = context.start.svd()
    else:
        rank = MAX_NORM_RANK if loss.noise is None else NUCLEAR_RANK
        start = sketched_svd(loss.data.matrix, rank, context.rng)
    return continue_factored(loss, context, start, np.zeros(len(loss.data.values)))


def continue_factored(
    loss: NormLoss, context: Context[Factors], start: Svd, residual: Floats
) -> Iterates[Factors]:
    """From a point, and from a guess of its multiplier G."""
    factor, rng, progress = loss.feasible(stacked(start)), context.rng, Progress(loss)
    centre = Multipliers(residual, np.zeros(len(factor)), np.zeros(0, np.int64), np.zeros(0))
    stiffness = MAX_NORM_STIFFNESS if loss.noise is None else NUCLEAR_STIFFNESS
    primal = loss.objective(factor)
    highest_rank = HIGH_RANK * loss.data.shape[1] if gram.suits(loss) else np.inf
    with single_blas_thread():
        for age in count():
            is_large = factor.size > LARGE_CELLS and loss.noise is None
            is_rough = is_large and progress.gap > SINGLE_GAP
            for _ in range(ROUNDS_IF_LARGE if is_large and age >= GROWING_AGE else 1):
                factor = factor.astype(np.float32 if is_rough else np.float64)
                factor, centre = _round(loss, context, factor, centre, stiffness)
            whole = gram_svd(factor.astype(np.float64))
            whole = whole.above(DEAD_DIRECTION * whole.largest)
            factor = whole.factors().left

            witness = centre.padded(loss, primal, PADDING_SHARE * min(progress.gap, WIDEST_GAP))
            leading, outside = _spectrum(loss, witness, factor, rng)
            trials = (loss.feasible(each) for each in (factor, _levelled(factor, centre.diagonal)))
            primal, point = min(
                ((loss.objective(each), each) for each in trials), key=lambda x: x[0]
            )
            dual = witness.bound(loss, leading.largest)
            if is_large and age >= GROWING_AGE:
                better = trimmed(loss, witness, leading)
                largest = _spectrum(loss, better, factor, rng)[0].largest
                yield progress.report(point, primal, better, better.bound(loss, largest))
            else:
                yield progress.report(point, primal, witness, dual)
            if whole.rank > highest_rank and is_large and progress.gap > GRAM_GAP:
                break

            # Stiffer penalties speed the point up, and softer ones make the multipliers less noisy.
            if_feasible = centre.padded(loss, primal, 0.0).bound(loss, 2.0)
            if if_feasible - dual > NOISY * abs(primal - if_feasible):
                stiffness = max(stiffness * SOFTEN, STIFFNESS_RANGE[0])
            elif abs(primal - if_feasible) > if_feasible - dual:
                stiffness = min(stiffness * STIFFEN, STIFFNESS_RANGE[1])

            room = min(MAX_FACTOR_CELLS // len(factor), len(factor)) - whole.rank
            new = outside.above(2 * (1 + VIOLATION_SHARE * progress.gap)).leading(max(room, 0))
            fresh = np.vstack([new.left, new.right]) / np.sqrt(witness.diagonal)[:, None]
            typical = whole.values.mean() if whole.rank else 1.0
            sizes = NEW_SIZE * typical * np.sqrt(np.minimum(new.values / 2 - 1, 1))
            factor = np.hstack([factor, fresh / np.linalg.norm(fresh, axis=0) * sizes])
    yield from gram.solve_on_gram(loss, context, loss.split(factor), progress)


def _round(
    loss: NormLoss, context: Context[Factors], factor: Floats, centre: Multipliers, stiffness: float
) -> tuple[Floats, Multipliers]:
    """Some steps of L-BFGS, and then one of the multipliers."""
    if not factor.size:  # Zero is a saddle point, and gives the penalties no scale.
        factor = NEW_SIZE**2 * context.rng.standard_normal((len(factor), 1))
    lagrangian = Lagrangian(loss, _with_cells_near_bound(loss, centre, factor), stiffness, factor)
    steps = quasi_newton(lagrangian, factor, partial(np.multiply, lagrangian.scales))
    *_, (factor, _) = context.budget.within(islice(steps, STEPS))
    lagrangian(factor)
    return factor, lagrangian.responses


def _spectrum(
    loss: NormLoss, witness: Multipliers, factor: Floats, rng: np.random.Generator
) -> tuple[Svd, Svd]:
    """The scaled multiplier's largest singular values, and its leading directions outside F's."""
    matrix = witness.scaled_matrix(loss)
    basis = gram_svd(loss.split(factor * np.sqrt(witness.diagonal)[:, None]).right).left
    side, rank = basis.shape
    probe = rng.standard_normal((side, min(side - rank, max(LEAST_DIRECTIONS, rank // 4))))
    outside = krylov_svd(matrix, probe, basis, steps=KRYLOV_STEPS)
    basis = np.hstack([basis, outside.right])
    return gram_svd(matrix @ basis, basis), outside


def _levelled(factor: Floats, weights: Floats) -> Floats:
    """Rows cut to the mean length of those that have a multiplier. To first order that is free."""
    if not weights.any():
        return factor
    squares = row_products(factor, factor)
    level = weights @ squares / weights.sum() + TINY
    return np.asarray(factor * np.sqrt(level / np.maximum(squares, level))[:, None])


def _with_cells_near_bound(loss: NormLoss, centre: Multipliers, factor: Floats) -> Multipliers:
    """H is kept only where it is not zero, or where the fit is near the entry bound."""
    if loss.entry_bound is None:
        return centre
    held = centre.on_cells != 0
    cells = np.union1d(
        centre.cells[held], loss.large_cells(factor, NEAR_BOUND * loss.entry_bound)[0]
    )
    on_cells = np.zeros(len(cells))
    on_cells[np.searchsorted(cells, centre.cells[held])] = centre.on_cells[held]
    return centre._replace(cells=cells, on_cells=on_cells)


def whole_model(loss: NormLoss, scale: float) -> Model[Evidence]:
    require_cone(sum(loss.data.shape))
    from relaxations.norms.models import gram_model

    return gram_model(loss.times(scale)).reading(lambda found: found.evidence(loss, scale))


FACTORED = Heuristic(
    "factored",
    "an augmented Lagrangian on the factors, with a growing rank",
    solve_factored,
    pace=PACE,
)
