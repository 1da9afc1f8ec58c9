"""The kernels of the block bound in NumPy, for small tables. `kernels` says what each one does.

Every block and every row is padded with zeros to the table's width, so that all go in one batch.
"""

from typing import NamedTuple

import numpy as np

from heuristics.arrays import SMALL, Booleans, Floats, Integers
from relaxations.blocks.cover import Cover


class _Padding(NamedTuple):
    """Where a flat array's numbers lie in the padded one: by member and column, or by block."""

    entries: Booleans
    squares: Booleans

    @staticmethod
    def of(cover: Cover) -> "_Padding":
        held = np.zeros((cover.size, cover.columns.max() + 1), dtype=bool)
        owners = np.repeat(np.arange(cover.size), np.diff(cover.column_starts))
        held[owners, cover.columns] = True
        return _Padding(held[cover.blocks], held[:, :, None] & held[:, None, :])


def padded_size(cover: Cover) -> int:
    """The count of numbers in a padded square for each block and for each row."""
    return (cover.size + len(cover.row_starts)) * int(cover.columns.max() + 1) ** 2


def fill_grams(first: int, stop: int, cover: Cover, multipliers: Floats, grams: Floats) -> None:
    padding = _Padding.of(cover)
    stacked = _by_block(cover, _padded(multipliers, padding.entries))
    own = slice(cover.gram_starts[first], cover.gram_starts[stop])
    grams[own] = (stacked.mT @ stacked)[padding.squares][own]


def add_products(
    first: int, stop: int, cover: Cover, entries: Floats, squares: Floats, total: Floats
) -> None:
    padding = _Padding.of(cover)
    lower = np.tril(_padded(squares, padding.squares))
    products = _by_block(cover, _padded(entries, padding.entries)) @ (lower + np.tril(lower, -1).mT)
    own = slice(cover.entry_starts[first], cover.entry_starts[stop])
    total[own] += products[cover.blocks, _places_in_blocks(cover)][padding.entries][own]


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
    padding, (flat_multipliers, all_weights, levels) = _Padding.of(cover), witness
    is_own = (first <= cover.rows) & (cover.rows < stop)
    own_entries = np.repeat(is_own, padding.entries.sum(axis=1))
    rows, blocks, weights = cover.rows[is_own] - first, cover.blocks[is_own], all_weights[is_own]
    held = padding.entries[is_own]
    multipliers = _padded(flat_multipliers[own_entries], held)
    height, width = stop - first, held.shape[1]
    members, columns = np.nonzero(held)
    where = rows[members], columns
    cells = cover.cell_starts[first + rows[members]] + cover.places[own_entries]

    squared_weights, pulls = np.zeros((height, cover.size)), np.zeros((height, width))
    np.add.at(squared_weights, (rows, blocks), weights**2)
    np.add.at(pulls, rows, (levels[blocks] * weights)[:, None] * multipliers)
    padded_grams = _padded(grams, padding.squares).reshape(cover.size, -1)
    loads = (squared_weights @ padded_grams).reshape(height, width, width)
    roots, targets = np.zeros((2, height, width))
    roots[where], targets[where] = 1 / np.sqrt(costs[0][cells]), costs[1][cells]
    solved = _solve(loads, pulls, roots, targets, sharpness)

    # A cell that no block holds is fitted exactly.
    own_cells = slice(cover.cell_starts[first], cover.cell_starts[stop])
    results[0][own_cells], results[1][own_cells] = costs[1][own_cells] / costs[0][own_cells], 0.0
    results[0][cells], results[1][cells] = solved.points[where], solved.variances[where]
    results[2][first:stop] = solved.scales
    is_alone = np.ones(len(costs[0]), dtype=bool)
    is_alone[cells] = False
    alone = (costs[1] ** 2 / costs[0])[own_cells][is_alone[own_cells]].sum()

    flat_moments = solved.moments.reshape(height, -1)
    moments += np.tril((squared_weights.T @ flat_moments).reshape(-1, width, width))[
        padding.squares
    ]
    spent = (flat_moments @ padded_grams.T)[rows, blocks]
    points = 2 * (np.sqrt(solved.scales)[:, None] * solved.points)[rows]
    along = np.sum(points * multipliers, axis=1)
    slopes[0][own_entries] = (points * (levels[blocks] * weights)[:, None])[held]
    slopes[1][is_own] = levels[blocks] * along - 2 * weights * spent
    slopes[2][:] += np.bincount(blocks, weights * along, cover.size)
    spending[is_own] = spent
    return float(solved.value - alone)


class _Solved(NamedTuple):
    value: float
    #: By row: x, its variance by cell, s, and s·E[xxᵀ].
    points: Floats
    variances: Floats
    scales: Floats
    moments: Floats


def _solve(
    loads: Floats, pulls: Floats, roots: Floats, targets: Floats, sharpness: tuple[int, float]
) -> _Solved:
    """The work is done in the coordinates √w·x, in which each row's budget is the identity."""
    both_roots = roots[:, :, None] * roots[:, None, :]
    loads = loads * both_roots
    inverse_norms, gradients = _schatten_norms(loads, sharpness[0])
    scales = sharpness[1] * inverse_norms
    pulls = pulls * np.sqrt(scales)[:, None] * roots
    sides = targets * roots - pulls
    spare = np.eye(roots.shape[1]) - scales[:, None, None] * loads
    solved = np.linalg.solve(spare, sides[:, :, None])[:, :, 0]
    values = -np.sum(sides * solved, axis=1)
    shares = (np.sum(solved * (pulls - solved), axis=1) - values) * inverse_norms
    variances = np.sum(gradients * loads, axis=2) * shares[:, None] * roots**2
    squares = solved[:, :, None] * solved[:, None, :]
    moments = (shares[:, None, None] * gradients + scales[:, None, None] * squares) * both_roots
    return _Solved(float(values.sum()), solved * roots, variances, scales, moments)


def _schatten_norms(matrices: Floats, squarings: int) -> tuple[Floats, Floats]:
    """One over each norm, and each norm's gradient. Both are 0 for a matrix of zeros."""
    traces = np.einsum("iaa->i", matrices)
    is_loaded = traces > SMALL
    loaded, traces = matrices[is_loaded], traces[is_loaded]
    powers, logarithms = loaded / traces[:, None, None], np.log(traces)
    for _ in range(squarings):
        powers = powers @ powers
        traces = np.einsum("iaa->i", powers)
        powers, logarithms = powers / traces[:, None, None], 2 * logarithms + np.log(traces)
    inner = np.einsum("iab,iab->i", powers, loaded)
    norms = np.exp((logarithms + np.log(inner)) / (2**squarings + 1))
    inverses, gradients = np.zeros(len(matrices)), np.zeros(matrices.shape)
    inverses[is_loaded], gradients[is_loaded] = 1 / norms, powers * (norms / inner)[:, None, None]
    return inverses, gradients


def _padded(flat: Floats, places: Booleans) -> Floats:
    padded = np.zeros(places.shape)
    padded[places] = flat
    return padded


def _places_in_blocks(cover: Cover) -> Integers:
    return np.arange(len(cover.blocks)) - cover.member_starts[cover.blocks]


def _by_block(cover: Cover, by_member: Floats) -> Floats:
    """Each block's members as a matrix, with rows of zeros up to the tallest block's height."""
    places = _places_in_blocks(cover)
    stacked = np.zeros((cover.size, places.max() + 1, by_member.shape[1]))
    stacked[cover.blocks, places] = by_member
    return stacked
