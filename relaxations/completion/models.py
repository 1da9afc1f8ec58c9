"""CVXPY models of the relaxations of matrix completion."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from heuristics.arrays import Floats, Integers
from heuristics.completion.loss import CompletionLoss
from relaxations.bounds import Model
from relaxations.completion.pattern_groups import Groups
from relaxations.conic.pieces import Term, nuclear_norm, perspective_ridge, squared_errors


def perspective_model(loss: CompletionLoss) -> Model[Floats]:
    """Minimise ‖X − A‖²_Ω + ridge·tr Θ + nuclear·‖X‖_*, [[Θ, X], [Xᵀ, P]] ⪰ 0, P ⪯ I, tr P ≤ k.

    Without a rank this is the nuclear-norm SDP. X has the user's shape. It reads the residual G.
    See Bertsimas, Cory-Wright and Pauphilet, "A new perspective on low-rank optimization".
    """
    matrix = cp.Variable(loss.layout.shape, name="X")
    fit = squared_errors(loss, matrix)
    return Model((fit + penalties(loss, matrix)).minimised(), fit.residual)


def penalties(loss: CompletionLoss, matrix: cp.Expression) -> Term:
    """ridge·‖X‖² + nuclear·‖X‖_*, with the ridge in perspective form if there is a rank."""
    total = Term(cp.Constant(0.0))
    if loss.ridge > 0 and loss.rank_limit is None:
        total += Term(cp.sum_squares(matrix)) * loss.ridge
    elif loss.ridge > 0 and loss.rank_limit is not None:
        total += perspective_ridge(matrix, loss.rank_limit) * loss.ridge
    return total + nuclear_norm(matrix) * loss.nuclear if loss.nuclear > 0 else total


class _Block(NamedTuple):
    """Rows with one pattern, the columns of the identity that pick it, and their R_g."""

    rows: Integers
    pick: Floats
    unfit: cp.Expression


def pattern_model(groups: Groups) -> Model[Floats]:
    """Minimise ⟨S₀, I − P⟩ + Σ⟨S_g, R_g⟩ with 0 ⪯ R_g ⪯ I − P, tr R_g ≥ |Ω_g| − k, tr P = k.

    R_g stands for the projector on what group g's rows cannot fit. With a penalty, X is a variable
    too, and a row x with data a costs ‖a‖² − 2⟨a,x⟩ + xᵀ(I − R_g)⁻¹x over its observed columns.
    It reads a flat witness whose transfers are square.
    """
    width, rank = groups.data.shape[1], groups.loss.rank
    identity = np.eye(width)
    projector = cp.Variable((width, width), symmetric=True, name="P")
    constraints = [projector >> 0, identity - projector >> 0, cp.trace(projector) == rank]
    blocks, ties = [_Block(np.flatnonzero(groups.complete), identity, identity - projector)], []
    for group, pattern in enumerate(groups.patterns):
        size, pick = int(pattern.sum()), identity[:, pattern]
        unfit = cp.Variable((size, size), symmetric=True, name=f"R{group}")
        ties.append(identity - projector - pick @ unfit @ pick.T >> 0)
        constraints += [unfit >> 0, cp.trace(unfit) >= size - rank]
        blocks.append(_Block(np.flatnonzero(groups.labels == group), pick, unfit))

    if groups.loss.penalised:
        cost = _penalised_cost(groups, blocks, projector)
    else:
        parts = [(groups.data[block.rows] @ block.pick, block.unfit) for block in blocks]
        cost = Term(sum(cp.sum(cp.multiply(part.T @ part, unfit)) for part, unfit in parts))

    def witness() -> Floats:
        duals = np.array([tie.dual_value for tie in ties]).reshape(-1, width, width)
        values, vectors = np.linalg.eigh(np.nan_to_num(duals))
        transfers = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]).mT
        return np.append(transfers, cost.residual() if groups.loss.penalised else [])

    problem = cp.Problem(cp.Minimize(cost.value), [*constraints, *cost.constraints, *ties])
    return Model(problem, witness)


def _penalised_cost(groups: Groups, blocks: list[_Block], projector: cp.Expression) -> Term:
    """Its first constraint ties the fitted entries to X, and has the shift H for its multiplier."""
    data, seen, loss = groups.data, np.nonzero(groups.seen), groups.loss
    matrix, fitted = cp.Variable(data.shape, name="X"), cp.Variable(data.shape, name="fitted")
    ungrouped = (groups.labels < 0) & ~groups.complete
    cost = np.sum(data**2) - 2 * cp.sum(cp.multiply(data, fitted))
    cost += cp.sum_squares(cp.multiply(ungrouped[:, None] * 1.0, fitted))
    for rows, pick, unfit in blocks:
        cost += _row_fractions(fitted @ pick, rows, np.eye(pick.shape[1]) - unfit)
    fit = Term(cost, (fitted[seen] == matrix[seen],))
    if loss.nuclear == 0:
        return fit + Term(_row_fractions(matrix, np.arange(len(data)), projector)) * loss.ridge
    return fit + penalties(loss, matrix)


def _row_fractions(matrix: cp.Expression, rows: Integers, weight: cp.Expression) -> cp.Expression:
    """Σ xᵢᵀ·weight⁻¹·xᵢ, a few rows to a cone so that the cones stay small."""
    step = matrix.shape[1]
    pieces = (rows[start : start + step] for start in range(0, len(rows), step))
    return sum(cp.matrix_frac(matrix[piece].T, weight) for piece in pieces)
