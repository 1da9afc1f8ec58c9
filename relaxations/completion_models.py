"""CVXPY models of the relaxations of matrix completion. Tables have NaN for missing."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from heuristics.factors import Floats
from relaxations.conic import Model
from relaxations.pattern_groups import Groups
from relaxations.penalty_models import named_variables, penalties


def perspective_model(table: Floats, rank: int | None, *, ridge: float, nuclear: float) -> Model:
    """Minimise ‖X − A‖²_Ω + ridge·tr Θ + nuclear·‖X‖_*, [[Θ, X], [Xᵀ, P]] ⪰ 0, P ⪯ I, tr P ≤ k.

    Without a rank this is the nuclear-norm SDP. Its multipliers are the residual G.
    See Bertsimas, Cory-Wright and Pauphilet, "A new perspective on low-rank optimization".
    """
    matrix = cp.Variable(table.shape, name="X")
    errors, link, residual = observed_errors(table, matrix)
    penalty, constraints = penalties(matrix, rank, ridge, nuclear)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(errors) + penalty), [link, *constraints])
    return Model(problem, named_variables(problem), residual)


def observed_errors(table: Floats, matrix: Any) -> tuple[Any, Any, Callable[[], Floats]]:
    """The errors as a variable, the constraint that defines them, and how to read the residual."""
    seen = ~np.isnan(table)
    errors = cp.Variable(int(seen.sum()), name="errors")
    link = table[seen] - matrix[np.nonzero(seen)] == errors

    def residual() -> Floats:
        result = np.zeros(table.shape)
        result[seen] = link.dual_value / 2
        return result

    return errors, link, residual


def pattern_model(groups: Groups, *, ridge: float, nuclear: float) -> Model:
    """Minimise ⟨S₀, I − P⟩ + Σ⟨S_g, R_g⟩ with 0 ⪯ R_g ⪯ I − P, tr R_g ≥ |Ω_g| − k, tr P = k.

    R_g stands for the projector on what group g's rows cannot fit. With a penalty, X is a variable
    too, and a row x with data a costs ‖a‖² − 2⟨a,x⟩ + xᵀ(I − R_g)⁻¹x over its observed columns.
    Its multipliers are the lending F_g and the shift H.
    """
    width, rank = groups.data.shape[1], groups.rank
    identity = np.eye(width)
    projector = cp.Variable((width, width), symmetric=True, name="P")
    constraints = [projector >> 0, identity - projector >> 0, cp.trace(projector) == rank]
    blocks, loans = [(np.flatnonzero(groups.complete), identity, identity - projector)], []
    for group, pattern in enumerate(groups.patterns):
        size, pick = int(pattern.sum()), identity[:, pattern]
        unfit = cp.Variable((size, size), symmetric=True, name=f"R{group}")
        loans.append(identity - projector - pick @ unfit @ pick.T >> 0)
        constraints += [unfit >> 0, cp.trace(unfit) >= size - rank]
        blocks.append((np.flatnonzero(groups.labels == group), pick, unfit))

    link = None
    if ridge == 0 and nuclear == 0:
        parts = [(groups.data[rows] @ pick, unfit) for rows, pick, unfit in blocks]
        cost = sum(cp.sum(cp.multiply(part.T @ part, unfit)) for part, unfit in parts)
    else:
        cost, link, cones = _penalised_cost(groups, blocks, projector, ridge, nuclear)
        constraints += [link, *cones]
    problem = cp.Problem(cp.Minimize(cost), constraints + loans)

    def multipliers() -> tuple[Floats, Floats | None]:
        duals = np.array([loan.dual_value for loan in loans]).reshape(-1, width, width)
        values, vectors = np.linalg.eigh(np.nan_to_num(duals))
        lending = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]).mT
        return lending, None if link is None else link.dual_value / 2

    return Model(problem, named_variables(problem), multipliers)


def _penalised_cost(
    groups: Groups, blocks: list[Any], projector: Any, ridge: float, nuclear: float
) -> tuple[Any, Any, list[Any]]:
    data, seen = groups.data, groups.seen
    matrix, fitted = cp.Variable(data.shape, name="X"), cp.Variable(data.shape, name="fitted")
    link = fitted[np.nonzero(seen)] == matrix[np.nonzero(seen)]
    loose = (groups.labels < 0) & ~groups.complete
    cost = np.sum(data**2) - 2 * cp.sum(cp.multiply(data, fitted))
    cost += cp.sum_squares(cp.multiply(loose[:, None] * 1.0, fitted))
    for rows, pick, unfit in blocks:
        cost += _row_fractions(fitted @ pick, rows, np.eye(pick.shape[1]) - unfit)
    if nuclear == 0:
        return cost + ridge * _row_fractions(matrix, np.arange(len(data)), projector), link, []
    penalty, cones = penalties(matrix, groups.rank, ridge, nuclear)
    return cost + penalty, link, cones


def _row_fractions(matrix: Any, rows: Any, weight: Any) -> Any:
    """Σ xᵢᵀ·weight⁻¹·xᵢ, a few rows to a cone so that the cones stay small."""
    step = matrix.shape[1]
    pieces = (rows[start : start + step] for start in range(0, len(rows), step))
    return sum(cp.matrix_frac(matrix[piece].T, weight) for piece in pieces)
