"""Algorithms 1 and 2 of Fang, Liu, Toh and Zhou: ADMM on two copies of the whole Gram matrix.

X is semidefinite, and Z carries the data, the bounds and the max-norm. Two formulas differ from the
printed ones. An observed entry is (Y + 2ρC)/(1 + 2ρ), since it stands twice in Z. And the diagonal
is cut at (Σcᵢ − β)/k, not at Σ(cᵢ − β)/k.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from heuristics.factors import Floats, gram_svd
from relaxations.gram_factored import Iterate
from relaxations.gram_program import GramProgram, Multipliers, level_for

FIRST_PENALTY, STEP_LENGTH, STEPS_PER_REPORT = 0.1, 1.618, 10
# Only the positive eigenvalues are computed once fewer than this share were positive.
PARTIAL_BELOW = 0.1


def max_norm_admm(program: GramProgram, start: Floats | None = None) -> Iterator[Iterate]:
    side = sum(program.data.shape)
    copy, multiplier, penalty = np.zeros((side, side)), np.zeros((side, side)), FIRST_PENALTY
    copy = copy if start is None else start @ start.T
    rank, gap = side, 1.0
    while True:
        for _ in range(STEPS_PER_REPORT):
            factor = _positive_part(
                copy - (multiplier + program.trace_weight * np.eye(side)) / penalty, rank
            )
            cone, before, rank = factor @ factor.T, copy, factor.shape[1]
            copy = structured_step(program, cone + multiplier / penalty, penalty)
            apart = cone - copy
            exact = multiplier + penalty * apart
            multiplier = multiplier + STEP_LENGTH * penalty * apart
        iterate = _iterate(program, factor, copy, exact, gap)
        gap = min(gap, max(1 - iterate.dual / (iterate.primal + 1e-300), 1e-12))
        yield iterate
        primal, overshoot = np.linalg.norm(apart), multiplier - exact
        dual = max(np.linalg.norm(penalty * (before - copy) + overshoot), np.linalg.norm(overshoot))
        penalty *= 0.7 if primal < 0.5 * dual else 1.3 if dual < 0.5 * primal else 1.0


def structured_step(program: GramProgram, target: Floats, penalty: float) -> Floats:
    """The Z that minimises its terms plus penalty/2·‖Z − target‖²."""
    data, result = program.data, target.copy()
    height, cells = data.shape[0], (data.rows, data.columns)
    corner = result[:height, height:]
    corner[cells] = (program.counts * data.data.data + 2 * penalty * corner[cells]) / (
        program.counts + 2 * penalty
    )
    if program.entry_bound is not None:
        np.clip(corner, -program.entry_bound, program.entry_bound, out=corner)
    result[height:, :height] = corner.T
    diagonal, limit = target.diagonal(), program.radius
    if program.max_weight is not None:
        limit = max(level_for(np.abs(diagonal), program.max_weight / penalty), 0.0)
    np.fill_diagonal(result, np.clip(diagonal, -(limit or 0.0), limit))
    return result


def _positive_part(matrix: Floats, expected: int) -> Floats:
    if expected < PARTIAL_BELOW * len(matrix):
        values, vectors = linalg.eigh(matrix, subset_by_value=(0, np.inf), driver="evx")
    else:
        values, vectors = linalg.eigh(matrix, driver="evd")
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


def _iterate(
    program: GramProgram, factor: Floats, copy: Floats, exact: Floats, gap: float
) -> Iterate:
    """`exact` is a subgradient at Z: its corner is (H − G)/2, and its diagonal is d."""
    data, height = program.data, program.data.shape[0]
    corner = copy[:height, height:]
    residual = program.counts * (data.data.data - corner[data.rows, data.columns])
    cells = np.flatnonzero(np.abs(corner) >= (program.entry_bound or np.inf))
    pressures = (2 * exact[:height, height:] + data.like(residual)).ravel()[cells]
    witness = Multipliers(residual, exact.diagonal(), cells, pressures)
    point = program.feasible(factor)
    diagonal = program.diagonal(witness, program.primal(point), 0.1 * gap)
    largest = gram_svd(program.scaled(witness, diagonal).toarray()).values.max(initial=0.0)
    dual = program.dual(witness, diagonal, largest)
    return Iterate(point, program.primal(point), witness._replace(diagonal=diagonal), dual)
