"""Heuristics for ‖X − A‖²_Ω + ‖Y − Xα‖² + nuclear·‖X‖_*, where Y has absorbed its weight."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from heuristics.factors import Fit, Floats, Svd, product_svd, sketched_svd
from heuristics.sampled import Sampled, solve_each

# A direction of X is kept at least this large beside the first, so that α stays representable.
SMALLEST_SHARE = 1e-7


def evaluated(data: Sampled, side: Floats, nuclear: float, left: Floats, right: Floats) -> Fit:
    """Balanced factors of the same X, and its objective at the best α."""
    svd = product_svd(left, right)
    svd = svd.above(1e-13 * svd.values.max(initial=0.0))
    errors, missed = data.errors(*svd.factors()).data, side - svd.left @ (svd.left.T @ side)
    objective = errors @ errors + np.vdot(missed, missed) + nuclear * svd.values.sum()
    return Fit(svd.left * np.sqrt(svd.values), svd.right * np.sqrt(svd.values), float(objective))


def mixed_projection_admm(
    data: Sampled,
    side: Floats,
    rank: int,
    nuclear: float,
    rng: np.random.Generator,
    *,
    penalty: float,
    unit: float,
    tolerance: float,
    start: Svd | None = None,
) -> Iterator[Fit]:
    """Algorithm 1 of Bertsimas and Johnson, with ρ₁ = ρ₂ = `penalty`, for data divided by `unit`.

    Z is a copy of U that must lie in the range of the projector P = MMᵀ. Only M is ever formed.
    """
    start = start or sketched_svd(data.data, rank, rng, passes=8)
    left, right = (factor * np.sqrt(start.values) for factor in (start.left, start.right))
    copy, penalty = left, penalty / unit
    on_range = on_copy = np.full(left.shape, unit**-1.5)
    while left.size:
        slopes = data.data @ right + (on_copy + penalty * copy) / 2
        left = solve_each(data.normals(right, 0), (nuclear + penalty) / 2, slopes)
        pull = penalty / 4 * copy + on_range / 2
        basis = _leading([side, copy, pull], [side, pull, copy], left.shape[1], rng)
        right = solve_each(data.normals(left, 1), nuclear / 2, data.data.T @ left)
        target = penalty * left - (on_range - basis @ (basis.T @ on_range)) - on_copy
        copy = (target + basis @ (basis.T @ target)) / (2 * penalty)
        outside, apart = copy - basis @ (basis.T @ copy), copy - left
        on_range, on_copy = on_range + penalty * outside, on_copy + penalty * apart
        yield evaluated(data, side, nuclear, left, right)
        if max(np.vdot(outside, outside), np.vdot(apart, apart)) * unit <= tolerance:
            return


def _leading(
    first: list[Floats], second: list[Floats], count: int, rng: np.random.Generator
) -> Floats:
    """Leading eigenvectors of the symmetric Σ firstᵢ·secondᵢᵀ, without forming it."""
    left, right = np.hstack(first), np.hstack(second)
    if len(left) <= 4 * count + 20:
        return np.linalg.eigh(left @ right.T)[1][:, -count:]
    operator = LinearOperator((len(left),) * 2, lambda x: left @ (right.T @ x), dtype=np.float64)
    return eigsh(operator, count, which="LA", v0=rng.standard_normal(len(left)), tol=1e-6)[1]


def predictive_descent(
    data: Sampled, side: Floats, nuclear: float, left: Floats, right: Floats
) -> Iterator[Fit]:
    """Exact minimisation in α, V and U in turn, with momentum that restarts when it fails."""
    fit = last = evaluated(data, side, nuclear, left, right)
    age = 0
    yield fit
    while fit.left.size:
        ahead = fit.left
        if age and last.left.shape == ahead.shape:
            behind = last.left @ np.linalg.lstsq(last.left, ahead)[0]
            ahead = ahead + age / (age + 3) * (ahead - behind)
        right = solve_each(data.normals(ahead, 1), nuclear / 2, data.data.T @ ahead)
        mixing = np.linalg.lstsq(ahead, side)[0]
        extra = mixing @ mixing.T + nuclear / 2 * np.eye(len(mixing))
        left = solve_each(data.normals(right, 0), extra, data.data @ right + side @ mixing.T)
        trial = evaluated(data, side, nuclear, *_floored(left, right))
        if trial.objective < fit.objective:
            last, fit, age = fit, trial, age + 1
            yield fit
        elif age:
            age = 0
        else:
            return


def _floored(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    svd = product_svd(left, right)
    return svd._replace(values=np.maximum(svd.values, SMALLEST_SHARE * svd.values[0])).factors()
