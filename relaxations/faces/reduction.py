"""Facial reduction by exposing vectors, after Huang and Wolkowicz.

A block of rank r shows which combinations of its rows, and of its columns, the true factors must
annihilate. Their sum's null spaces V_P and V_Q leave X = V_P·R·V_Qᵀ with a small R. That assumes
the rank, so it finds a point and proves nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Svd, dense_svd
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import TINY, Booleans, Floats
from heuristics.norms.loss import NormLoss
from relaxations.bicliques import Biclique, biclique_around, bit_rows, covering_bicliques
from relaxations.faces.null_spaces import Exposure, null_space

# The sum of exposing vectors may be dense, and at this side it takes 2 GB.
MAX_SIDE = 16_000
# The rank is estimated up to this, from this many bicliques at each rank.
MAX_RANK, RANK_PROBES = 30, 6
# Their tails hold only noise if they are within this multiple of its share, or within rounding.
NOISE_ALLOWANCE, ROUNDING = 2, 1e-22
# Data count as noisy if the noise's variance is above this share of their mean square. Each row
# and column is then reached by this many bicliques.
NOISY, NOISY_DEPTH = 1e-14, 3
# A biclique shows the rank only if σ_r² is above this share of σ₁², plus this many times the
# variance for each of its rows and columns.
LEAST_CONDITION, NOISE_MARGIN = 1e-8, 4
# The equations are sketched to this many, or this many for each unknown.
SKETCH_ROWS, ROWS_PER_UNKNOWN = 2000, 8
# They are formed about this many cells at a time.
BLOCK_CELLS = 4_000_000


class Blocks:
    """Reads fully observed blocks of a sparse matrix."""

    def __init__(self, data: Sampled) -> None:
        self._data, self._cells = data, data.rows.astype(np.int64) * data.shape[1] + data.columns

    def __call__(self, biclique: Biclique) -> Floats:
        cells = np.add.outer(biclique.rows.astype(np.int64) * self._data.shape[1], biclique.columns)
        return np.asarray(self._data.values[np.searchsorted(self._cells, cells)])


@dataclass(frozen=True, eq=False)
class Face:
    """V_P and V_Q have orthonormal columns, and zeros where no biclique reached."""

    left: Floats
    right: Floats
    rank: int
    bicliques: list[Biclique]
    reached: tuple[Booleans, Booleans]

    def lifted(self, core: Floats) -> Svd:
        small = dense_svd(core)
        return Svd(self.left @ small.left, small.values, self.right @ small.right)


class System(NamedTuple):
    """‖V_P·R·V_Qᵀ − A‖²_Ω = ‖matrix·vec R − target‖² + remainder, on the entries reached."""

    matrix: Floats
    target: Floats
    remainder: float


def _variance(loss: NormLoss) -> float:
    return (loss.noise or 0.0) ** 2 / len(loss.data.values)


def is_noisy(loss: NormLoss) -> bool:
    return bool(_variance(loss) > NOISY * np.mean(loss.data.values**2))


def estimate_rank(loss: NormLoss, rng: np.random.Generator) -> int | None:
    """The least rank beyond which sampled bicliques hold only noise; None if they are too small."""
    data = loss.data
    blocks, bits, rows = Blocks(data), bit_rows(data.matrix), np.arange(data.shape[0])
    for rank in range(1, min(MAX_RANK, min(data.shape) - 1) + 1):
        seeds = rng.choice(rows, RANK_PROBES)
        found = [biclique_around(bits, seed, rows, rows, rank + 1, rng) for seed in seeds]
        parts = [blocks(biclique) for biclique in found if biclique is not None]
        if not parts:
            return None
        tails = sum(np.sum(np.linalg.svdvals(part)[rank:] ** 2) for part in parts)
        freedom = sum((part.shape[0] - rank) * (part.shape[1] - rank) for part in parts)
        energy = sum(np.sum(part**2) for part in parts)
        if tails <= NOISE_ALLOWANCE * _variance(loss) * freedom + ROUNDING * energy:
            return rank
    return None


def find_face(
    loss: NormLoss,
    rank: int,
    rng: np.random.Generator,
    stop: Callable[[], bool],
    most: float = math.inf,
) -> Face | None:
    """Algorithm 3.1. With noise, a biclique's weight falls with its share of all the tails."""
    data, variance = loss.data, _variance(loss)
    if max(data.shape) > MAX_SIDE or rank >= min(data.shape):
        return None
    blocks, noisy = Blocks(data), is_noisy(loss)

    def usable(biclique: Biclique) -> bool:
        squares, lines = np.linalg.svdvals(blocks(biclique)) ** 2, sum(map(len, biclique))
        return bool(
            squares[rank - 1] > LEAST_CONDITION * squares[0] + NOISE_MARGIN * variance * lines
        )

    depth = NOISY_DEPTH if noisy else 1
    found, reached = covering_bicliques(data.matrix, rank, usable, rng, stop, depth, most)
    if not found:
        return None
    svds = [dense_svd(blocks(biclique)) for biclique in found]
    weights = np.ones((len(found), 2))
    if noisy and len(found) > 1:
        tails = np.array([[np.sum(svd.values[rank:] ** 2)] for svd in svds])
        noises = tails / [[len(side) * (len(side) - 1) / 2 for side in each] for each in found]
        weights -= noises / (noises.sum() + TINY)
    bases = []
    for axis, side in enumerate(reached):
        places = np.cumsum(side) - 1
        exposures = [
            Exposure(places[biclique[axis]], (svd.left, svd.right)[axis][:, :rank], weight[axis])
            for biclique, svd, weight in zip(found, svds, weights, strict=True)
            if side[biclique[axis]].all()
        ]
        null = null_space(exposures, int(np.count_nonzero(side)), rank, noisy, rng)
        bases.append(side[:, None] * null[places])
    return Face(bases[0], bases[1], rank, found, reached)


def reduced_system(data: Sampled, face: Face, rng: np.random.Generator | None) -> System:
    """With `rng`, the equations are sketched: each goes, with a random sign, into one of a few."""
    inside = np.flatnonzero(face.reached[0][data.rows] & face.reached[1][data.columns])
    unknowns = face.left.shape[1] * face.right.shape[1]
    size = max(SKETCH_ROWS, ROWS_PER_UNKNOWN * unknowns)
    rng = rng if len(inside) > size else None
    rows = np.zeros((0 if rng is None else size, unknowns + 1))
    for part in np.array_split(inside, 1 + len(inside) * unknowns // BLOCK_CELLS):
        products = face.left[data.rows[part], :, None] * face.right[data.columns[part], None, :]
        equations = np.column_stack([products.reshape(len(part), -1), data.values[part]])
        if rng is None:
            rows = np.asarray(np.linalg.qr(np.vstack([rows, equations]), "r"))
        else:
            signs, targets = rng.choice([-1.0, 1.0], len(part)), rng.integers(size, size=len(part))
            sketch = sparse.csc_array((signs, targets, np.arange(len(part) + 1)), (size, len(part)))
            rows += sketch @ equations
    triangle = np.asarray(np.linalg.qr(rows, "r"))
    remainder = float(np.sum(triangle[unknowns:, -1] ** 2))
    return System(triangle[:unknowns, :-1], triangle[:unknowns, -1], remainder)
