"""Fully observed blocks, which are bicliques in the graph of rows and columns.

The whole graph is held only as bit masks. A greedy search picks a few promising rows, and NetworkX
lists the maximal cliques of the small graph that those span.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from heuristics.arrays import Booleans, Integers

#: Rows of a mask, 64 columns to a word.
Bits = NDArray[np.uint64]

# A biclique's rows are chosen among this many, which bounds the cost of each choice.
CANDIDATES = 1500
# It may take up to this many rows that no biclique has reached. Each one halves its columns.
SPARE_ROWS = 3
# It keeps at most this many columns, since its exposing vector is dense in them. And in choosing
# the spare rows, columns count only up to this multiple of the least width.
LARGEST_SIDE, USEFUL_WIDTH = 200, 3
# All rows and columns are gone over this many times. A side is left after this many failures.
ROUNDS, MOST_FAILURES = 3, 30
# A random biclique prefers rows that keep more of its columns, by a strength of up to this.
MOST_GREED = 6.0


class Biclique(NamedTuple):
    rows: Integers
    columns: Integers

    @property
    def cells(self) -> int:
        return len(self.rows) * len(self.columns)

    def transposed(self) -> "Biclique":
        return Biclique(self.columns, self.rows)


def maximal_bicliques(seen: Booleans) -> Iterator[Biclique]:
    """Of a boolean array with few rows. With each side joined up, they are the maximal cliques.

    Columns that have the same rows share one node.
    """
    import networkx as nx

    height = len(seen)
    masks, kinds = np.unique((1 << np.arange(height, dtype=np.int64)) @ seen, return_inverse=True)
    graph = nx.Graph()
    for side in (range(height), range(height, height + len(masks))):
        graph.add_nodes_from(side)
        graph.add_edges_from(combinations(side, 2))
    graph.add_edges_from(
        (row, height + kind)
        for kind, mask in enumerate(masks.tolist())
        for row in range(height)
        if mask >> row & 1
    )
    for clique in nx.find_cliques(graph):
        rows, chosen = [node for node in clique if node < height], np.zeros(len(masks), dtype=bool)
        chosen[[node - height for node in clique if node >= height]] = True
        if rows and chosen.any():
            yield Biclique(np.array(sorted(rows)), np.flatnonzero(chosen[kinds]))


def bit_rows(matrix: sparse.csr_array) -> Bits:
    """Each row's observed columns."""
    height, width = matrix.shape
    bits = np.zeros((height, -(-width // 64)), dtype=np.uint64)
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
    words, places = np.divmod(matrix.indices, 64)
    np.bitwise_or.at(bits, (rows, words), np.uint64(1) << places.astype(np.uint64))
    return bits


def shared_counts(rows: Bits, common: Bits) -> Integers:
    """How many of the columns `common` each row has."""
    return np.asarray(np.bitwise_count(rows & common).sum(axis=1, dtype=np.int32))


def unpacked(bits: Bits) -> Booleans:
    return np.unpackbits(bits.view(np.uint8), axis=-1, bitorder="little").view(bool)


def biclique_around(
    bits: Bits, seed: int, partners: Integers, others: Integers, size: int, rng: np.random.Generator
) -> Biclique | None:
    """One with sides of at least `size`: the row `seed`, some `partners`, and perhaps `others`."""
    rows, common = [seed], bits[seed]
    pool = _sampled(partners[partners != seed], rng)
    while len(rows) < size:
        if not len(pool):
            return None
        counts = shared_counts(bits[pool], common)
        best = int(counts.argmax())
        if counts[best] < size:
            return None
        rows.append(int(pool[best]))
        common, counts[best] = common & bits[pool[best]], 0
        pool = pool[counts >= size]
    pool = _sampled(others, rng)
    pool = pool[(pool[:, None] != rows).all(axis=1)]
    counts = shared_counts(bits[pool], common)
    order = np.argsort(-counts, kind="stable")[:SPARE_ROWS]
    spare, columns = pool[order[counts[order] >= size]], np.flatnonzero(unpacked(common))

    def worth(extra_rows: int, width: int) -> int:
        return (extra_rows + 1) * min(width - size + 1, USEFUL_WIDTH * size)

    best_rows, best_columns = spare[:0], columns
    for found in maximal_bicliques(unpacked(bits[spare])[:, columns]) if len(spare) else ():
        if worth(len(found.rows), len(found.columns)) > worth(len(best_rows), len(best_columns)):
            best_rows, best_columns = spare[found.rows], columns[found.columns]
    kept = np.sort(rng.permutation(best_columns)[:LARGEST_SIDE])
    return Biclique(np.sort(np.append(rows, best_rows).astype(np.int64)), kept)


def covering_bicliques(
    matrix: sparse.csr_array,
    rank: int,
    usable: Callable[[Biclique], bool],
    rng: np.random.Generator,
    stop: Callable[[], bool],
    depth: int,
    most: float = math.inf,
) -> tuple[list[Biclique], tuple[Booleans, Booleans]]:
    """Bicliques with both sides above the rank, and which rows and columns they reach.

    A row is reached by a biclique that has `rank` rows which were reached before, so that the
    exposing vectors link up. Each search starts from a row or column reached under `depth` times.
    It ends at `most` bicliques.
    """
    sides, found = (bit_rows(matrix), bit_rows(matrix.T.tocsr())), list[Biclique]()
    reached = [np.zeros(side, dtype=np.int64) for side in matrix.shape]
    for _ in range(ROUNDS):
        before = len(found)
        for axis, bits in enumerate(sides):
            failures, counts = 0, np.bitwise_count(bits).sum(axis=1, dtype=np.int64)
            for seed in np.argsort(-counts, kind="stable"):
                if stop() or failures > MOST_FAILURES or len(found) >= most:
                    break
                if reached[axis][seed] >= depth:
                    continue
                partners = np.flatnonzero(reached[axis]) if found else np.arange(len(bits))
                others = np.flatnonzero(reached[axis] < depth)
                biclique = biclique_around(bits, int(seed), partners, others, rank + 1, rng)
                biclique = biclique.transposed() if biclique and axis else biclique
                if biclique is None or not usable(biclique):
                    failures += 1
                    continue
                for times, members in zip(reached, biclique, strict=True):
                    times[members] += not found or np.count_nonzero(times[members]) >= rank
                found.append(biclique)
                failures = 0
        if len(found) in (before, most):
            break
    return found, (reached[0] > 0, reached[1] > 0)


def narrowed_columns(
    bits: Bits, seed: int, pool: Integers, height: float, least: int, rng: np.random.Generator
) -> Bits | None:
    """The columns of row `seed`, cut down at random until `height` rows of `pool` have them all.

    Each cut keeps what one more row has, and favours a row that has much. None if that does not
    reach `least` rows and columns.
    """
    common, rows, greed = bits[seed], bits[pool], rng.uniform(0, MOST_GREED)
    while True:
        counts, width = shared_counts(rows, common), int(np.bitwise_count(common).sum())
        rows, counts = rows[counts >= least], counts[counts >= least]
        partial = np.flatnonzero(counts < width)
        if len(rows) - len(partial) >= height or not len(partial):
            return common if len(rows) - len(partial) >= least else None
        odds = greed * (counts[partial] - width) / np.sqrt(width)
        common = common & rows[partial[np.argmax(odds + rng.gumbel(size=len(partial)))]]


def _sampled(pool: Integers, rng: np.random.Generator) -> Integers:
    return pool if len(pool) <= CANDIDATES else rng.choice(pool, CANDIDATES, replace=False)
