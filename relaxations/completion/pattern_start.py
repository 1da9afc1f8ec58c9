"""A closed-form witness for the pattern bound, built around a stationary fit."""

from typing import NamedTuple

import numpy as np

from heuristics.algebra.conjugate_gradients import conjugate_gradients
from heuristics.algebra.factors import Svd
from heuristics.arrays import SMALL, Booleans, Floats
from relaxations.completion.pattern_bound import PatternBound
from relaxations.completion.pattern_groups import Groups, gather

# The values of t that each group tries, and the shares of the result that are tried in all. Less
# than the whole does better where the complete rows cannot afford it.
TRADE_OFFS = 2.0 ** np.arange(-14, 7)
TRANSFER_SHARES = (1.0, 0.7, 0.4, 0.1)
# The complete rows are taken to have at least this share of each eigenvalue to spare.
LEAST_SPARE = 0.05
# Eigenvalues under this share of the largest are rounding, and so are those under the second
# share of the data's sum of squares.
NEGLIGIBLE, NEGLIGIBLE_OF_DATA = 1e-14, 1e-12
# The shift's tangent part is solved to this tolerance, in this many steps, with this ridge.
TANGENT_TOLERANCE, TANGENT_STEPS, TANGENT_RIDGE = 1e-9, 100, 1e-12


class Start(NamedTuple):
    value: float
    transfers: Floats
    shift: Floats | None

    def deepened(self, rows: int, energy: float, rng: np.random.Generator) -> Floats:
        """The transfers with more rows of that total `energy`. Rows of zeros would never move."""
        count, _, width = self.transfers.shape
        spare = rng.standard_normal((count, rows, width))
        return np.concatenate([self.transfers, spare * np.sqrt(energy / (spare.size + 1))], axis=1)


def pattern_start(groups: Groups, fit: Svd) -> Start:
    """It is often tight already."""
    rank, formula = groups.loss.rank, PatternBound(groups, groups.loss.rank)
    shift = _initial_shift(groups, fit) if groups.loss.penalised else None
    basis = np.linalg.qr(np.hstack([fit.right, np.eye(len(fit.right), rank)]))[0][:, :rank]
    transfers = _initial_transfers(groups, groups.data - (0 if shift is None else shift), basis)
    trials = (formula.exact(formula.packed(transfers * share, shift)) for share in TRANSFER_SHARES)
    value, flat = max(trials, key=lambda trial: trial[0])
    return Start(value, *formula.unpacked(flat))


def _initial_shift(groups: Groups, fit: Svd) -> Floats:
    """An H for which the fit is stationary both in the penalty and in the loss on A − H.

    That fixes H's tangent part. The rest of the residual is divided between the two terms in
    proportion to what each can take, which is exactly right for a complete table.
    """
    residual = groups.seen * (groups.data - fit.dense())
    slopes = groups.loss.ridge * fit.values + groups.loss.nuclear / 2
    if fit.rank < groups.loss.rank:
        return residual
    share = float(slopes[-1] / (slopes[-1] + fit.values[-1]))
    return share * residual + (1 - share) * _shortest_with_tangent(groups.seen, fit, slopes)


def _shortest_with_tangent(seen: Booleans, fit: Svd, slopes: Floats) -> Floats:
    """The least-norm H, zero off `seen`, with HV = U·diag(slopes) and HᵀU = V·diag(slopes)."""

    def tangent_part(matrix: Floats) -> Floats:
        observed = seen * matrix
        within = (observed @ fit.right) @ fit.right.T
        return within + fit.left @ (fit.left.T @ (observed - within)) + TANGENT_RIDGE * matrix

    target = (fit.left * slopes) @ fit.right.T
    return seen * conjugate_gradients(
        tangent_part, target, tolerance=TANGENT_TOLERANCE, steps=TANGENT_STEPS
    )


def _initial_transfers(groups: Groups, shifted: Floats, basis: Floats) -> Floats:
    """F_g that make the row space `basis` = V optimal in every group's term.

    Write a group's rows as UVᵀ + R on its columns. For any B ≻ 0, F = B^½Vᵀ − B^-½UᵀR makes V
    stationary there. If B ⪰ tUᵀU, the eigenvalues off V are at most τ = (1 + 1/t)‖R‖₂², so V is
    optimal once UᵀU + B ⪰ τ(V_ΩᵀV_Ω)⁻¹. Each group takes the t whose B costs the complete rows
    least, measured against their own spectrum. The bound is tight if they can afford the total.
    """
    if len(groups) == 0:
        return np.zeros((0, *basis.T.shape))
    basis = basis @ _whitening(shifted[groups.complete], basis, groups.loss.energy)
    on_pattern = groups.patterns[:, :, None] * basis
    inverse = _power(on_pattern.mT @ on_pattern, -1.0)
    coefficients = np.einsum("iab,ib->ia", inverse[groups.labels], shifted @ basis)
    errors = groups.seen * (shifted - coefficients @ basis.T)
    signal, noise = groups.products(coefficients, coefficients), np.zeros(len(groups))
    for members, rows in groups.buckets:
        noise[members] = np.linalg.norm(gather(errors, rows), 2, axis=(1, 2)) ** 2

    chosen, costs = np.zeros_like(signal), np.full(len(groups), np.inf)
    for trade_off in TRADE_OFFS:
        needed = (1 + 1 / trade_off) * noise[:, None, None] * inverse - (1 + trade_off) * signal
        trial = trade_off * signal + _power(needed, 1.0)
        cost = np.trace(trial, axis1=1, axis2=2)
        better = cost < costs
        chosen[better], costs[better] = trial[better], cost[better]
    along, across = _power(chosen, 0.5), _power(chosen, -0.5)
    transfers = along @ basis.T - across @ groups.products(coefficients, errors)
    return np.asarray(transfers / np.sqrt(np.maximum(costs, 1.0))[:, None, None])


def _whitening(complete: Floats, basis: Floats, energy: float) -> Floats:
    """Coordinates in which what the complete rows can spare is the identity."""
    coefficients = complete @ basis
    errors = complete - coefficients @ basis.T
    values, vectors = np.linalg.eigh(coefficients.T @ coefficients)
    spare = values - np.linalg.eigvalsh(errors.T @ errors)[-1]
    least = LEAST_SPARE * values + NEGLIGIBLE_OF_DATA * energy + SMALL**2
    return np.asarray(vectors * np.sqrt(np.maximum(spare, least)))


def _power(matrices: Floats, exponent: float) -> Floats:
    """A power of the positive part of each symmetric matrix."""
    values, vectors = np.linalg.eigh(matrices)
    positive = values > NEGLIGIBLE * np.abs(values).max(axis=-1, keepdims=True) + SMALL**2
    powers = np.where(positive, np.where(positive, values, 1.0) ** exponent, 0.0)
    return np.asarray((vectors * powers[..., None, :]) @ vectors.mT)
