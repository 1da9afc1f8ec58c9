"""CVXPY models of the relaxations of sparse plus low rank, for the working matrix.

All but the split model read the residual.
"""

import cvxpy as cp
import numpy as np

from heuristics.arrays import Booleans, Floats
from heuristics.decomposition.loss import SplitLoss
from relaxations.bounds import Model
from relaxations.conic.pieces import (
    Term,
    nuclear_norm,
    perspective_squares,
    relaxed_projector,
    rotated_cones,
)
from relaxations.decomposition.split_weights import Roots

#: At a node: the entries that are in the support, and those that may be.
Limits = tuple[Booleans, Booleans]


def perspective_model(
    loss: SplitLoss,
    *,
    big_m: tuple[float, float] | None = None,
    prices: tuple[float, float] | None = None,
    limits: Limits | None = None,
) -> Model[Floats]:
    """(2.20): ‖D − X − Y‖² + λ·tr Θ + μ·Σα with Y∘Y ≤ α∘Z and [[Θ, X], [Xᵀ, P]] ⪰ 0.

    `big_m` = (β, γ) gives (2.23), which adds |Y| ≤ γZ and [[βP_left, X], [Xᵀ, βP]] ⪰ 0.
    `prices` = (ρ₁, ρ₂) gives (2.25), where ρ₁·tr P + ρ₂·ΣZ takes the place of the two budgets.
    `limits` on Z give the node relaxation (2.35).
    """
    low_rank, sparse, fit = _fit(loss)
    support = cp.Variable(loss.shape, name="Z", nonneg=True)
    sizes = cp.Variable(loss.shape, name="alpha")
    projector = relaxed_projector(loss.shape[1], loss.shape[1] if prices else loss.rank)
    cost = perspective_squares(low_rank, projector) * loss.ridge + fit
    cost += Term(cp.sum(sizes), (rotated_cones(sparse, sizes, support),)) * loss.sparse_ridge
    constraints = [support <= 1] if limits is None else _within(support, limits)
    if prices is None:
        constraints.append(cp.sum(support) <= loss.sparsity)
    else:
        cost += Term(prices[0] * cp.trace(projector.value) + prices[1] * cp.sum(support))
    if big_m is not None:
        spectral, entry = big_m
        left = relaxed_projector(loss.shape[0], loss.rank, name="P_left")
        block = [[spectral * left.value, low_rank], [low_rank.T, spectral * projector.value]]
        constraints += [*left.constraints, cp.bmat(block) >> 0, cp.abs(sparse) <= entry * support]
    return Model(cost.minimised(*constraints), lambda: loss.observed(fit.residual()))


def lee_zou_model(loss: SplitLoss, *, big_m: tuple[float, float]) -> Model[Floats]:
    """(2.22): the plain objective with ‖X‖_* ≤ β·k and ‖Y‖₁ ≤ γ·s, for `big_m` = (β, γ)."""
    low_rank, sparse, fit = _fit(loss)
    ridges = loss.ridge * cp.sum_squares(low_rank) + loss.sparse_ridge * cp.sum_squares(sparse)
    norm = nuclear_norm(low_rank)
    problem = (fit + Term(ridges, norm.constraints)).minimised(
        norm.value <= big_m[0] * loss.rank, cp.sum(cp.abs(sparse)) <= big_m[1] * loss.sparsity
    )
    return Model(problem, lambda: loss.observed(fit.residual()))


def split_model(loss: SplitLoss, roots: Roots, limits: Limits | None = None) -> Model[Floats]:
    """The rank constraint takes aᵢⱼ = (rᵢcⱼ)² of the ridge, and the entries take e = λ − a.

    With x = x₀ + x₁ and w = μ/(1 + μ), an observed entry costs
    (1 − z)D² − 2Dx₀ + (1 + e)x₀²/(1 − z) + zwD² − 2wDx₁ + (w + e)x₁²/z, and a missing one e·x².
    It reads L, from the constraint that ties rᵢcⱼXᵢⱼ to the semidefinite cone.
    """
    data, root = loss.table, np.outer(*roots)
    seen, rest = loss.observed(np.ones(data.shape)), loss.ridge - root**2
    names = ("X", "X1", "Z", "scaled", "alpha0", "alpha1")
    matrix, outlying, support, scaled, *sizes = (cp.Variable(data.shape, name=n) for n in names)
    cost = perspective_squares(scaled, relaxed_projector(loss.shape[1], loss.rank))
    cases = (matrix - outlying, 1 - support, seen), (outlying, support, loss.outlier_weight * seen)
    for (part, share, weight), size in zip(cases, sizes, strict=True):
        linear = cp.multiply(weight * data**2, share) - 2 * cp.multiply(weight * data, part)
        value = cp.sum(linear + cp.multiply(np.abs(weight + rest), size))
        cost += Term(value, (rotated_cones(part, size, share),))
    link = cp.multiply(root, matrix) == scaled
    node = [] if limits is None else _within(support, limits)
    problem = cost.minimised(link, cp.sum(support) <= loss.sparsity, *node)
    return Model(problem, lambda: link.dual_value / 2)


def _within(support: cp.Variable, limits: Limits) -> list[cp.Constraint]:
    return [support >= 1.0 * limits[0], support <= 1.0 * limits[1]]


def _fit(loss: SplitLoss) -> tuple[cp.Variable, cp.Variable, Term]:
    """X, Y, and ‖D − X − Y‖²_Ω."""
    low_rank, sparse, errors = (cp.Variable(loss.shape, name=n) for n in ("X", "Y", "errors"))
    seen = loss.observed(np.ones(loss.shape))
    link = cp.multiply(seen, loss.table - low_rank - sparse) == errors
    return low_rank, sparse, Term(cp.sum_squares(errors), (link,))
