"""The CVXPY model of the block bound, for given blocks and row weights."""

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from heuristics.arrays import SMALL, Floats
from heuristics.completion.loss import CompletionLoss
from heuristics.options import Unsuitable
from relaxations.blocks.ascent import Stage
from relaxations.blocks.formula import BlockFormula
from relaxations.bounds import Model
from relaxations.completion.models import penalties
from relaxations.completion.summary import Summary
from relaxations.conic.pieces import Term

# CVXPY takes minutes to compile a model with more entries than this in its cones.
MAX_MODEL_CELLS = 500_000
# The solver's cuts are scaled to leave this share of each row's budget, as found by a Schatten norm
# with this many squarings. The checker needs that room.
SPARE_SHARE, SQUARINGS = 3e-5, 16


class _Rows(NamedTuple):
    """The summarised X, and each row's second moment on its cells."""

    matrix: cp.Variable
    moments: list[cp.Expression]
    cost: Term


def block_model(
    loss: CompletionLoss, summary: Summary, stage: Stage, spends_ridge: bool, scale: float
) -> Model[dict[str, object]]:
    """Minimise Σᵢ E‖xᵢ − aᵢ‖² over each row's mean xᵢ and second moment Sᵢ ⪰ xᵢxᵢᵀ.

    Each block has [[Σᵢ rᵢ²Sᵢ[J,J], Yᵀ], [Y, Π]] ⪰ 0 and tr Π ≤ k, with Y = diag(r)·X[I,J]. The
    multiplier of the first gives B and τ. It reads a witness's fields.
    """
    formula, table = stage.formula, summary.table * scale
    held, has_shift = formula.costs.held, "shift" in stage.fields
    if (
        np.sum((formula.heights + formula.widths) ** 2) + np.sum(held.sum(axis=1) ** 2)
        > MAX_MODEL_CELLS
    ):
        raise Unsuitable(
            f"the CVXPY model of {formula.cover.size:,} blocks would have more than "
            f"{MAX_MODEL_CELLS:,} entries in its cones; use the solver 'structured'"
        )
    rows = _rows(table, held, loss.ridge * spends_ridge)
    all_weights = formula.cover.parts(stage.flat)[1]
    cones, traces = [], []
    for block, weights in zip(formula.blocks, formula.by_block(all_weights), strict=True):
        places = (np.cumsum(held[row])[block.columns] - 1 for row in block.rows)
        parts = (rows.moments[row][at][:, at] for row, at in zip(block.rows, places, strict=True))
        moment = sum(weight**2 * part for weight, part in zip(weights, parts, strict=True))
        weighted = np.diag(weights) @ rows.matrix[block.rows][:, block.columns]
        projector = cp.Variable((len(block.rows),) * 2, symmetric=True)
        cones.append(cp.bmat([[moment, weighted.T], [weighted, projector]]) >> 0)
        traces.append(cp.trace(projector) <= loss.rank)

    total, links = rows.cost + _whole_matrix(loss.times(scale), summary, rows.matrix, scale), []
    if has_shift:
        penalised, seen = cp.Variable(table.shape, name="penalised"), np.nonzero(held)
        links.append(penalised[seen] == rows.matrix[seen])
        total += penalties(
            replace(loss.times(scale), ridge=loss.ridge * (not spends_ridge)), penalised
        )

    def read() -> dict[str, object]:
        # A cone's corner is τ²·I. Unlike the trace's multiplier, it keeps B in bounds as τ nears 0.
        corners = (
            np.linalg.norm(cone.dual_value[width:, width:], 2)
            for cone, width in zip(cones, formula.widths, strict=True)
        )
        levels = np.sqrt(np.maximum(list(corners), SMALL))
        multipliers = [
            -cone.dual_value[width:, :width].ravel() / level
            for cone, width, level in zip(cones, formula.widths, levels, strict=True)
        ]
        flat = np.concatenate([*multipliers, all_weights, levels / scale])
        fields = stage.fields | formula.fields(_within_budget(formula, flat, stage))
        return fields | {"shift": -links[0].dual_value / 2 / scale} if links else fields

    return Model(total.minimised(*cones, *traces, *links), read)


def _rows(table: Floats, held: np.ndarray, ridge: float) -> _Rows:
    matrix, seen, data = (
        cp.Variable(table.shape, name="summarised"),
        ~np.isnan(table),
        np.nan_to_num(table),
    )
    lifted = [cp.Variable((size + 1,) * 2, PSD=True) for size in held.sum(axis=1)]
    moments = [each[:-1, :-1] for each in lifted]
    means = cp.hstack([each[-1] for each in lifted])
    is_corner = np.zeros(means.size, dtype=bool)
    is_corner[np.cumsum(held.sum(axis=1) + 1) - 1] = True
    squares = cp.hstack([cp.vec(cp.diag(each), order="C") for each in lifted])[~is_corner]
    cost = (seen[held] + ridge) @ squares - 2 * data[held] @ means[~is_corner] + np.sum(data**2)
    links = means[is_corner] == 1, means[~is_corner] == matrix[np.nonzero(held)]
    return _Rows(matrix, moments, Term(cost, links))


def _whole_matrix(
    loss: CompletionLoss, summary: Summary, summarised: cp.Variable, scale: float
) -> Term:
    """X in the user's shape. A group's rows give its summaries, and the rest is an error."""
    matrix, layout, seen = (
        cp.Variable(loss.layout.shape, name="X"),
        loss.layout,
        ~np.isnan(loss.table),
    )
    working = matrix[layout.rows][:, layout.columns]
    working, stays = working.T if layout.transposed else working, np.flatnonzero(summary.groups < 0)
    total = Term(cp.Constant(0.0), (working[stays] == summarised[: len(stays)],) * bool(len(stays)))
    for group in np.unique(summary.summary_groups):
        rows = np.flatnonzero(summary.groups == group)
        own, columns = len(stays) + np.flatnonzero(summary.summary_groups == group), seen[rows[0]]
        summaries = scale * summary.table[own][:, columns]
        mixing = loss.table[rows][:, columns] @ np.linalg.pinv(summaries)
        rest = (working[rows] - mixing @ summarised[own])[:, columns]
        total += Term(cp.sum_squares(rest), (mixing.T @ working[rows] == summarised[own],))
    return total


def _within_budget(formula: BlockFormula, flat: Floats, stage: Stage) -> Floats:
    """The same cuts, all scaled alike until every row is strictly convex."""
    quadratic = formula.costs.exact(formula.own(stage.flat))[0]
    scales = formula.evaluate(flat, SQUARINGS, quadratic).scales
    factor = np.sqrt((1 - SPARE_SHARE) * scales[scales > 0].min(initial=1.0))
    _, weights, levels = formula.cover.parts(flat)
    weights *= factor
    levels *= factor
    return flat
