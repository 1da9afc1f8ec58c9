"""Choosing blocks: fully observed submatrices that cover the cells which need it most."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from heuristics.arrays import TINY, Booleans, Floats, Integers
from relaxations.bicliques import (
    CANDIDATES,
    Biclique,
    bit_rows,
    narrowed_columns,
    shared_counts,
    unpacked,
)

# The checker takes no larger table.
MAX_CELLS, MAX_WIDTH = 20_000_000, 2000
# A step costs the sum of the cubes of the rows' lengths. At the first figure it takes some seconds,
# and up to the second, which takes a tenth of a second, rows may be made longer by their gaps.
MOST_WORK, MOST_FILLED_WORK = 1e10, 6e8
# Where blocks may hold gaps, this share of the draws are crosses, if under this share of the cells
# is observed. In a fuller table a cross is nearly the whole matrix.
CROSS_SHARE, SPARSE_BELOW = 0.5, 0.5
# Seeds are drawn this many at a time, after which the cover so far is taken into account.
SEEDS_AT_ONCE = 16
# A cell's chance to be a seed falls by this factor for each block that holds it.
COVERED_FALL = 0.5
# The chances that a block is as short as can be, and that its height is uniform on a logarithmic
# and on a plain scale. Tracks need the first kind most, and tables need some of the last.
HEIGHT_CHANCES = (0.15, 0.5, 0.35)
# The same columns may serve again once this many draws in a row have found no new ones.
PATIENCE = 30
# The search ends after this many draws in a row that find no block at all.
MOST_FAILURES = 200
# Beyond this many rows, and this many for each column, a block takes only rows that need cover.
FREE_HEIGHT, FREE_HEIGHT_PER_COLUMN = 150, 3
# A row needs no more cover once this many blocks hold each of its cells.
ENOUGH_COVER = 4


def can_fill_gaps(shape: tuple[int, ...]) -> bool:
    """Whether it is affordable to let blocks hold gaps, which makes every row as long as can be."""
    return shape[0] * shape[1] ** 3 <= MOST_FILLED_WORK


def obstacle(seen: sparse.csr_array, rank: int, *, has_ridge: bool) -> str | None:
    """Why no family of blocks will do for these observed entries, if none will."""
    height, width = seen.shape
    if height * width > MAX_CELLS or width > MAX_WIDTH:
        return f"it is limited to {MAX_CELLS:,} cells and a short side of {MAX_WIDTH:,}"
    if np.sum(np.diff(seen.indptr) ** 3.0) > MOST_WORK:
        return f"the cubes of the rows' counts of entries may add up to {MOST_WORK:.0e} at most"
    if has_ridge and can_fill_gaps(seen.shape):
        return None
    mask = sparse.csr_array((np.ones(seen.nnz, dtype=bool), seen.indices, seen.indptr), seen.shape)
    found = Family(mask.toarray(), rank, np.random.default_rng(0)).draw(np.ones(seen.shape), [])
    return (
        None
        if next(found, None)
        else "no fully observed block with both sides above the rank was found"
    )


class Family:
    """Draws blocks whose sides are both above the rank.

    They are maximal bicliques of the observed cells. `with_gaps`, which needs a ridge, adds the
    whole matrix and *crosses*: the rows seen in a cell's column by the columns seen in its row.
    """

    def __init__(
        self, seen: Booleans, rank: int, rng: np.random.Generator, *, with_gaps: bool = False
    ) -> None:
        self._seen, self._least, self._rng = sparse.csr_array(seen), rank + 1, rng
        self._bits, self._by_column = bit_rows(self._seen), self._seen.tocsc()
        self._rows, self._with_gaps = np.nonzero(seen)[0], with_gaps
        self._cross_share = CROSS_SHARE * (seen.mean() < SPARSE_BELOW)

    def draw(self, needs: Floats, given: list[Biclique]) -> Iterator[Biclique]:
        """Blocks to go with those `given`, around cells that are drawn in proportion to `needs`."""
        height, width = self._seen.shape
        if self._with_gaps and all(block.cells < height * width for block in given):
            yield Biclique(np.arange(height), np.arange(width))
        cover = np.zeros(self._seen.shape, dtype=np.float32)
        times = Counter(map(_key, given))
        for earlier in given:
            cover[np.ix_(*earlier)] += 1
        allowed, repeats, failures = 1, 0, 0
        for row, column in self._seeds(needs, cover):
            block = self._around(row, column, cover)
            failures = failures + 1 if block is None else 0
            if failures >= MOST_FAILURES:
                return
            if block is None:
                continue
            if times[key := _key(block)] >= allowed:
                allowed, repeats = (
                    (allowed + 1, 0) if repeats >= PATIENCE else (allowed, repeats + 1)
                )
                continue
            times[key], repeats = times[key] + 1, 0
            cover[np.ix_(*block)] += 1
            yield block

    def _seeds(self, needs: Floats, cover: Floats) -> Iterator[tuple[int, int]]:
        rows, columns, rng = self._rows, self._seen.indices, self._rng
        tries = np.zeros(len(rows), dtype=np.float32)
        usable = np.flatnonzero(np.diff(self._seen.indptr)[rows] >= self._least)
        while len(usable):
            cells = (
                usable if len(usable) <= 10 * CANDIDATES else rng.choice(usable, 10 * CANDIDATES)
            )
            held = cover[rows[cells], columns[cells]] + tries[cells]
            odds = (
                np.log(needs[rows[cells], columns[cells]] + TINY)
                + held * np.log(COVERED_FALL)
                + rng.gumbel(size=len(cells))
            )
            for cell in cells[np.argsort(-odds)[:SEEDS_AT_ONCE]]:
                tries[cell] += 1
                yield rows[cell], columns[cell]

    def _around(self, row: int, column: int, cover: Floats) -> Biclique | None:
        starts, rng = self._by_column.indptr, self._rng
        holders = self._by_column.indices[starts[column] : starts[column + 1]]
        if self._with_gaps and rng.random() < self._cross_share:
            cross = Biclique(holders.astype(np.int64), np.flatnonzero(unpacked(self._bits[row])))
            return cross if min(map(len, cross)) >= self._least else None
        pool = holders if len(holders) <= CANDIDATES else rng.choice(holders, CANDIDATES, False)
        heights = self._least, len(pool) ** rng.random(), len(pool) * rng.random()
        height = max(rng.choice(heights, p=HEIGHT_CHANCES), self._least)
        common = narrowed_columns(self._bits, row, pool, height, self._least, rng)
        if common is None:
            return None
        columns = np.flatnonzero(unpacked(common))
        rows = holders[shared_counts(self._bits[holders], common) == len(columns)]
        return Biclique(self._thinned(rows, columns, row, cover), columns)

    def _thinned(self, rows: Integers, columns: Integers, seed: int, cover: Floats) -> Integers:
        free = max(FREE_HEIGHT, FREE_HEIGHT_PER_COLUMN * len(columns))
        if len(rows) <= free:
            return rows
        kept = (cover[np.ix_(rows, columns)].min(axis=1) < ENOUGH_COVER) | (rows == seed)
        kept[self._rng.choice(len(rows), free, replace=False)] = True
        return np.compress(kept, rows)


def _key(block: Biclique) -> bytes:
    return block.columns.tobytes() + block.rows.tobytes()
