"""Filling a table's gaps from a fit, and telling when the fills should not be believed."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from certlr.preparation import is_table
from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, InputError, Integers
from certlr.reporting.text import counted, listing
from certlr.solutions import LowRank
from heuristics.arrays import SMALL

if TYPE_CHECKING:
    import pandas as pd

MAX_INSPECTED_CELLS = 100_000_000
BLOCK_CELLS = 1 << 20
# A fill this many standard deviations outside its column's range suggests factors that grow without
# limit. Fits that have settled rarely pass twenty.
DIVERGING = 50


#: No limit on fills, each column's observed range, or a range in the table's own units.
Clip = bool | tuple[float | None, float | None]


class Caution(str):
    """A warning that a report shows beside its verdict."""


def fill(data: Observations, point: LowRank, *, clip: Clip) -> Any:
    """Observed values where there are any and the fit elsewhere, in the table's own units."""
    table, labels = point.dense(), data.labels
    if is_by_column(clip):
        np.clip(table, *clipping_limits(data, clip), out=table)
    table = labels.own_units(table)
    np.clip(table, *own_range(clip), out=table)
    for rows, columns, values in data.blocks():
        table[rows, columns] = labels.own_units(values, columns)
    if labels.rows is None or labels.columns is None:
        return table
    import pandas as pd

    index, columns_index = map(as_index, (labels.rows, labels.columns))
    return pd.DataFrame(table, index=index, columns=columns_index)


def as_index(names: Iterable[Hashable]) -> "pd.Index[Any]":
    """A DataFrame's own index is kept, with its levels and its name."""
    import pandas as pd

    return names if isinstance(names, pd.Index) else pd.Index(list(names))


def is_by_column(clip: object) -> bool:
    """Whether `clip` asks for each column's observed range."""
    return isinstance(clip, bool | np.bool_ | int) and bool(clip)


def own_range(clip: Any) -> tuple[float, float]:
    """The ends of `clip` if it is a range. None is an open end."""
    if clip is None or isinstance(clip, bool | np.bool_ | int):
        return -np.inf, np.inf
    try:
        low, high = clip
        ends = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"clip must be True, False or (low, high); got {clip!r}") from None
    if not ends[0] <= ends[1]:
        raise InputError(f"a range must go from low to high; got {ends[0]:g} to {ends[1]:g}")
    return ends


def clipping_limits(data: Observations, clip: Clip) -> tuple[Floats, Floats]:
    """For each column, on the stored scale. An empty one's observed range is the whole table's."""
    labels = data.labels
    if not is_by_column(clip):
        low, high = (labels.stored_units(np.full(data.shape[1], end)) for end in own_range(clip))
        return low, high
    low, high = data.ranges(1)
    known = low <= high
    least = np.full(len(low), labels.own_units(low)[known].min())
    most = np.full(len(low), labels.own_units(high)[known].max())
    return (
        np.where(known, low, labels.stored_units(least)),
        np.where(known, high, labels.stored_units(most)),
    )


def undetermined(
    data: Observations, rank: int = 0, *, rows: bool = True, columns: bool = True
) -> NDArray[np.bool_]:
    """The gaps about which the data say nothing, or too little for an unpenalised fit of `rank`.

    They lie in a row or a column with too few observations, or between blocks that share nothing.
    Without `rows` or `columns`, side information determines those, and links the blocks.
    """
    least = max(1, min(rank, *data.shape))
    unknown = np.zeros(data.shape, dtype=bool)
    if rows:
        unknown[data.row_counts < least] = True
    if columns:
        unknown[:, data.column_counts < least] = True
    if rows and columns:
        blocks = _column_blocks(data)
        first_entries = np.minimum(data.starts[:-1], data.count - 1)
        unknown |= blocks[data.columns[first_entries]][:, None] != blocks
    for seen_rows, seen_columns, _ in data.blocks():
        unknown[seen_rows, seen_columns] = False
    return unknown


def fill_warnings(
    data: Observations, point: LowRank, rank: int | None, penalised: bool, *, columns: bool = True
) -> list[str]:
    """Without `columns`, features determine the columns, however little is observed in them."""
    if data.complete:
        return []
    rank = 0 if rank is None else min(rank, *data.shape)
    return [
        *_out_of_range(data, point, penalised),
        *_thin("row", data.row_counts, data.labels.row, rank, penalised),
        *(
            _thin("column", data.column_counts, data.labels.column, rank, penalised)
            if columns
            else ()
        ),
        *(_disconnected(data) if columns else ()),
    ]


def _out_of_range(data: Observations, point: LowRank, penalised: bool) -> Iterator[str]:
    (low, high), labels = data.ranges(1), data.labels
    stride = -(-data.shape[0] * data.shape[1] // MAX_INSPECTED_CELLS)
    counts, gaps, worst = np.zeros(data.shape[1], dtype=np.int64), 0, (0.0, 0, 0, 0.0)
    known, whose = low <= high, "their column's"
    extent = np.where(high > low, _deviations(data), data.unit)
    if not is_table(data) and labels.scale is None:
        # A film's few ratings say little about the range of its others.
        ends = data.values.min(), data.values.max(), np.ptp(data.values) / 4 or data.unit
        (low, high, extent), whose = (np.full(len(low), each) for each in ends), "the table's"
    for rows, fills in _fills(data, point, stride):
        excess = np.where(known, np.maximum(low - fills, fills - high), 0.0) / extent
        gaps += int(np.count_nonzero(~np.isnan(fills)))
        counts += (excess > 1e-9).sum(axis=0)
        row, column = divmod(int(np.nan_to_num(excess).argmax()), data.shape[1])
        if excess[row, column] > worst[0]:
            worst = (excess[row, column], int(rows[row]), column, fills[row, column])
    if not counts.any():
        return
    distance, row, column, value = worst
    shown, least, most = labels.own_units(np.array([value, low[column], high[column]]), column)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    names = listing((f"{labels.column(j)} ({counts[j]:,})" for j in order), len(order))
    yield (
        f"Outside {whose} observed range: {counts.sum():,} of {counted(gaps, 'fill')}"
        f"{f' (looking at one row in {stride:,})' if stride > 1 else ''}, in these columns: "
        f"{names}. Before any clipping, the furthest is {shown:.4g} at row {labels.row(row)}, "
        f"column {labels.column(column)}, observed from {least:.4g} to {most:.4g}. Optimal is not "
        "the same as plausible: a simpler or more strongly penalised fit strays less, and fills "
        "can be clipped."
    )
    if not penalised and distance > DIVERGING:
        yield Caution(
            f"Do not use these fills: one in column {labels.column(column)} lies {distance:,.0f} "
            "standard deviations outside the data. Without a penalty the optimum may not be "
            "attained, but only approached as fills grow without limit. The bounds hold all the "
            "same. The cure is a penalty: pass a nuclear weight or a ridge (--nuclear, --ridge), "
            "or let --tune choose one."
        )


def _deviations(data: Observations) -> Floats:
    """Each column's standard deviation."""
    columns, counts, width = data.columns, np.maximum(data.column_counts, 1), data.shape[1]
    values = data.values / data.unit
    values -= (np.bincount(columns, values, width) / counts)[columns]
    deviations: Floats = np.sqrt(np.bincount(columns, values * values, width) / counts)
    return np.maximum(deviations, SMALL) * data.unit


def _fills(data: Observations, point: LowRank, stride: int) -> Iterator[tuple[Integers, Floats]]:
    """Blocks of the fit's rows, with NaN at the observed entries."""
    matrix, chosen = data.sparse(), np.arange(0, data.shape[0], stride)
    step = max(1, BLOCK_CELLS // data.shape[1])
    for start in range(0, len(chosen), step):
        rows = chosen[start : start + step]
        block, observed = point.whole.left[rows] @ point.whole.right.T, matrix[rows].tocoo()
        block[observed.row, observed.col] = np.nan
        yield rows, block


def _thin(
    noun: str, counts: Integers, name: Callable[[Any], str], rank: int, penalised: bool
) -> Iterator[str]:
    empty, thin = np.flatnonzero(counts == 0), np.flatnonzero((counts > 0) & (counts < rank))
    if len(empty):
        yield (
            f"Nothing is observed in {counted(len(empty), noun)}: "
            f"{listing(map(name, empty), len(empty))}. Fills there are undetermined, and the fit "
            "is 0 before any offsets are added or centring is undone."
        )
    if len(thin):
        remedy = "The penalty settles them." if penalised else "A penalty or a lower rank would."
        yield (
            f"Fewer observations than the rank ({rank}) in {counted(len(thin), noun)}: "
            f"{listing(map(name, thin), len(thin))}. The data leave their fills undetermined. "
            f"{remedy}"
        )


def _column_blocks(data: Observations) -> Integers:
    """Each column's block. A row links all its columns, and rows are merged a batch at a time."""
    from scipy.sparse.csgraph import connected_components

    used, width = np.flatnonzero(data.column_counts), data.shape[1]
    parts, columns = np.arange(width), data.columns
    step = max(1, 4 * BLOCK_CELLS * data.shape[0] // data.count)
    for first in range(0, data.shape[0], step):
        starts = data.starts[first : first + step + 1]
        leaders = columns[np.repeat(starts[:-1], np.diff(starts))]
        edges = (parts[leaders], parts[columns[starts[0] : starts[-1]]])
        graph = sparse.coo_array((np.ones(len(leaders)), edges), shape=(width, width))
        parts = connected_components(graph, directed=False)[1][parts]
        if (parts[used] == parts[used[0]]).all():
            break
    return parts


def _disconnected(data: Observations) -> Iterator[str]:
    used = np.flatnonzero(data.column_counts)
    firsts = used[np.sort(np.unique(_column_blocks(data)[used], return_index=True)[1])]
    if len(firsts) == 1:
        return
    yield (
        f"The observed entries fall into {len(firsts):,} blocks that share no row or column, "
        f"starting at columns {listing(map(data.labels.column, firsts), len(firsts))}. Fills "
        "between blocks are undetermined, however small the gap."
    )
