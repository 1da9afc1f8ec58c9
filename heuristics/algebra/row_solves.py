"""Compiled ridge regressions, one for each row of a sparse matrix.

Row i minimises Σ_{j observed} (⟨b, Vⱼ⟩ − aᵢⱼ)² + Σ_c weights[c]·b[c]² over b. `Extras`
weight the errors, shift the data, and give each row its own multiple of the ridge.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats, Integers
from heuristics.machine.compiling import compiled, compiled_unless_small
from heuristics.machine.threads import over_rows

Array = TypeVar("Array", Floats, Integers)

# Past this rank, a few conjugate-gradient steps from the last solution beat a factorisation.
DIRECT_UP_TO_RANK, GRADIENT_STEPS = 24, 4
# They end early once the squared gradient has fallen to this share in one step.
CONVERGED = 1e-12
# A row's entries are gathered this many at a time, which fits in the fastest cache.
CHUNK = 256
# The least value of a pivot or a curvature, so that a row without entries divides by no zero.
FLOOR = 1e-200
# Added to the diagonal, relative to the trace, so that rows with too few entries get the shortest
# solution. Refinement removes its bias from the others.
JITTER = 1e-11
NOTHING: Floats = np.zeros(0)


class Extras(NamedTuple):
    """Each may be empty. Then the weights and the factors are 1, and the shifts 0."""

    #: Of each entry's squared error.
    entry_weights: Floats = NOTHING
    #: By column, taken off the data.
    shifts: Floats = NOTHING
    #: By row, multiplying the ridge's weights, but for the last so many of those.
    factors: Floats = NOTHING
    unscaled: int = 0


def solve_rows(
    data: sparse.csr_array,
    basis: Floats,
    weights: Floats,
    rows: Floats,
    extras: Extras | None = None,
    steps: int | None = None,
) -> tuple[float, float]:
    """Improve `rows` in place. Returns the new loss, and how far the objective fell.

    It takes so many `steps` of conjugate gradients, or with 0 solves exactly.
    """
    rank, extras = basis.shape[1], extras or Extras()
    steps = (rank > DIRECT_UP_TO_RANK) * GRADIENT_STEPS if steps is None else steps
    kernel = _by_gradients if steps else _by_cholesky
    # Numba would compile the kernel again for each mix of writable and read-only arrays.
    matrix = frozen(data.indptr), frozen(data.indices), frozen(data.data)
    extras = Extras(
        frozen(extras.entry_weights), frozen(extras.shifts), frozen(extras.factors), extras.unscaled
    )
    arrays = (*matrix, frozen(np.ascontiguousarray(basis)), frozen(weights), rows, extras, steps)
    cost = data.nnz * rank * (2 * steps + 2 if steps else rank)
    parts = over_rows(lambda first, stop: kernel(first, stop, *arrays), data.indptr, cost)
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def size_of_rows(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    factor: Floats,
    *_: object,
) -> int:
    """The count of numbers that a kernel over the rows of a sparse matrix works on."""
    return len(values) * max(factor.shape[1], 1)


def _in_numpy(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    basis: Floats,
    ridges: Floats,
    rows: Floats,
    extras: Extras,
    steps: int,
) -> tuple[float, float]:
    """What `_by_cholesky` does. It also serves for `_by_gradients`, whose aim it meets exactly."""
    own, rank = slice(starts[first], starts[stop]), basis.shape[1]
    pattern = indices[own], starts[first : stop + 1] - starts[first]
    data = values[own] - (extras.shifts[indices[own]] if len(extras.shifts) else 0.0)
    weights = extras.entry_weights[own] if len(extras.entry_weights) else np.ones(len(data))
    counts, weighted = (
        sparse.csr_array((each, *pattern), shape=(stop - first, len(basis)))
        for each in (weights, weights * data)
    )
    squares = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), rank * rank)
    grams = (counts @ squares).reshape(stop - first, rank, rank)
    sides, jitter = weighted @ basis, JITTER * np.einsum("iaa->i", grams) + FLOOR
    penalties = np.outer(np.ones(stop - first), ridges)
    if len(extras.factors):
        penalties[:, : rank - extras.unscaled] *= extras.factors[first:stop, None]
    grams += penalties[:, :, None] * np.eye(rank)
    steadied = grams + jitter[:, None, None] * np.eye(rank)
    solutions = np.zeros(sides.shape)
    for _ in range(2):
        rest = sides - np.einsum("iab,ib->ia", grams, solutions)
        solutions += np.linalg.solve(steadied, rest[:, :, None])[:, :, 0]
    moves = solutions - rows[first:stop]
    rows[first:stop] = solutions
    loss = weights @ data**2 - np.sum(solutions * (sides + penalties * solutions))
    return max(float(loss), 0.0), float(np.einsum("ia,iab,ib->", moves, grams, moves))


@compiled
def _set_ridges(ridges: Floats, extras: Extras, row: int, weights: Floats) -> None:
    factor = extras.factors[row] if len(extras.factors) else 1.0
    for a in range(len(ridges)):
        weights[a] = ridges[a] * (factor if a < len(ridges) - extras.unscaled else 1.0)


@compiled_unless_small(size_of_rows, _in_numpy)
def _by_cholesky(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    basis: Floats,
    ridges: Floats,
    rows: Floats,
    extras: Extras,
    steps: int,
) -> tuple[float, float]:
    """Solve rows `first` to `stop` by their normal equations, with one step of refinement."""
    rank = basis.shape[1]
    # The last row of `block` holds the data, so the last row of `gram` is the right-hand side.
    block, gram = np.empty((rank + 1, CHUNK)), np.empty((rank + 1, rank + 1))
    factor, solution, step = np.empty((rank, rank)), np.empty(rank), np.empty(rank)
    loss = decrease = 0.0
    weights, (entry_weights, shifts) = np.empty(rank), extras[:2]
    for row in range(first, stop):
        _set_ridges(ridges, extras, row, weights)
        gram.fill(0.0)
        for start in range(starts[row], starts[row + 1], CHUNK):
            size = min(CHUNK, starts[row + 1] - start)
            for at in range(size):
                column = np.uint32(indices[start + at])
                for a in range(rank):
                    block[a, at] = basis[column, a]
                block[rank, at] = values[start + at] - (shifts[column] if len(shifts) else 0.0)
            for at in range(size if len(entry_weights) else 0):
                root = np.sqrt(entry_weights[start + at])
                for a in range(rank + 1):
                    block[a, at] *= root
            for a in range(rank + 1):
                for b in range(a + 1):
                    inner = 0.0
                    for at in range(size):
                        inner += block[a, at] * block[b, at]
                    gram[a, b] += inner
        _factorise(gram, weights, factor)
        solution.fill(0.0)
        for _ in range(2):
            for a in range(rank):
                step[a] = gram[rank, a] - weights[a] * solution[a]
                for b in range(rank):
                    step[a] -= gram[max(a, b), min(a, b)] * solution[b]
            _substitute(factor, step)
            for a in range(rank):
                solution[a] += step[a]
        loss += float(gram[rank, rank])
        for a in range(rank):
            step[a] = solution[a] - rows[row, a]
            rows[row, a] = solution[a]
            loss -= solution[a] * (gram[rank, a] + weights[a] * solution[a])
            decrease += (gram[a, a] + weights[a]) * step[a] * step[a]
            for b in range(a):
                decrease += 2 * gram[a, b] * step[a] * step[b]
    return max(loss, 0.0), decrease


@compiled
def _factorise(gram: Floats, weights: Floats, factor: Floats) -> None:
    """Cholesky of gram + diag(weights), with the reciprocals of its diagonal in their place."""
    jitter = FLOOR
    for a in range(len(weights)):
        jitter += JITTER * gram[a, a]
    for a in range(len(weights)):
        for b in range(a + 1):
            rest = gram[a, b]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest * factor[b, b]
            else:
                factor[a, a] = 1 / np.sqrt(max(rest + weights[a] + jitter, jitter))


@compiled
def _substitute(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with (LLᵀ)⁻¹·vector, for the L that `_factorise` wrote."""
    for a in range(len(vector)):
        for b in range(a):
            vector[a] -= factor[a, b] * vector[b]
        vector[a] *= factor[a, a]
    for a in range(len(vector) - 1, -1, -1):
        vector[a] *= factor[a, a]
        for b in range(a):
            vector[b] -= factor[a, b] * vector[a]


@compiled_unless_small(size_of_rows, _in_numpy)
def _by_gradients(
    first: int,
    stop: int,
    starts: Integers,
    indices: Integers,
    values: Floats,
    basis: Floats,
    ridges: Floats,
    rows: Floats,
    extras: Extras,
    steps: int,
) -> tuple[float, float]:
    """Conjugate gradients with a diagonal preconditioner, started from `rows`."""
    rank = basis.shape[1]
    slope, diagonal = np.empty(rank), np.empty(rank)
    direction, image = np.empty(rank), np.empty(rank)
    loss = decrease = 0.0
    weights, (entry_weights, shifts) = np.empty(rank), extras[:2]
    for row in range(first, stop):
        _set_ridges(ridges, extras, row, weights)
        for a in range(rank):
            slope[a], diagonal[a] = -weights[a] * rows[row, a], weights[a] + FLOOR
            direction[a] = 0.0
            loss += weights[a] * rows[row, a] ** 2
        for at in range(starts[row], starts[row + 1]):
            column, weight = (
                np.uint32(indices[at]),
                entry_weights[at] if len(entry_weights) else 1.0,
            )
            error = values[at] - (shifts[column] if len(shifts) else 0.0)
            for a in range(rank):
                error -= basis[column, a] * rows[row, a]
            for a in range(rank):
                slope[a] += weight * error * basis[column, a]
                diagonal[a] += weight * basis[column, a] ** 2
            loss += weight * error * error
        previous = 0.0
        for _ in range(steps):
            size = 0.0
            for a in range(rank):
                size += slope[a] ** 2 / diagonal[a]
            if size <= CONVERGED * previous + FLOOR:
                break
            carry, curvature = size / previous if previous > 0 else 0.0, FLOOR
            for a in range(rank):
                direction[a] = slope[a] / diagonal[a] + carry * direction[a]
                image[a] = weights[a] * direction[a]
                curvature += image[a] * direction[a]
            for at in range(starts[row], starts[row + 1]):
                column, along = np.uint32(indices[at]), 0.0
                for a in range(rank):
                    along += basis[column, a] * direction[a]
                pull = along * (entry_weights[at] if len(entry_weights) else 1.0)
                for a in range(rank):
                    image[a] += pull * basis[column, a]
                curvature += pull * along
            length, previous = size / curvature, size
            for a in range(rank):
                rows[row, a] += length * direction[a]
                slope[a] -= length * image[a]
            decrease += length * size
        for a in range(rank):
            loss -= weights[a] * rows[row, a] ** 2
    return max(loss - decrease, 0.0), decrease
