"""Facial reduction by exposing vectors, after Huang and Wolkowicz.

A block of rank r shows which combinations of its rows, and of its columns, the true factors must
annihilate. Their sum's null spaces V_P and V_Q leave X = V_P·R·V_Qᵀ with a small R. That assumes
the rank, so it finds a point and proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from heuristics.factors import Floats, Svd, dense_svd
from heuristics.sampled import Sampled
from relaxations.bicliques import Biclique, biclique_around, bit_rows, covering_bicliques

MAX_SIDE, MAX_RANK = 16_000, 30
RANK_PROBES, INVERSE_STEPS = 6, 4
SKETCH_ROWS = 2000
DENSE_SIDE, SPARSE_SHARE, SHIFT = 4000, 0.01, 1e-12


class Blocks:
    """Reads fully observed blocks of a sparse matrix."""

    def __init__(self, data: Sampled) -> None:
        self._data, self._cells = data, data.rows.astype(np.int64) * data.shape[1] + data.columns

    def __call__(self, biclique: Biclique) -> Floats:
        cells = np.add.outer(biclique.rows.astype(np.int64) * self._data.shape[1], biclique.columns)
        return self._data.data.data[np.searchsorted(self._cells, cells)]


@dataclass(frozen=True, eq=False)
class Face:
    """V_P and V_Q have orthonormal columns, and zeros where no biclique reached."""

    left: Floats
    right: Floats
    rank: int
    bicliques: list[Biclique]
    reached: tuple[Any, Any]

    def lifted(self, core: Floats) -> Svd:
        small = dense_svd(core)
        return Svd(self.left @ small.left, small.values, self.right @ small.right)


def exposing_vector(span: Floats) -> Floats:
    """From a block's leading singular vectors on one side: it annihilates that side's factor."""
    return np.eye(len(span)) - span @ span.T


def estimate_rank(data: Sampled, variance: float, rng: np.random.Generator) -> int | None:
    """The least rank beyond which sampled bicliques hold only noise; None if they are too small."""
    blocks, bits, rows = Blocks(data), bit_rows(data.data), np.arange(data.shape[0])
    for rank in range(1, min(MAX_RANK, min(data.shape) - 1) + 1):
        seeds = rng.choice(rows, RANK_PROBES)
        found = [
            biclique_around(bits, seed, rows, rows, (rank + 1, rank + 1), rng) for seed in seeds
        ]
        parts = [blocks(biclique) for biclique in found if biclique is not None]
        if not parts:
            return None
        tails = sum(np.sum(np.linalg.svdvals(part)[rank:] ** 2) for part in parts)
        freedom = sum((part.shape[0] - rank) * (part.shape[1] - rank) for part in parts)
        if tails <= 2 * variance * freedom + 1e-22 * sum(np.sum(part**2) for part in parts):
            return rank
    return None


def find_face(
    data: Sampled, rank: int, variance: float, rng: np.random.Generator, stop: Callable[[], bool]
) -> Face | None:
    """`variance` is that of an entry's noise. Noisy data get larger and more bicliques."""
    blocks, noisy = Blocks(data), variance > 1e-14 * np.mean(data.data.data**2)

    def usable(biclique: Biclique) -> bool:
        values = np.linalg.svdvals(blocks(biclique))
        return bool(
            values[rank - 1] ** 2 > 1e-8 * values[0] ** 2 + 4 * variance * sum(map(len, biclique))
        )

    if max(data.shape) > MAX_SIDE or rank >= min(data.shape):
        return None
    found, reached = covering_bicliques(data.data, rank, usable, rng, stop, depth=3 if noisy else 1)
    if not found:
        return None
    svds = [dense_svd(blocks(biclique)) for biclique in found]
    tails = np.array([np.sum(svd.values[rank:] ** 2) for svd in svds])
    noises = tails[:, None] / [[len(side) * (len(side) - 1) / 2 for side in each] for each in found]
    weights = (
        1 - noises / (noises.sum() + 1e-300) if noisy and len(found) > 1 else np.ones(noises.shape)
    )
    bases = []
    for axis, side in enumerate(reached):
        places = np.cumsum(side) - 1
        terms = [
            (places[biclique[axis]], svd[2 * axis][:, :rank], weight[axis])
            for biclique, svd, weight in zip(found, svds, weights, strict=True)
            if side[biclique[axis]].all()
        ]
        null = _null_space(terms, int(np.count_nonzero(side)), rank, noisy, rng)
        bases.append(side[:, None] * null[places])
    return Face(bases[0], bases[1], rank, found, reached)


def _null_space(
    terms: list[Any], side: int, rank: int, noisy: bool, rng: np.random.Generator
) -> Floats:
    """Of the weighted sum of exposing vectors, by inverse iteration.

    Directions that are exposed hardly more than the first `rank` stay in.
    """
    solve = _inverse(terms, side)
    basis = rng.standard_normal((side, min(2 * rank + 4, side)))
    for _ in range(INVERSE_STEPS):
        basis, inverses, _ = linalg.svd(solve(basis), full_matrices=False)
    basis = basis[
        :, : np.count_nonzero(inverses[: 2 * rank] >= inverses[rank - 1] / (1.5 if noisy else 100))
    ]
    # Rounding in the sum is removed by a correction whose residual is taken block by block.
    residual = np.zeros_like(basis)
    for at, span, weight in terms:
        outside = basis[at] - span @ (span.T @ basis[at])
        residual[at] += weight * (outside - span @ (span.T @ outside))
    correction = solve(residual - basis @ (basis.T @ residual))
    return np.linalg.qr(basis - correction + basis @ (basis.T @ correction))[0]


def _inverse(terms: list[Any], side: int) -> Callable[[Floats], Floats]:
    """Of the weighted sum of exposing vectors, shifted slightly: dense, or sparse if that is so."""
    if side <= DENSE_SIDE or sum(len(at) ** 2 for at, _, _ in terms) > SPARSE_SHARE * side * side:
        exposing = np.zeros((side, side))
        for at, span, weight in terms:
            exposing[np.ix_(at, at)] += weight * exposing_vector(span)
        exposing[np.diag_indices(side)] += SHIFT * exposing.diagonal().max() + 1e-100
        factor = linalg.cho_factor(exposing.T, overwrite_a=True, check_finite=False)
        return lambda block: linalg.cho_solve(factor, block, check_finite=False)
    entries = [
        (weight * exposing_vector(span).ravel(), np.repeat(at, len(at)), np.tile(at, len(at)))
        for at, span, weight in terms
    ]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csc_array((values, (rows, columns)), shape=(side, side))
    matrix += SHIFT * matrix.diagonal().max() * sparse.eye_array(side, format="csc")
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def reduced_system(
    data: Sampled, face: Face, rng: np.random.Generator | None
) -> tuple[Floats, Floats, float]:
    """T, c and a remainder with ‖V_P·R·V_Qᵀ − A‖²_Ω = ‖T·vec R − c‖² + remainder, where reached.

    With `rng`, the equations are first sketched: each is added, with a random sign, to one of a
    few.
    """
    inside = np.flatnonzero(face.reached[0][data.rows] & face.reached[1][data.columns])
    unknowns = face.left.shape[1] * face.right.shape[1]
    triangle: Any = None
    size = max(SKETCH_ROWS, 8 * unknowns)
    total: Any = np.zeros((size, unknowns + 1))
    for part in np.array_split(inside, 1 + len(inside) * unknowns // 4_000_000):
        products = face.left[data.rows[part], :, None] * face.right[data.columns[part], None, :]
        equations = np.column_stack([products.reshape(len(part), -1), data.data.data[part]])
        if rng is None or len(inside) <= size:
            triangle = np.linalg.qr(
                equations if triangle is None else np.vstack([triangle, equations]), "r"
            )
        else:
            signs = (
                rng.choice([-1.0, 1.0], len(part)),
                rng.integers(size, size=len(part)),
                np.arange(len(part) + 1),
            )
            total += sparse.csc_array(signs, shape=(size, len(part))) @ equations
    triangle = np.linalg.qr(total, "r") if triangle is None else triangle
    return (
        triangle[:unknowns, :-1],
        triangle[:unknowns, -1],
        float(np.sum(triangle[unknowns:, -1] ** 2)),
    )
