"""The bounds at a node whose row space is confined by cuts. A multiplier is a variable squared."""

from typing import Any, NamedTuple

import numpy as np

from heuristics.factors import Floats
from relaxations.node_ascent import LinearCuts, ascend
from relaxations.pattern_bound import PatternBound
from relaxations.top_k import smooth_top


class Confined(NamedTuple):
    bound: float
    #: The witness's arrays, flat, and then its multipliers.
    witness: Floats
    #: The relaxed P.
    projector: Floats


def confined_pattern(
    bound: PatternBound, loans: int, cuts: LinearCuts, start: Floats, floor: float, cutoff: float
) -> Confined:
    """The pattern bound, over the lending, the shift if there is a penalty, and the multipliers."""
    groups, penalty = bound.groups, bound.penalty
    width = groups.data.shape[1]
    shape, count = (len(groups), loans, width), 3 * width - groups.rank
    first, lent, shifted = (
        len(cuts.limits),
        int(np.prod(shape)),
        bool(penalty.ridge or penalty.nuclear),
    )

    def unpack(flat: Floats) -> tuple[Floats, Floats | None]:
        multipliers, shift = flat[-count:] ** 2, None
        bound.steering[0] = cuts.combined(multipliers[:first])
        bound.steering[1] = cuts.combined(multipliers[first:]) if penalty.nuclear else 0.0
        if shifted:
            shift = np.zeros(groups.data.shape)
            shift[groups.seen] = flat[lent:-count]
        return flat[:lent].reshape(shape), shift

    def smoothed(flat: Floats, softness: float) -> tuple[float, Floats]:
        value, by_lending, by_shift = bound(*unpack(flat), softness=softness)
        roots, slopes = flat[-count:], np.zeros(count)
        slopes[:first] = cuts.excess(bound.by_steering[0])
        if penalty.nuclear:
            slopes[first:] = cuts.excess(bound.by_steering[1])[: count - first]
        parts: list[Any] = [
            by_lending.ravel(),
            by_shift[groups.seen] if shifted else [],
            2 * roots * slopes,
        ]
        return value - float(roots[:first] ** 2 @ cuts.limits), np.concatenate(parts)

    def exact(flat: Floats) -> float:
        return bound.exact(*unpack(flat)).value - float(flat[-count:][:first] ** 2 @ cuts.limits)

    origin = _rooted(start, count, cutoff - floor)
    flat = ascend(smoothed, exact, origin, floor=floor, cutoff=cutoff, terms=len(groups) + 1)
    value = exact(flat)
    smoothed(flat, max(0.02 * (cutoff - value), 1e-12 * cutoff))
    return Confined(value, np.append(flat[:-count], flat[-count:] ** 2), bound.by_steering[0])


def confined_split(
    problem: tuple[Floats, Floats, float, int],
    roots: Floats,
    cuts: LinearCuts,
    start: Floats,
    floor: float,
    cutoff: float,
) -> Confined:
    """The split bound for a fixed support. `problem` is D, the weights w, the ridge and k."""
    (table, weights, ridge, rank), width = problem, problem[0].shape[1]
    count, roots, kept = len(cuts.limits), roots[:, None], roots[:, None] > 0
    curvature = np.where(kept, weights + ridge - roots**2, np.inf)
    pull, constant = weights * table, float(np.sum(kept * weights * table**2))
    # Scales that give each entry of L about the same curvature.
    scales, projector = 1 / np.sqrt(1 + roots**2 / curvature), np.zeros((width, width))

    def smoothed(flat: Floats, softness: float) -> tuple[float, Floats]:
        matrix, multipliers = flat[:-count].reshape(table.shape) * scales, flat[-count:] ** 2
        values, vectors = np.linalg.eigh(matrix.T @ matrix - cuts.combined(multipliers))
        leading, shares = smooth_top(values, rank, softness)
        projector[:] = (vectors * shares) @ vectors.T
        error = pull - roots * matrix
        value = constant - np.sum(error**2 / curvature) - leading - multipliers @ cuts.limits
        slope = scales * (roots * error / curvature - matrix @ projector)
        return float(value), 2 * np.append(slope, flat[-count:] * cuts.excess(projector))

    def exact(flat: Floats) -> float:
        return smoothed(flat, 1e-16 * cutoff)[0]

    first = _rooted(start, count, cutoff - floor)
    first[:-count] /= scales.ravel()
    flat = ascend(smoothed, exact, first, floor=floor, cutoff=cutoff, terms=1)
    value = exact(flat)
    smoothed(flat, max(0.02 * (cutoff - value), 1e-12 * cutoff))
    return Confined(value, np.append(flat[:-count] * scales.ravel(), flat[-count:] ** 2), projector)


def _rooted(witness: Floats, count: int, missing: float) -> Floats:
    """With roots in place of the last `count` multipliers, kept off the saddle point at zero."""
    return np.append(witness[:-count], np.sqrt(np.abs(witness[-count:]) + 0.3 * missing))
