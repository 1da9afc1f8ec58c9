"""CVXPY models of the relaxations of sparse plus low rank. Numbers refer to Johnson's thesis.

Except in the split model, the multipliers are the residual.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from heuristics.alternating_minimisation import Instance
from heuristics.factors import Floats
from relaxations.conic import Model
from relaxations.penalty_models import (
    named_variables,
    nuclear_norm,
    perspective_squares,
    relaxed_projector,
    rotated_cones,
)


def perspective_model(
    instance: Instance,
    *,
    big_m: tuple[float, float] | None = None,
    prices: tuple[float, float] | None = None,
    limits: tuple[Any, Any] = (0, 1),
) -> Model:
    """(2.20): ‖D − X − Y‖² + λ·tr Θ + μ·Σα with Y∘Y ≤ α∘Z and [[Θ, X], [Xᵀ, P]] ⪰ 0.

    `big_m` = (β, γ) gives (2.23), which adds |Y| ≤ γZ and [[βP_left, X], [Xᵀ, βP]] ⪰ 0.
    `prices` = (ρ₁, ρ₂) gives (2.25), where ρ₁·tr P + ρ₂·ΣZ takes the place of the two budgets.
    `limits` on Z give the node relaxation (2.35).
    """
    shape = instance.table.shape
    low_rank, sparse, loss, link, residual = _fit(instance)
    support, sizes = cp.Variable(shape, name="Z", nonneg=True), cp.Variable(shape, name="alpha")
    projector, constraints = relaxed_projector(shape[1], shape[1] if prices else instance.rank)
    squares, cone = perspective_squares(low_rank, projector)
    constraints += [link, *cone, rotated_cones(sparse, sizes, support), support <= limits[1]]
    constraints += [support >= limits[0]] if np.any(limits[0]) else []
    cost = loss + instance.ridge * squares + instance.sparse_ridge * cp.sum(sizes)
    if prices is None:
        constraints.append(cp.sum(support) <= instance.sparsity)
    else:
        cost += prices[0] * cp.trace(projector) + prices[1] * cp.sum(support)
    if big_m is not None:
        left, bounds = relaxed_projector(shape[0], instance.rank, name="P_left")
        block = cp.bmat([[big_m[0] * left, low_rank], [low_rank.T, big_m[0] * projector]])
        constraints += [*bounds, block >> 0, cp.abs(sparse) <= big_m[1] * support]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Model(problem, named_variables(problem), residual)


def lee_zou_model(instance: Instance, big_m: tuple[float, float]) -> Model:
    """(2.22): the plain objective with ‖X‖_* ≤ β·k and ‖Y‖₁ ≤ γ·s, for `big_m` = (β, γ)."""
    low_rank, sparse, loss, link, residual = _fit(instance)
    norm, cone = nuclear_norm(low_rank)
    ridges = instance.ridge * cp.sum_squares(low_rank)
    ridges += instance.sparse_ridge * cp.sum_squares(sparse)
    budgets = [
        norm <= big_m[0] * instance.rank,
        cp.sum(cp.abs(sparse)) <= big_m[1] * instance.sparsity,
    ]
    problem = cp.Problem(cp.Minimize(loss + ridges), [link, *cone, *budgets])
    return Model(problem, named_variables(problem), residual)


def split_model(
    instance: Instance, roots: tuple[Floats, Floats], limits: tuple[Any, Any] | None = None
) -> Model:
    """The rank constraint takes aᵢⱼ = (rᵢcⱼ)² of the ridge, and the entries take e = λ − a.

    With x = x₀ + x₁ and w = μ/(1 + μ), an observed entry costs
    (1 − z)D² − 2Dx₀ + (1 + e)x₀²/(1 − z) + zwD² − 2wDx₁ + (w + e)x₁²/z, and a gap costs e·x².
    Its multipliers are L, for the constraint that ties rᵢcⱼXᵢⱼ to the semidefinite cone.
    """
    data, weight, root = instance.table, instance.outlier_weight, np.outer(*roots)
    seen, rest = instance.observed(np.ones(data.shape)), instance.ridge - root**2
    names = ("X", "X1", "Z", "scaled", "alpha0", "alpha1")
    matrix, outlying, support, scaled, *sizes = (cp.Variable(data.shape, name=n) for n in names)
    projector, constraints = relaxed_projector(data.shape[1], instance.rank)
    cost, cone = perspective_squares(scaled, projector)
    cases = ((matrix - outlying, 1 - support, seen), (outlying, support, weight * seen))
    for (part, share, scale), size in zip(cases, sizes, strict=True):
        cost += cp.sum(cp.multiply(scale * data**2, share) - 2 * cp.multiply(scale * data, part))
        cost += cp.sum(cp.multiply(np.abs(scale + rest), size))
        constraints.append(rotated_cones(part, size, share))
    link = cp.multiply(root, matrix) == scaled
    constraints += [link, *cone, cp.sum(support) <= instance.sparsity]
    constraints += [] if limits is None else [support >= limits[0], support <= limits[1]]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return Model(problem, named_variables(problem), lambda: link.dual_value / 2)


def _fit(instance: Instance) -> tuple[Any, Any, Any, Any, Callable[[], Floats]]:
    """X, Y, the loss, the constraint that defines the errors, and how to read the residual."""
    data = instance.table
    low_rank, sparse, errors = (cp.Variable(data.shape, name=name) for name in ("X", "Y", "errors"))
    link = cp.multiply(instance.observed(np.ones(data.shape)), data - low_rank - sparse) == errors

    def residual() -> Floats:
        return instance.observed(link.dual_value / 2)

    return low_rank, sparse, cp.sum_squares(errors), link, residual
