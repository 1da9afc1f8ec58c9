"""Compiled evaluation of the block bound and its gradient, one row of X at a time.

Row i's part of the bound is the least of Σⱼ(wⱼxⱼ² − 2tⱼxⱼ) − s·xᵀKx + 2√s·⟨Λ,x⟩ over x. Its *load*
K = Σ r²BᵀB and its pull Λ = Σ τ·r·B[i] sum over the blocks that hold it. The scale s of its row
weights keeps s·K just below diag(w), so every witness is valid. It comes from a Schatten norm of
the load, which unlike the largest eigenvalue is smooth.
"""

import numpy as np
from numpy.typing import NDArray

from heuristics.arrays import SMALL, Floats
from heuristics.machine.compiling import compiled, compiled_unless_small
from relaxations.blocks import dense
from relaxations.blocks.cover import Cover

Singles = NDArray[np.float32]

# Smaller entries of a power are dropped, before their products turn subnormal and slow.
NEGLIGIBLE = 1e-15


def _size(first: int, stop: int, cover: Cover, *_: object) -> int:
    return dense.padded_size(cover)


@compiled_unless_small(_size, dense.fill_grams)
def fill_grams(first: int, stop: int, cover: Cover, multipliers: Floats, grams: Floats) -> None:
    """BᵀB for each of these blocks."""
    for block in range(first, stop):
        multiplier = _of_block(cover, block, multipliers)
        np.dot(multiplier.T, multiplier, _square_of_block(cover, block, grams))


@compiled_unless_small(_size, dense.add_products)
def add_products(
    first: int, stop: int, cover: Cover, entries: Floats, squares: Floats, total: Floats
) -> None:
    """Add to each block of `total` that block of `entries` times its symmetric matrix.

    Only the lower triangles of `squares` are read.
    """
    for block in range(first, stop):
        square, into = _square_of_block(cover, block, squares), _of_block(cover, block, total)
        for a in range(len(square)):
            for b in range(a):
                square[b, a] = square[a, b]
        product = np.dot(_of_block(cover, block, entries), square)
        for a in range(len(into)):
            for b in range(len(square)):
                into[a, b] += product[a, b]


@compiled_unless_small(_size, dense.solve_rows)
def solve_rows(
    first: int,
    stop: int,
    cover: Cover,
    witness: tuple[Floats, Floats, Floats],
    grams: Floats,
    costs: tuple[Floats, Floats],
    sharpness: tuple[int, float],
    slopes: tuple[Floats, Floats, Floats],
    spending: Floats,
    moments: Floats,
    results: tuple[Floats, Floats, Floats],
) -> float:
    """These rows' part of the bound.

    `costs` is (w, t) by cell. `sharpness` is how often the load is squared for its norm, and the
    share of w that it may use. `results` receives x and its variance by cell, and s by row.
    `slopes` receives the gradient in the witness, but for the term −2·B·M of each block, whose
    second moment M = Σ r²·E[xxᵀ] is added to `moments`. `spending` receives each member's E‖Bx‖².
    """
    multipliers, weights, levels = witness
    starts, places, total = cover.cell_starts, cover.places, 0.0
    widest = 1
    for row in range(first, stop):
        widest = max(widest, starts[row + 1] - starts[row])
    squares, vectors = np.empty((2, widest * widest)), np.empty((3, widest))
    work = np.empty((2, widest * widest), dtype=np.float32)
    for row in range(first, stop):
        start, size = starts[row], starts[row + 1] - starts[row]
        load, pull = squares[0, : size * size].reshape((size, size)), vectors[0, :size]
        load.fill(0.0)
        pull.fill(0.0)
        members = cover.by_row[cover.row_starts[row] : cover.row_starts[row + 1]]
        for member in members:
            block, weight = cover.blocks[member], weights[member]
            entry, width, gram = _member(cover, member)
            for a in range(width):
                place = np.uint32(places[entry + a])
                pull[place] += levels[block] * weight * multipliers[entry + a]
                for b in range(a + 1):
                    value = weight * weight * grams[np.uint64(gram + a * width + b)]
                    load[place, np.uint32(places[np.uint64(entry + b)])] += value

        moment = squares[1, : size * size].reshape((size, size))
        total += _solve_row(row, start, costs, sharpness, work, vectors, load, moment, results)

        root, point = np.sqrt(results[2][row]), results[0][start : start + size]
        for member in members:
            block, weight = cover.blocks[member], weights[member]
            entry, width, gram = _member(cover, member)
            along = spent = 0.0
            for a in range(width):
                place = np.uint32(places[entry + a])
                along += 2 * root * point[place] * multipliers[entry + a]
                slopes[0][entry + a] = 2 * root * point[place] * levels[block] * weight
                for b in range(a + 1):
                    at = np.uint64(gram + a * width + b)
                    value = moment[place, np.uint32(places[np.uint64(entry + b)])]
                    spent += 2 * value * grams[at]
                    moments[at] += weight * weight * value
                spent -= moment[place, place] * grams[gram + a * width + a]
            slopes[1][member] = levels[block] * along - 2 * weight * spent
            slopes[2][block] += weight * along
            spending[member] = spent
    return total


@compiled
def _solve_row(
    row: int,
    start: int,
    costs: tuple[Floats, Floats],
    sharpness: tuple[int, float],
    work: Singles,
    vectors: Floats,
    load: Floats,
    moment: Floats,
    results: tuple[Floats, Floats, Floats],
) -> float:
    """The row's value. `moment` receives s·E[xxᵀ], which is minus its gradient in the load.

    The work is done in the coordinates √w·x, in which the budget is the identity.
    """
    size = len(load)
    pull, roots, solved = vectors[0, :size], vectors[1, :size], vectors[2, :size]
    for a in range(size):
        roots[a] = 1 / np.sqrt(costs[0][start + a])
        for b in range(a + 1):
            load[a, b] = load[b, a] = load[a, b] * roots[a] * roots[b]
    norm = _schatten_norm(load, sharpness[0], work, moment)
    scale = sharpness[1] / norm if norm > 0 else 0.0
    for a in range(size):  # Each cell's share of the norm, and so of the row's variance.
        share = 0.0
        for b in range(size):
            share += moment[a, b] * load[a, b]
        results[1][start + a] = share / norm if norm > 0 else 0.0

    # The Cholesky factor of I − s·K takes the place of K, with its diagonal inverted.
    value = 0.0
    for a in range(size):
        for b in range(a + 1):
            rest = (a == b) - scale * load[a, b]
            for c in range(b):
                rest -= load[a, c] * load[b, c]
            load[a, b] = rest * load[b, b] if b < a else 1 / np.sqrt(rest)
        pull[a] *= np.sqrt(scale) * roots[a]
        rest = costs[1][start + a] * roots[a] - pull[a]
        for c in range(a):
            rest -= load[a, c] * solved[c]
        solved[a] = rest * load[a, a]
        value -= solved[a] ** 2
    for a in range(size - 1, -1, -1):
        solved[a] *= load[a, a]
        for c in range(a):
            solved[c] -= load[a, c] * solved[a]

    # The value's derivative in log s is the row's variance.
    variance = -value
    for a in range(size):
        variance += solved[a] * (pull[a] - solved[a])
    share = variance / norm if norm > 0 else 0.0
    for a in range(size):
        results[0][start + a] = solved[a] * roots[a]
        results[1][start + a] *= variance * roots[a] ** 2
        for b in range(a + 1):
            second = share * moment[a, b] + scale * solved[a] * solved[b]
            moment[a, b] = second * roots[a] * roots[b]
    results[2][row] = scale
    return value


@compiled
def _schatten_norm(matrix: Floats, squarings: int, work: Singles, gradient: Floats) -> float:
    """(tr Kᵖ)^(1/p) for p = 2^squarings + 1. Its gradient in K is written to `gradient`.

    The powers are taken in single precision, which is twice as fast, and each is scaled to trace 1.
    """
    size, flat, slopes = len(matrix), matrix.reshape(-1), gradient.reshape(-1)
    power, square = work[0, : size * size], work[1, : size * size]
    trace = flat[:: size + 1].sum()
    if not trace > SMALL:
        gradient.fill(0.0)
        return 0.0
    logarithm = np.log(trace)
    for at in range(size * size):
        entry = flat[at] / trace
        power[at] = entry if abs(entry) > NEGLIGIBLE else 0.0
    for _ in range(squarings):
        np.dot(power.reshape(size, size), power.reshape(size, size), square.reshape(size, size))
        factor = np.float32(1) / square[:: size + 1].sum()
        logarithm = 2 * logarithm - np.log(np.float64(factor))
        for at in range(size * size):
            power[at] = square[at] * factor if abs(square[at]) > NEGLIGIBLE else np.float32(0)
    inner = 0.0
    for at in range(size * size):
        inner += power[at] * flat[at]
    norm = np.exp((logarithm + np.log(inner)) / (2**squarings + 1))
    for at in range(size * size):
        slopes[at] = power[at] * (norm / inner)
    return float(norm)


@compiled
def _member(cover: Cover, member: int) -> tuple[int, int, int]:
    """Where a member's entries begin, how many it has, and where its block's Gram matrix begins."""
    block = cover.blocks[member]
    width = cover.column_starts[block + 1] - cover.column_starts[block]
    entry = cover.entry_starts[block] + (member - cover.member_starts[block]) * width
    return entry, width, cover.gram_starts[block]


@compiled
def _of_block(cover: Cover, block: int, entries: Floats) -> Floats:
    width = cover.column_starts[block + 1] - cover.column_starts[block]
    return entries[cover.entry_starts[block] : cover.entry_starts[block + 1]].reshape((-1, width))


@compiled
def _square_of_block(cover: Cover, block: int, squares: Floats) -> Floats:
    width = cover.column_starts[block + 1] - cover.column_starts[block]
    return squares[cover.gram_starts[block] : cover.gram_starts[block + 1]].reshape((width, width))
