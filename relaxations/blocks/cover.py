"""A set of blocks, with the index arrays that the kernels need to go through them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.arrays import Floats, Integers
from relaxations.bicliques import Biclique


class Cover(NamedTuple):
    """A *member* is one row of one block. A *cell* is an entry that the matrix of cells stores.

    Members, and the entries of the multipliers, are numbered block by block.
    """

    #: Where each block's members, columns, entries and Gram matrix begin.
    member_starts: Integers
    column_starts: Integers
    entry_starts: Integers
    gram_starts: Integers
    #: Each member's row and block, and all the blocks' columns.
    rows: Integers
    blocks: Integers
    columns: Integers
    #: For each entry, the place of its cell within its row.
    places: Integers
    #: The members in the order of their rows, and where each row's members and cells begin.
    by_row: Integers
    row_starts: Integers
    cell_starts: Integers

    @staticmethod
    def of(blocks: Sequence[Biclique], cells: sparse.csr_array) -> "Cover":
        heights = np.array([len(block.rows) for block in blocks], dtype=np.int64)
        widths = np.array([len(block.columns) for block in blocks], dtype=np.int64)
        rows, columns = (
            np.concatenate(side).astype(np.int64) for side in zip(*blocks, strict=True)
        )
        entries, places = cells.tocoo(), np.zeros(cells.shape, dtype=np.int16)
        places[entries.coords] = np.arange(cells.nnz) - cells.indptr[entries.row]
        return Cover(
            member_starts=_starts(heights),
            column_starts=_starts(widths),
            entry_starts=_starts(heights * widths),
            gram_starts=_starts(widths**2),
            rows=rows,
            blocks=np.repeat(np.arange(len(blocks)), heights),
            columns=columns,
            places=np.concatenate([places[np.ix_(*block)].ravel() for block in blocks]),
            by_row=np.argsort(rows, kind="stable"),
            row_starts=_starts(np.bincount(rows, minlength=cells.shape[0])),
            cell_starts=cells.indptr.astype(np.int64),
        )

    @property
    def size(self) -> int:
        """The number of blocks."""
        return len(self.member_starts) - 1

    def block(self, at: int) -> Biclique:
        members, columns = self.member_starts[at : at + 2], self.column_starts[at : at + 2]
        return Biclique(self.rows[slice(*members)], self.columns[slice(*columns)])

    def parts(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of a flat witness: all the multipliers B, the row weights r, and the levels τ."""
        entries, weights = self.entry_starts[-1], self.entry_starts[-1] + len(self.rows)
        return flat[:entries], flat[entries:weights], flat[weights : weights + self.size]


def _starts(sizes: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(sizes)])
