"""A closed-form witness for the pattern bound, built around a stationary fit."""

import numpy as np

from heuristics.factors import Floats, Svd
from relaxations.pattern_groups import Groups
from relaxations.spectral_penalty import SpectralPenalty
from relaxations.tangent import shortest_with_tangent

TRADE_OFFS = 2.0 ** np.arange(-14, 7)


def initial_shift(groups: Groups, fit: Svd, penalty: SpectralPenalty) -> Floats:
    """An H for which the fit is stationary both in the penalty and in the loss on A − H.

    That fixes H's tangent part. The rest of the residual is divided between the two terms in
    proportion to what each can take, which is exactly right for a complete table.
    """
    residual = groups.seen * (groups.data - (fit.left * fit.values) @ fit.right.T)
    slopes = penalty.ridge * fit.values + penalty.nuclear / 2
    if len(slopes) < groups.rank:
        return residual
    share = slopes[-1] / (slopes[-1] + fit.values[-1])
    return share * residual + (1 - share) * shortest_with_tangent(groups.seen, fit, slopes)


def initial_lending(groups: Groups, shifted: Floats, basis: Floats) -> Floats:
    """F_g that make the row space `basis` = V optimal in every group's term.

    Write a group's rows as UVᵀ + R on its columns. For any B ≻ 0, F = B^½Vᵀ − B^-½UᵀR makes V
    stationary there. If B ⪰ tUᵀU, the eigenvalues off V are at most τ = (1 + 1/t)‖R‖₂², so V is
    optimal once UᵀU + B ⪰ τ(V_ΩᵀV_Ω)⁻¹. Each group takes the t whose B costs the complete rows
    least, measured against their own spectrum. The bound is tight if they can afford the total.
    """
    if len(groups) == 0:
        return np.zeros((0, *basis.T.shape))
    basis = basis @ _whitening(shifted[groups.complete], basis, groups)
    on_pattern = groups.patterns[:, :, None] * basis
    inverse = _power(on_pattern.mT @ on_pattern, -1.0)
    coefficients = np.einsum("iab,ib->ia", inverse[groups.labels], shifted @ basis)
    errors = groups.seen * (shifted - coefficients @ basis.T)
    signal = groups.products(coefficients, coefficients)
    noise = np.zeros(len(groups))
    for members, rows in groups.buckets:
        noise[members] = np.linalg.norm(errors[rows] * (rows >= 0)[..., None], 2, axis=(1, 2)) ** 2

    loans, costs = np.zeros_like(signal), np.full(len(groups), np.inf)
    for trade_off in TRADE_OFFS:
        needed = (1 + 1 / trade_off) * noise[:, None, None] * inverse - (1 + trade_off) * signal
        loan = trade_off * signal + _power(needed, 1.0)
        cost = np.trace(loan, axis1=1, axis2=2)
        better = cost < costs
        loans[better], costs[better] = loan[better], cost[better]
    pulls = groups.products(coefficients, errors)
    lending = _power(loans, 0.5) @ basis.T - _power(loans, -0.5) @ pulls
    return lending / np.sqrt(np.maximum(costs, 1.0))[:, None, None]


def _whitening(complete: Floats, basis: Floats, groups: Groups) -> Floats:
    """Coordinates in which what the complete rows can lend is the identity."""
    coefficients = complete @ basis
    errors = complete - coefficients @ basis.T
    values, vectors = np.linalg.eigh(coefficients.T @ coefficients)
    spare = values - np.linalg.eigvalsh(errors.T @ errors)[-1]
    floor = 1e-12 * np.sum(groups.data**2) + 1e-200
    return vectors * np.sqrt(np.maximum(spare, 0.05 * values + floor))


def _power(matrices: Floats, exponent: float) -> Floats:
    """A power of the positive part of each symmetric matrix."""
    values, vectors = np.linalg.eigh(matrices)
    positive = values > 1e-14 * np.abs(values).max(axis=-1, keepdims=True) + 1e-200
    powers = np.where(positive, np.where(positive, values, 1.0) ** exponent, 0.0)
    return (vectors * powers[..., None, :]) @ vectors.mT
