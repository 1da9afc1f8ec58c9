"""Points for limits on nonzeros: fix a support and solve the convex rest, then swap entries."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.arrays import Booleans, Floats
from heuristics.conic.feasible import feasible_point
from heuristics.conic.loss import ConicLoss, Convex, Values, selection
from heuristics.conic.solvers import solve
from heuristics.iterates import Iterate, Iterates, lowered
from heuristics.machine.budget import Budget

# An entry under this share of the largest is a solver's way to say zero.
NEGLIGIBLE = 1e-7
# A swap is tried for this many of the most promising entries, and must gain this share.
ENTERING, LEAST_GAIN = 3, 1e-7
# Rounding keeps the entries of at least these shares of their minimum, in turn.
KEPT_SHARES = (0.5, 0.0, 1.0)


class Fit(NamedTuple):
    x: Floats
    objective: float
    #: The Lagrangian's gradient, without the multipliers of simple bounds.
    slopes: Floats


def rounded(loss: ConicLoss, x: Floats, kept_share: float = KEPT_SHARES[0]) -> Floats:
    """The signs of the largest entries that the limits have room for, and 0 for the others."""
    low, high = loss.exact_ranges
    sizes = np.where((low > 0) | (high < 0), np.inf, np.abs(x) * _importance(loss))
    is_clear = np.abs(x) > np.maximum(
        NEGLIGIBLE * np.abs(x[loss.is_counted]).max(), kept_share * loss.minimums
    )
    signs, spare, by_entry = (
        np.where(loss.is_counted, 0.0, 1.0),
        loss.most.copy(),
        loss.counts.tocsc(),
    )
    wanted = np.flatnonzero(loss.is_counted & (is_clear | np.isinf(sizes)))
    for entry in wanted[np.argsort(-sizes[wanted], kind="stable")]:
        part = slice(by_entry.indptr[entry], by_entry.indptr[entry + 1])
        limits, counts = by_entry.indices[part], by_entry.data[part]
        if (spare[limits] >= counts).all():
            spare[limits] -= counts
            signs[entry] = -1.0 if x[entry] < 0 else 1.0
    return signs


def with_minimums(model: Convex, signs: Floats, minimums: Floats) -> Convex:
    """The model with each entry at least its minimum on the side of its sign."""
    held = minimums > 0
    if not held.any():
        return model
    return model.with_inequalities(sparse.csr_array(selection(held).T * signs), -minimums[held])


def fit(loss: ConicLoss, signs: Floats, budget: Budget) -> Fit | None:
    """The best point that is zero where `signs` is, and whose least sizes have those signs."""
    used, basis = signs != 0, selection(signs != 0)
    part = with_minimums(loss.on(basis, np.zeros(loss.width)), signs[used], loss.minimums[used])
    answer = solve(part, budget.remaining)
    if (values := feasible_point(part, answer, budget)) is None:
        return None
    added = np.arange(len(part.shift) - len(loss.shift)) + loss.cones.linear
    x, duals = basis @ values, np.delete(answer.duals, added)
    return Fit(x, loss.objective(x), loss.slopes(x, np.where(loss.is_simple, 0.0, duals)))


def descend(
    loss: ConicLoss, start: Floats, budget: Budget, *, swaps: bool = True
) -> Iterates[Values]:
    """Round a point to the limits, and swap entries for as long as that gains."""
    shares = KEPT_SHARES if loss.minimums.any() else KEPT_SHARES[:1]
    fits = (fit(loss, rounded(loss, start, share), budget) for share in shares)
    best = next(filter(None, fits), None)
    while best is not None:
        yield Iterate(Values(best.x))
        best = _swapped(loss, best, budget) if swaps and not budget.spent() else None


def _swapped(loss: ConicLoss, best: Fit, budget: Budget) -> Fit | None:
    """Let in an entry whose slope promises most, and round again."""
    (low, high), importance = loss.exact_ranges, _importance(loss)
    has_room: Booleans = np.where(best.slopes < 0, high > 0, low < 0)
    gains = np.abs(best.slopes) / importance * (loss.is_counted & (best.x == 0) & has_room)
    for entry in np.argsort(-gains)[: min(ENTERING, np.count_nonzero(gains))]:
        signs = np.where(loss.is_counted, np.sign(best.x), 1.0)
        signs[entry] = -np.sign(best.slopes[entry])
        if (wider := fit(loss, signs, budget)) is None:
            continue
        # The new entry stays, and pushes out another if there is no room for both.
        favoured = wider.x.copy()
        favoured[entry] = signs[entry] * np.abs(wider.x * importance).max() / importance[entry] * 2
        trial = fit(loss, rounded(loss, favoured), budget)
        if trial is not None and trial.objective < lowered(best.objective, LEAST_GAIN):
            return trial
    return None


def _importance(loss: ConicLoss) -> Floats:
    """What one unit of each entry does to the objective, if all that are counted have curvature."""
    curvatures = np.where(loss.is_counted, loss.curvatures, 1.0)
    return np.sqrt(curvatures) if (curvatures > 0).all() else np.ones(loss.width)
