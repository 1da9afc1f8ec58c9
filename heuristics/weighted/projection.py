"""Variable projection by L-BFGS, for a table with few columns. It is the method for a metric.

With Z = LBᵀ, the nuclear norm is the least of (‖L‖² + ‖B‖²)/2. Given B and the columns' offsets,
each row of L and its offset are a small ridge regression, so L-BFGS need only move B and those.
"""

from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat
from typing import NamedTuple

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.algebra.quasi_newton import quasi_newton
from heuristics.algebra.row_solves import NOTHING, Extras, solve_rows
from heuristics.algebra.sampled import residuals
from heuristics.arrays import SMALL, Floats
from heuristics.weighted.gaussian import fill_gaps
from heuristics.weighted.loss import Fit, WeightedLoss
from heuristics.weighted.offsets import levelled

# After each stage the factors are balanced, and the preconditioner is made anew. The first stages
# have few steps, which is enough for a start that is near.
FIRST_STEPS, STAGE_STEPS = (3, 5, 10), 15
# A column of B starts at no less than this share of the largest, since none grows from zero.
LEAST_SHARE = 1e-3
# Rows are solved through their gaps while the covariance has at most about this condition.
MOST_CONDITION = 1e7


class _Solved(NamedTuple):
    left: Floats
    row_offsets: Floats
    pulls: Floats
    objective: float


def stages(loss: WeightedLoss, fit: Fit, rank: int) -> Iterator[tuple[Fit, float]]:
    """The fit and its objective after each stage. The loss has a nuclear weight and no ridge."""
    point = np.column_stack([_first_factor(fit, rank), fit.column_offsets])
    by_column = loss.data.T  # Making it anew for each step would take longer than the product.

    def value_and_slope(point: Floats) -> tuple[float, Floats]:
        solved = _rows_for(loss, point)
        stacked = np.column_stack(
            [solved.left / loss.line_weights[0][:, None], np.ones(loss.shape[0])]
        )
        by_column.data = solved.pulls
        slope = -2 * (by_column @ stacked)
        slope[:, :-1] = _to_weighted(loss, slope[:, :-1]) + loss.nuclear * point[:, :-1]
        slope[:, -1] = loss.has_offsets[1] * (slope[:, -1] + 2 * loss.offset_ridge * point[:, -1])
        return solved.objective, slope

    for count in chain(FIRST_STEPS, repeat(STAGE_STEPS)):
        solved = _rows_for(loss, point)
        svd = Factors(solved.left, point[:, :-1]).svd(None)
        fit = levelled(loss, Fit(svd.above(0.0), solved.row_offsets, point[:, -1].copy()))
        yield fit, loss.objective(fit)
        point = np.column_stack([svd.balanced().right, fit.column_offsets])
        steps = quasi_newton(
            value_and_slope, point, _preconditioner(loss, point[:, :-1], svd.values)
        )
        *_, (point, _) = islice(steps, count + 1)


def _first_factor(fit: Fit, rank: int) -> Floats:
    svd, width = fit.svd.leading(rank), len(fit.column_offsets)
    basis = np.linalg.qr(np.hstack([svd.right, np.eye(width)]))[0][:, :rank]
    values = np.append(svd.values, np.zeros(rank - svd.rank))
    return np.asarray(
        basis * np.maximum(np.sqrt(values), LEAST_SHARE * np.sqrt(svd.largest or 1.0))
    )


def _rows_for(loss: WeightedLoss, point: Floats) -> _Solved:
    """`point` is B, with the columns' offsets as a last column."""
    right, offsets, has_own = loss.basis(point[:, :-1]), point[:, -1].copy(), loss.has_offsets[0]
    rank, by_row = right.shape[1], loss.line_weights[0]
    if loss.alike_rows is not None and np.sum(right**2) < MOST_CONDITION * loss.nuclear:
        left, pulls = _by_conditioning(loss, loss.alike_rows - offsets, right)
        penalty = float(loss.nuclear / 2 * (np.sum(left**2) + np.sum(point[:, :-1] ** 2)))
        penalty += loss.offset_ridge * float(offsets @ offsets)
        return _Solved(left, np.zeros(len(left)), pulls, float(pulls @ pulls + penalty))
    # Columns of one length keep the solver's jitter small beside each of them.
    basis = np.column_stack([right, np.ones((len(right), int(has_own)))])
    lengths = np.linalg.norm(basis, axis=0) + SMALL
    ridges = np.append(np.full(rank, loss.nuclear / 2), [loss.offset_ridge] * has_own) / lengths**2
    weights, rows = (
        NOTHING if loss.weights is None else loss.weights,
        np.zeros((len(by_row), len(ridges))),
    )
    solve_rows(
        loss.data,
        basis / lengths,
        ridges,
        rows,
        Extras(weights, offsets, by_row**2, int(has_own)),
        0,
    )
    rows /= lengths
    scores, row_offsets = rows[:, :rank], rows[:, rank:].sum(axis=1)
    errors, left = (
        residuals(loss.data, Factors(scores, right), row_offsets, offsets),
        scores * by_row[:, None],
    )
    objective = loss.weighted_squares(errors) + loss.nuclear / 2 * (
        np.sum(left**2) + np.sum(point[:, :-1] ** 2)
    )
    objective += loss.offset_ridge * (offsets @ offsets + row_offsets @ row_offsets)
    return _Solved(
        left,
        row_offsets,
        errors if loss.weights is None else errors * loss.weights,
        float(objective),
    )


def _by_conditioning(loss: WeightedLoss, table: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The scores and the errors, from a system as large as each row's gaps and not its scores.

    A row's fit in its gaps is their conditional mean under the covariance BBᵀ + γ/2.
    """
    half, is_seen = loss.nuclear / 2, ~np.isnan(table)
    precision = np.asarray(np.linalg.inv(basis @ basis.T + half * np.eye(len(basis))), np.float64)
    fill_gaps(table, precision)
    pulls = table @ precision
    return pulls @ basis, half * pulls[is_seen]


def _to_weighted(loss: WeightedLoss, slopes: Floats) -> Floats:
    """The adjoint of `loss.basis`."""
    slopes = slopes / loss.line_weights[1][:, None]
    return slopes if loss.inverse_metric is None else loss.inverse_metric @ slopes


def _preconditioner(
    loss: WeightedLoss, factor: Floats, values: Floats
) -> Callable[[Floats], Floats]:
    """The inverse of the Gauss–Newton Hessian, as if each column were evenly observed.

    A row then costs aᵀKa for one matrix K. Column c of B has the curvature 2σ_c·K + γ in Z's terms.
    """
    shares = loss.totals[1] / max(int(np.count_nonzero(loss.totals[0])), 1)
    roots, half = np.sqrt(shares)[:, None], loss.nuclear / 2
    seen = roots * loss.basis(factor)
    inner = np.linalg.solve(seen.T @ seen + half * np.eye(seen.shape[1]), seen.T)
    costs = roots * (np.eye(len(seen)) - seen @ inner) * roots.T
    spectrum, vectors = np.linalg.eigh(_to_weighted(loss, _to_weighted(loss, costs).T))
    curvatures = 2 * spectrum.clip(0)[:, None] * values + loss.nuclear
    of_offsets = 2 * np.count_nonzero(loss.totals[0]) * costs + 2 * loss.offset_ridge * np.eye(
        len(costs)
    )
    inverse = np.linalg.pinv(of_offsets, 1e-14, hermitian=True)

    def precondition(slope: Floats) -> Floats:
        return np.column_stack(
            [vectors @ (vectors.T @ slope[:, :-1] / curvatures), inverse @ slope[:, -1]]
        )

    return precondition
