"""The block bound: the least of a quadratic in each cell, over matrices of rank at most k.

A block has rows I, columns J, row weights r, a multiplier B and a level τ. With
Z = diag(r)·X[I,J]·Bᵀ, its cut ‖Z‖² − 2τ·tr Z + kτ² is never negative. What is left of the quadratic
once all cuts are subtracted is a sum over the rows of X, each of which must still be convex.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from certlr.inputs.types import Booleans, Floats, Integers
from certlr.proof.arithmetic.ball import Ball, gamma, require, total, up, up_sum
from certlr.proof.arithmetic.quadratics import least_values
from certlr.proof.evidence import Kind, Witness, require_indices, require_singles

# The table is held densely, and so is each row's quadratic.
MAX_CELLS, MAX_WIDTH = 20_000_000, 2000
# A small forged file must not take much time or memory. These limit the count of blocks, the
# entries of all their BᵀB, the products that add those to the rows, and the rows' lengths cubed.
MAX_BLOCKS, MAX_PAIRS, MAX_PRODUCTS, MAX_CUBES = 2_000_000, 2.5e8, 3e10, 1e11
# Rows are taken in batches whose quadratics have about this many entries, to stay in the cache.
BATCH_ENTRIES = 1 << 16

#: Products of up to six of these neither overflow nor underflow in double precision.
Singles = NDArray[np.float32]


def require_small(shape: tuple[int, int]) -> None:
    height, width = shape
    require(height * width <= MAX_CELLS and width <= MAX_WIDTH, "the table is too large for blocks")


@dataclass(frozen=True, eq=False)
class Blocks:
    """Where the blocks lie in a matrix of this `shape`."""

    shape: tuple[int, int]
    #: Each block's height and width, and all their rows and columns, one block after another.
    shapes: Integers
    rows: Integers
    columns: Integers

    def __post_init__(self) -> None:
        height, width = self.shape
        require_indices("shapes", self.shapes, (None, 2), 1, max(height, width) + 1)
        require(len(self.shapes) <= MAX_BLOCKS, "there are too many blocks")
        pairs = self.shapes[:, 1].astype(np.float64) ** 2
        small = pairs.sum() <= MAX_PAIRS and pairs @ self.shapes[:, 0] <= MAX_PRODUCTS
        require(small, "the blocks are too large")
        rows, columns = self.shapes.sum(axis=0, dtype=np.int64)
        require_indices("rows", self.rows, (rows,), 0, height)
        require_indices("columns", self.columns, (columns,), 0, width)
        for columns in _split(self.columns, self.shapes[:, 1]):
            require((columns[1:] > columns[:-1]).all(), "a block's columns must be rising")

    @cached_property
    def sizes(self) -> Integers:
        sizes: Integers = np.prod(self.shapes, axis=1, dtype=np.int64)
        return sizes

    @cached_property
    def owners(self) -> Integers:
        """The block of each entry of `rows`."""
        return np.repeat(np.arange(len(self.shapes)), self.shapes[:, 0])

    @cached_property
    def depth(self) -> int:
        """The most times that one row occurs."""
        return int(np.bincount(self.rows).max(initial=0))

    @cached_property
    def cells(self) -> Integers:
        """The flat position in the matrix of each entry of each block."""
        return self._pairs(_split(self.rows, self.shapes[:, 0]))

    @cached_property
    def pairs(self) -> Integers:
        """The flat position in a square of the columns, of each entry of each block's BᵀB."""
        return self._pairs(_split(self.columns, self.shapes[:, 1]))

    @cached_property
    def held(self) -> Booleans:
        """The cells that some block holds."""
        return np.bincount(self.cells, minlength=np.prod(self.shape)).reshape(self.shape) > 0

    def _pairs(self, firsts: list[Integers]) -> Integers:
        both = zip(firsts, _split(self.columns, self.shapes[:, 1]), strict=True)
        places = [np.ravel(first[:, None] * self.shape[1] + second) for first, second in both]
        return np.concatenate([np.zeros(0, dtype=np.int64), *places])


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each block's B row by row, each of its rows' r, and its τ."""

    blocks: Blocks
    multipliers: Singles
    row_weights: Singles
    levels: Singles

    def __post_init__(self) -> None:
        require_singles("multipliers", self.multipliers, (self.blocks.sizes.sum(),))
        require_singles("row_weights", self.row_weights, self.blocks.rows.shape)
        require_singles("levels", self.levels, self.blocks.sizes.shape)

    def least(self, rank: int, curvatures: Floats, targets: Ball) -> Ball:
        """A ball that contains a lower bound on Σ(w·x² − 2t·x).

        A cell whose w is 0 is left out, so its exact t must be 0.
        """
        held = self.blocks.held
        counts = held.sum(axis=1)
        require(np.sum(counts**3) <= MAX_CUBES, "the blocks hold too many long rows")
        require((curvatures >= 0).all(), "a curvature is negative or NaN")
        require((curvatures[held] > 0).all(), "a block holds a cell that has no curvature")
        alone = (curvatures > 0) & ~held
        terms = [-targets[alone].dot(targets[alone] / curvatures[alone])]
        terms.append(-rank * Ball(self.levels).squares())

        slopes = targets - self._pulls()
        weights, grams = self._load_factors()
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        while len(order):
            batch, order = np.split(order, [1 + BATCH_ENTRIES // counts[order[0]] ** 2])
            # Each row's held columns come first. Any others only pad it, with the quadratic x².
            columns = np.argsort(~held[batch], axis=1, kind="stable")[:, : counts[batch[0]]]
            cells = batch[:, None], columns
            diagonal = np.where(held[cells], curvatures[cells], 1.0)
            loads = self._loads(weights[batch] @ grams, held[batch], columns.shape[1])
            hessians = Ball(diagonal[:, :, None] * np.eye(columns.shape[1])) - loads
            terms.append(least_values(hessians, slopes[cells].only(held[cells]), np.sqrt(diagonal)))
        return total(terms)

    def _pulls(self) -> Ball:
        """Λ = Σ τ·r·B, cell by cell."""
        blocks = self.blocks
        by_row = self.levels.astype(np.float64)[blocks.owners] * self.row_weights
        products = np.repeat(by_row, blocks.shapes[blocks.owners, 1]) * self.multipliers
        sums, sizes = (
            np.bincount(blocks.cells, each, blocks.held.size)
            .astype(np.float64, copy=False)
            .reshape(blocks.shape)
            for each in (products, np.abs(products))
        )
        return Ball(sums, up(gamma(blocks.depth) * up_sum(sizes, blocks.depth)))

    def _load_factors(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """r² by row and block, and BᵀB by block and pair of columns. Their product is the loads."""
        blocks, (height, width) = self.blocks, self.blocks.shape
        count, widths = len(blocks.shapes), blocks.shapes[:, 1].astype(np.int64)
        squares = self.row_weights.astype(np.float64) ** 2
        weights = sparse.csr_array((squares, (blocks.rows, blocks.owners)), shape=(height, count))
        each = _split(self.multipliers.astype(np.float64), blocks.sizes)
        multipliers = (part.reshape(-1, side) for part, side in zip(each, widths, strict=True))
        grams = np.concatenate([np.zeros(0), *(np.ravel(part.T @ part) for part in multipliers)])
        starts = np.concatenate([[0], np.cumsum(widths**2)])
        return weights, sparse.csr_array((grams, blocks.pairs, starts), (count, width * width))

    def _loads(self, product: sparse.csr_array, held: Booleans, side: int) -> Ball:
        """K = Σ r²BᵀB for each row, on its held columns.

        An entry is a sum of products r²·B_aj·B_al. By Cauchy–Schwarz, their magnitudes add up to
        at most the root of K_jj·K_ll, and those two are sums of squares. A product is rounded at
        most once for each row of its block, and once for each time that its row occurs.
        """
        entries, places = product.tocoo(), np.cumsum(held, axis=1) - 1
        first, second = (places[entries.row, at] for at in np.divmod(entries.col, held.shape[1]))
        loads = np.zeros((len(held), side, side))
        loads[entries.row, first, second] = entries.data
        terms = self.blocks.depth + int(self.blocks.shapes[:, 0].max())
        roots = up(np.sqrt(up_sum(np.diagonal(loads, axis1=1, axis2=2), terms)))
        return Ball(loads, up(gamma(terms) * roots[:, :, None] * roots[:, None, :]))


@dataclass(frozen=True, eq=False)
class BlockWitness(Witness[Kind]):
    """The fields of `Blocks` and `Cuts`, for a problem to add its own to."""

    kind = "blocks"

    shapes: Integers
    rows: Integers
    columns: Integers
    multipliers: Singles
    row_weights: Singles
    levels: Singles

    def cuts(self, shape: tuple[int, int]) -> Cuts:
        blocks = Blocks(shape, self.shapes, self.rows, self.columns)
        return Cuts(blocks, self.multipliers, self.row_weights, self.levels)


def _split(array: np.ndarray, lengths: Integers) -> list[np.ndarray]:
    """Consecutive parts of these lengths. Integers are widened, so that none wraps round."""
    wide = array.astype(np.int64) if array.dtype.kind == "i" else array
    return np.split(wide, np.cumsum(lengths, dtype=np.int64))[:-1]
