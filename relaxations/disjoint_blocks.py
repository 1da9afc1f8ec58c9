"""Fully observed blocks that share no entry, chosen so that no lower rank can fit them."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from heuristics.factors import Floats
from heuristics.sampled import Sampled
from relaxations.bicliques import Biclique, bit_rows, unpacked
from relaxations.facial_reduction import Blocks

CANDIDATES, MOST_PASSES = 400, 30


def disjoint_blocks(
    data: Sampled,
    rank: int,
    wanted: float,
    left: Floats,
    rng: np.random.Generator,
    stop: Callable[[], bool],
) -> tuple[list[Biclique], float]:
    """Blocks of `rank` rows, and their Σ tail_{rank−1}, which ends once it is past `wanted`.

    A block's tail is about its width times the least squared singular value of its rows of the
    fit's factor `left`. So each next row is chosen for shared columns and for independence.
    """
    blocks, unused, found, total = Blocks(data), bit_rows(data.data), list[Biclique](), 0.0
    for _ in range(MOST_PASSES):
        before = total
        for seed in np.argsort(-np.einsum("ij,ij->i", left, left) * rng.random(len(left))):
            if total > wanted or stop():
                return found, total
            pool = rng.permutation(len(left))[:CANDIDATES]
            pool, rows, common, last = (
                pool[pool != seed],
                [int(seed)],
                unused[seed].copy(),
                left[seed],
            )
            fresh = left[pool]
            while len(rows) < rank and len(pool):
                fresh = fresh - np.outer(fresh @ last, last) / (last @ last + 1e-300)
                counts = np.bitwise_count(unused[pool] & common).sum(axis=1, dtype=np.int64)
                sizes = np.sqrt(np.einsum("ij,ij->i", fresh, fresh))
                best = int(np.argmax(np.maximum(counts - rank + 1, 0) * (sizes + 1e-9)))
                rows.append(int(pool[best]))
                common, last = common & unused[pool[best]], fresh[best]
                pool, fresh = np.delete(pool, best), np.delete(fresh, best, axis=0)
            biclique = Biclique(np.array(rows), np.flatnonzero(unpacked(common)))
            if min(map(len, biclique)) >= rank:
                values = linalg.svdvals(blocks(biclique))
                if values[-1] > 2e-6 * values[0]:
                    unused[rows] &= ~common
                    found.append(biclique)
                    total += values[-1] ** 2
        if total - before <= 0.02 * (wanted - total):
            break
    return found, total
