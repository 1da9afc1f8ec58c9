"""A `GramProgram` by an augmented Lagrangian on its factor, in the manner of Burer and Monteiro.

The cost of a step follows the observed entries. The rank grows wherever the dual constraint fails.
"""

from collections.abc import Callable, Iterator
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from heuristics.factors import Floats, gram_svd, krylov_svd
from heuristics.quasi_newton import quasi_newton
from heuristics.sampled import entries, spread
from relaxations.gram_program import GramProgram, Multipliers, level_for

STEPS, KRYLOV_STEPS = 20, 6
# The data term's first curvature, as a multiple of the penalties' typical curvature; and those of
# the constraints on the rows' lengths and on the entries, as multiples of that. All are empirical.
FIRMNESS, ROW_FIRMNESS, ENTRY_FIRMNESS = 400.0, 1.0, 10.0
MAX_FACTOR_CELLS = 20_000_000


class Iterate(NamedTuple):
    #: Feasible, but for the data term's constraint.
    factor: Floats
    primal: float
    #: With D in the place of d.
    witness: Multipliers
    dual: float


class _Lagrangian:
    """Its value at a factor, with every multiplier set to its proximal best response."""

    def __init__(
        self, program: GramProgram, centre: Multipliers, firmness: float, factor: Floats
    ) -> None:
        self.program, self.centre, self.best = program, centre, centre
        data, squares = program.data, np.einsum("ij,ij->i", factor, factor)
        pressed = [part.astype(np.int32) for part in np.divmod(centre.cells, data.shape[1])]
        self._cells = np.append(data.rows, pressed[0]), np.append(data.columns, pressed[1])
        others = np.append(squares[data.shape[0] + data.columns], squares[data.rows])
        loads: Any = np.bincount(
            np.append(data.rows, data.shape[0] + data.columns), others, len(factor)
        )
        loads = loads / min(factor.shape[1], 5) + 1e-100
        typical = program.trace_weight + (
            program.max_weight or centre.diagonal.sum() or loads.sum() * 1e-3
        ) / len(factor)
        self._soft = firmness * typical / np.median(loads)
        weight = (
            self._soft
            if program.noise is not None
            else 1 / (1 / self._soft + 1 / np.mean(program.counts))
        )
        self._stiff = (
            ROW_FIRMNESS * weight * np.median(loads) / (program.radius or squares.max() + 1e-100)
        )
        self._press = ENTRY_FIRMNESS * weight
        # The Hessian's diagonal. Without it the factor's small directions would hardly move.
        curvatures = spread(
            data.rows, data.columns, np.ones(len(data.rows)), *program.split(factor**2)
        )
        held = 4 * self._stiff * (centre.diagonal > 0)[:, None] * factor**2
        self.scales = 1 / (
            weight * curvatures + held + 2 * (centre.diagonal + typical / 5)[:, None]
        )

    def __call__(self, factor: Floats) -> tuple[float, Floats]:
        program, centre, count = self.program, self.centre, self.program.data.data.nnz
        left, right = program.split(factor)
        fit, squares = entries(*self._cells, left, right), np.einsum("ij,ij->i", factor, factor)

        pull = centre.residual + self._soft * (program.data.data.data - fit[:count])
        if program.noise is None:
            residual = pull / (1 + self._soft / program.counts)
            value = residual @ pull / (2 * self._soft)
        else:
            residual = pull * max(
                1 - self._soft * program.noise / (np.linalg.norm(pull) + 1e-300), 0
            )
            value = residual @ residual / (2 * self._soft)

        push = centre.pressures + self._press * fit[count:]
        limit = self._press * (program.entry_bound or 0.0)
        pressures = push - np.clip(push, -limit, limit)
        value += pressures @ pressures / (2 * self._press)

        load = centre.diagonal + self._stiff * squares
        if program.max_weight is None:
            level = self._stiff * (program.radius or 0.0)
        else:
            level = level_for(load, program.max_weight)
            value += program.max_weight * level / self._stiff
        weights = np.maximum(load - level, 0)
        value += weights @ weights / (2 * self._stiff) + program.trace_weight * squares.sum()

        self.best = Multipliers(residual, weights, centre.cells, pressures)
        slope = spread(*self._cells, np.append(-residual, pressures), left, right)
        return float(value), slope + 2 * (weights + program.trace_weight)[:, None] * factor


def gram_factored(
    program: GramProgram,
    factor: Floats,
    rng: np.random.Generator,
    stop: Callable[[], bool],
    residual: Floats | None = None,
) -> Iterator[Iterate]:
    """From `factor`, and from the multiplier G if one is known."""
    residual = np.zeros(program.data.data.nnz) if residual is None else residual
    centre = Multipliers(residual, np.zeros(len(factor)), np.zeros(0, np.int64), np.zeros(0))
    gap, firmness, primal = 1.0, FIRMNESS, program.primal(factor)
    while True:
        centre = _with_pressed_cells(program, centre, factor)
        lagrangian = _Lagrangian(program, centre, firmness, factor)
        steps = islice(quasi_newton(lagrangian, factor, lagrangian.scales), STEPS)
        *_, factor = factor, *takewhile(lambda _: not stop(), steps)
        lagrangian(factor)
        centre = lagrangian.best

        diagonal = program.diagonal(centre, primal, 0.3 * min(gap, 0.1))
        matrix, roots = program.scaled(centre, diagonal), np.sqrt(diagonal)[:, None]
        whole = gram_svd(factor)
        whole = whole.above(1e-4 * whole.values.max(initial=0.0))
        factor = whole.left * whole.values
        basis = gram_svd(program.split(factor * roots)[1]).left
        probe = rng.standard_normal(
            (len(basis), min(len(basis) - basis.shape[1], max(6, basis.shape[1] // 4)))
        )
        outside = krylov_svd(matrix, probe, basis, steps=KRYLOV_STEPS)
        largest = gram_svd(matrix @ np.hstack([basis, outside.right])).values.max(initial=0.0)
        point = min(
            map(program.feasible, (factor, _levelled(factor, centre.diagonal))), key=program.primal
        )
        primal, dual = program.primal(point), program.dual(centre, diagonal, largest)
        yield Iterate(point, primal, centre._replace(diagonal=diagonal), dual)
        gap = min(gap, max(1 - dual / (primal + 1e-300), 1e-12))
        # Firmer penalties speed the primal up, and softer ones make the multipliers less noisy.
        unscaled = program.dual(centre, program.diagonal(centre, primal, 0.0), 2.0)
        if unscaled - dual > 100 * abs(primal - unscaled):
            firmness = max(firmness * 0.9, 0.1)
        elif abs(primal - unscaled) > unscaled - dual:
            firmness = min(firmness * 1.2, 3 * FIRMNESS)

        room = min(MAX_FACTOR_CELLS // len(factor), len(factor)) - factor.shape[1]
        new = outside.above(2 * (1 + 0.1 * gap)).leading(max(room, 0))
        if len(new.values):
            fresh = np.vstack([new.left, new.right]) / roots
            size = (
                0.1
                * np.sqrt(np.minimum(new.values / 2 - 1, 1))
                * (whole.values.mean() if factor.size else 1.0)
            )
            factor = np.hstack([factor, fresh / np.linalg.norm(fresh, axis=0) * size])
        if not factor.size:  # Zero is a saddle point, and gives the penalties no scale.
            factor = 0.01 * rng.standard_normal((len(factor), 1))


def _levelled(factor: Floats, weights: Floats) -> Floats:
    """Rows cut to the mean length of those that have a multiplier. To first order that is free."""
    if not weights.any():
        return factor
    squares = np.einsum("ij,ij->i", factor, factor)
    level = weights @ squares / weights.sum() + 1e-300
    return factor * np.sqrt(level / np.maximum(squares, level))[:, None]


def _with_pressed_cells(program: GramProgram, centre: Multipliers, factor: Floats) -> Multipliers:
    """H is kept only where it is not zero, or where the fit is near the entry bound."""
    if program.entry_bound is None:
        return centre
    held = centre.pressures != 0
    cells = np.union1d(
        centre.cells[held], program.large_cells(factor, 0.8 * program.entry_bound)[0]
    )
    pressures = np.zeros(len(cells))
    pressures[np.searchsorted(cells, centre.cells[held])] = centre.pressures[held]
    return centre._replace(cells=cells, pressures=pressures)
