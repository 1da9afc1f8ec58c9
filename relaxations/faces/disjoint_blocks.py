"""Bounding the rank by fully observed blocks that share no entry, and that no lower rank fits."""

from collections.abc import Iterator

import numpy as np

from heuristics.algebra.factors import Factors, row_products, sketched_svd
from heuristics.arrays import TINY, Floats
from heuristics.iterates import Context, Evidence, Iterate, Iterates
from heuristics.norms.loss import NormLoss
from relaxations.bicliques import Biclique, Bits, bit_rows, shared_counts, unpacked
from relaxations.faces.recovery import likely_rank
from relaxations.faces.reduction import Blocks

# The masks take one bit for each cell, so this is 500 MB.
MAX_CELLS = 4_000_000_000
# Blocks are gathered until they force this multiple of the squared noise, to cover rounding.
SAFETY = 1.02
# A block's rows are chosen among this many, in up to this many passes over all rows. A pass must
# gain this share of what is still lacking for another to follow.
CANDIDATES, MOST_PASSES, WORTHWHILE = 400, 30, 0.02
# The checker cannot tell a singular value under this share of the largest from zero.
RESOLVED = 2e-6
# Added to each row's new length, so that dependent rows are still ranked by their shared columns.
TIE_BREAK = 1e-9


def rule_out_ranks(loss: NormLoss, context: Context[Factors]) -> Iterates[Factors]:
    """Rule out as high a rank as can be, from the top down."""
    data, wanted = loss.data, SAFETY * (loss.noise or 0.0) ** 2
    if data.shape[0] * data.shape[1] > MAX_CELLS:
        return
    if context.best is None:
        fit = sketched_svd(data.matrix, likely_rank(loss, context.rng) or 1, context.rng)
    else:
        fit = context.best.svd()
    # No block can be taller than the fullest column, or wider than the fullest row.
    most = min(fit.rank, int(np.bincount(data.rows).max()), int(np.bincount(data.columns).max()))
    for rank in context.budget.within(range(most, int(context.lower), -1)):
        found, forced = [], 0.0
        for block, tail in _blocks(loss, context, fit.leading(rank).left, wanted):
            found.append(block)
            forced += tail
        if forced > wanted / SAFETY:
            shapes = np.array([[len(side) for side in each] for each in found])
            rows, columns = map(np.concatenate, zip(*found, strict=True))
            fields = {"rank": rank, "shapes": shapes, "rows": rows, "columns": columns}
            yield Iterate(witness=Evidence("bicliques", fields))
            if context.lower >= rank:
                return
        elif wanted > 0:
            context.findings.setdefault("share of noise", forced * SAFETY / wanted)


def _blocks(
    loss: NormLoss, context: Context[Factors], left: Floats, wanted: float
) -> Iterator[tuple[Biclique, float]]:
    """Blocks with a row for each column of `left`, and their tails, until these pass `wanted`."""
    entries, unused, total = Blocks(loss.data), bit_rows(loss.data.matrix), 0.0
    for _ in range(MOST_PASSES):
        before = total
        for seed in np.argsort(-row_products(left, left) * context.rng.random(len(left))):
            if total > wanted or context.budget.spent():
                return
            rows, common = _rows_around(int(seed), left, unused, context.rng)
            block = Biclique(np.array(rows), np.flatnonzero(unpacked(common)))
            if min(map(len, block)) >= left.shape[1]:
                values = np.linalg.svdvals(entries(block))
                if values[-1] > RESOLVED * values[0]:
                    unused[rows] &= ~common
                    total += values[-1] ** 2
                    yield block, values[-1] ** 2
        if total - before <= WORTHWHILE * (wanted - total):
            return


def _rows_around(
    seed: int, left: Floats, unused: Bits, rng: np.random.Generator
) -> tuple[list[int], Bits]:
    """A block's rows, and the unused columns that they share.

    A block's tail is about its width times the least squared singular value of its rows of the
    fit's factor `left`. So each next row is chosen for shared columns and for independence.
    """
    pool, rank = rng.permutation(len(left))[:CANDIDATES], left.shape[1]
    pool = pool[pool != seed]
    rows, common, last, fresh = [seed], unused[seed].copy(), left[seed], left[pool]
    while len(rows) < rank and len(pool):
        fresh = fresh - np.outer(fresh @ last, last) / (last @ last + TINY)
        spare_columns = np.maximum(shared_counts(unused[pool], common) - rank + 1, 0)
        best = int(np.argmax(spare_columns * (np.sqrt(row_products(fresh, fresh)) + TIE_BREAK)))
        rows.append(int(pool[best]))
        common, last = common & unused[pool[best]], fresh[best]
        pool, fresh = np.delete(pool, best), np.delete(fresh, best, axis=0)
    return rows, common
