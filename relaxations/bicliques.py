"""Fully observed blocks, which are bicliques in the graph of rows and columns.

The whole graph is held only as bit masks. A greedy search picks a few promising rows, and NetworkX
lists the maximal cliques of the small graph that those span.
"""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

CANDIDATES, SPARE_ROWS, LARGEST_SIDE = 1500, 3, 200


class Biclique(NamedTuple):
    rows: Any
    columns: Any

    def transposed(self) -> "Biclique":
        return Biclique(self.columns, self.rows)


def maximal_bicliques(seen: Any) -> Iterator[Biclique]:
    """Of a boolean array with few rows. With each side joined up, they are the maximal cliques.

    Columns that have the same rows share one node.
    """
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


def bit_rows(matrix: sparse.csr_array) -> Any:
    """Each row's observed columns, 64 to a word."""
    height, width = matrix.shape
    bits = np.zeros((height, -(-width // 64)), dtype=np.uint64)
    rows, columns = (
        np.repeat(np.arange(height), np.diff(matrix.indptr)),
        matrix.indices.astype(np.uint64),
    )
    np.bitwise_or.at(
        bits, (rows, columns >> np.uint64(6)), np.uint64(1) << (columns & np.uint64(63))
    )
    return bits


def unpacked(bits: Any) -> Any:
    return np.unpackbits(bits.view(np.uint8), axis=-1, bitorder="little").view(bool)


def biclique_around(
    bits: Any,
    seed: int,
    partners: Any,
    others: Any,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> Biclique | None:
    """One of at least `size`: the row `seed`, size[0] − 1 `partners`, and perhaps `others`."""
    rows, common = [seed], bits[seed]
    pool = _sampled(partners[partners != seed], rng)
    while len(rows) < size[0]:
        if not len(pool):
            return None
        counts = np.bitwise_count(bits[pool] & common).sum(axis=1, dtype=np.int32)
        best = int(counts.argmax())
        if counts[best] < size[1]:
            return None
        rows.append(int(pool[best]))
        common, counts[best] = common & bits[pool[best]], 0
        pool = pool[counts >= size[1]]
    pool = _sampled(others, rng)
    pool = pool[(pool[:, None] != rows).all(axis=1)]
    counts = np.bitwise_count(bits[pool] & common).sum(axis=1, dtype=np.int32)
    order = np.argsort(-counts, kind="stable")[:SPARE_ROWS]
    spare, columns = pool[order[counts[order] >= size[1]]], np.flatnonzero(unpacked(common))
    best_rows, best_columns, area = spare[:0], columns, 0
    for found in maximal_bicliques(unpacked(bits[spare])[:, columns]) if len(spare) else ():
        gain = (len(found.rows) + 1) * min(len(found.columns) - size[1] + 1, 3 * size[1])
        if gain > max(area, min(len(columns) - size[1] + 1, 3 * size[1])):
            best_rows, best_columns, area = spare[found.rows], columns[found.columns], gain
    kept = np.sort(rng.permutation(best_columns)[:LARGEST_SIDE])
    return Biclique(np.sort(np.append(rows, best_rows).astype(np.int64)), kept)


def covering_bicliques(
    matrix: sparse.csr_array,
    rank: int,
    usable: Callable[[Biclique], bool],
    rng: np.random.Generator,
    stop: Callable[[], bool],
    *,
    margin: int = 1,
    depth: int = 1,
) -> tuple[list[Biclique], tuple[Any, Any]]:
    """Bicliques with sides of at least rank + `margin`, and which rows and columns they reach.

    A row is reached by a biclique that has `rank` rows which were reached before, so that the
    exposing vectors link up. Each search starts from a row or column reached under `depth` times.
    """
    sides, found = (bit_rows(matrix), bit_rows(matrix.T.tocsr())), list[Biclique]()
    reached, size = [np.zeros(side, dtype=np.int64) for side in matrix.shape], rank + margin
    for _ in range(3):
        before = len(found)
        for axis, bits in enumerate(sides):
            failures = 0
            for seed in np.argsort(
                -np.bitwise_count(bits).sum(axis=1, dtype=np.int64), kind="stable"
            ):
                if stop() or failures > 30:
                    break
                if reached[axis][seed] >= depth:
                    continue
                partners = np.flatnonzero(reached[axis]) if found else np.arange(len(bits))
                others = np.flatnonzero(reached[axis] < depth)
                biclique = biclique_around(bits, int(seed), partners, others, (size, size), rng)
                biclique = biclique.transposed() if biclique and axis else biclique
                if biclique is None or not usable(biclique):
                    failures += 1
                    continue
                for counts, members in zip(reached, biclique, strict=True):
                    counts[members] += not found or np.count_nonzero(counts[members]) >= rank
                found.append(biclique)
                failures = 0
        if len(found) == before:
            break
    return found, (reached[0] > 0, reached[1] > 0)


def _sampled(pool: Any, rng: np.random.Generator) -> Any:
    return pool if len(pool) <= CANDIDATES else rng.choice(pool, CANDIDATES, replace=False)
