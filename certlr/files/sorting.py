"""Millions of triples put in row-major order by counting, in pieces that fit in the cache."""

import numpy as np

from certlr.problems.validation import Floats, Integers
from heuristics.machine.compiling import compiled

Lines = tuple[Integers, Integers, Floats]
#: Writing to more places than this at once is slow, as each needs a line of the cache.
MOST_BANDS = 256


def sort_in_place(lines: Lines, shape: tuple[int, int]) -> None:
    """Deal the lines into bands of rows, and then each band by column and again by row.

    Lines for the same cell stay in the order that they came in.
    """
    rows, columns, values = lines
    height, width = shape
    # Each band takes a pass over all the columns, so a very wide matrix gets few bands.
    most_bands = max(1, min(MOST_BANDS, len(values) // width))
    shift = ((height - 1) // most_bands).bit_length()
    banded = (np.empty_like(rows), np.empty_like(columns), np.empty_like(values))
    ends = _deal(rows, 0, shift, most_bands, lines, banded)
    longest = int(np.diff(ends, prepend=0).max())
    spare = (np.empty_like(rows[:longest]), np.empty_like(columns[:longest]), np.empty(longest))
    start = 0
    for band, end in enumerate(ends.tolist()):
        source, by_column = _part(banded, start, end), _part(spare, 0, end - start)
        _deal(source[1], 0, 0, width, source, by_column)
        _deal(by_column[0], band << shift, 0, 1 << shift, by_column, _part(lines, start, end))
        start = end


def _part(lines: Lines, start: int, end: int) -> Lines:
    return lines[0][start:end], lines[1][start:end], lines[2][start:end]


@compiled
def _deal(
    keys: Integers, least: int, shift: int, piles: int, source: Lines, target: Lines
) -> Integers:
    """Copy each line to the pile `(key - least) >> shift`. Returns where each pile ends."""
    places = np.zeros(piles + 1, dtype=np.uint32)
    for at in range(len(keys)):
        places[np.uint32((keys[at] - least) >> shift) + 1] += 1
    for pile in range(piles):
        places[pile + 1] += places[pile]
    rows, columns, values = source
    new_rows, new_columns, new_values = target
    for at in range(len(keys)):
        own = np.uint32((keys[at] - least) >> shift)
        place = places[own]
        places[own] += 1
        new_rows[place] = rows[at]
        new_columns[place] = columns[at]
        new_values[place] = values[at]
    return places[:piles]
