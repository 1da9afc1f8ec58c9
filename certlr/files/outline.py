"""Where the table lies in a grid: below any titles, and above any footnotes."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise

from certlr.files.cells import (
    FLAGGED,
    LONG_CELL,
    is_blank,
    is_gap,
    looks_like_a_quantity,
    looks_numeric,
)
from certlr.files.grid import Grid
from certlr.files.options import Purpose, ReadOptions
from certlr.problems.validation import InputError
from certlr.reporting.text import counted

#: The kind of a column is judged from this many rows.
SAMPLE_ROWS = 200
#: In a wide table fewer rows will do: about so many cells, and at least so many rows.
SAMPLE_CELLS, LEAST_SAMPLE_ROWS = 100_000, 12
#: A header is looked for in this many rows.
PREAMBLE_ROWS = 50
#: A last row with no numbers is a note, and not a row of gaps, if it has this many words.
SENTENCE_WORDS = 4
YEAR = re.compile(r"(18|19|20)\d\d")
_INFINITY = re.compile(r"\s*[+-]?inf(inity)?\s*", re.I)
_REMARK = re.compile(
    r"(data )?(sources?|notes?|footnotes?|quelle|fuente|fonte|anmerkung|legend|copyright)\b"
    r"|(last )?updated?\b|data from\b|special values?\b|[*†‡©#]|\(\w\)|\[\w\]"
    r"|[¹²³]|\w\)\s|```|[^:]+:(\s|$)|\w+ ?= ?\S",
    re.I,
)


@dataclass(frozen=True)
class Outline:
    """The table's rows, header included, as positions in the grid and as cells."""

    places: list[int]
    #: Of equal length, except that the first may be one short, as R writes its header.
    rows: list[list[str]]
    #: A row just above the header, which may name groups of columns.
    above: list[str]
    notes: list[str]


def outline(grid: Grid, options: ReadOptions, purpose: Purpose) -> Outline:
    """Find the table's rows, and note which lines around them are passed over."""
    if grid.structured:
        places = list(range(len(grid.rows) - (options.skip_footer or 0)))
        if len(places) < 2:
            raise InputError("--skip-footer leaves no data")
        return Outline(places, grid.rows[: len(places)], [], [])
    filled = [at for at in range(grid.skipped, len(grid.rows)) if not is_blank(grid.rows[at])]
    filled = filled[: max(0, len(filled) - (options.skip_footer or 0))]
    if not filled:
        raise InputError("the file holds no data")
    rows = [grid.rows[at] for at in filled]
    with_numbers = [] if purpose.first_rules else [*islice(filter(_has_number, rows), SAMPLE_ROWS)]
    width = _usual_width(with_numbers or rows)
    start = _count_titles(rows, width, purpose) if options.skip_lines is None else 0
    stop = len(rows)
    notes = []
    if not purpose.first_rules:
        numeric = _numeric_fields(rows[start:], width)
        if options.skip_lines is None and options.header is not False and not options.header_rows:
            start += _count_preamble(rows[start:], width, numeric)
        if options.skip_footer is None:
            stop -= _count_footnotes(grid, filled[start + 1 :], width, numeric)
    if start:
        notes.append(f"Skipped {counted(start, 'line')} above the table; see --skip-lines.")
    if stop < len(rows):
        first = next(cell for cell in rows[stop] if cell.strip())
        notes.append(
            f"Left out {counted(len(rows) - stop, 'line')} below the table, from line "
            f"{grid.lines[filled[stop]]}, {first[:LONG_CELL]!r}; see --skip-footer."
        )
    places = filled[start:stop]
    if not purpose.first_rules:
        places = _without_comments(grid, places, width, notes)
    above = rows[start - 1] if start and filled[start - 1] + 1 == filled[start] else []
    return Outline(places, _squared(grid, places), above, notes)


def sample_rows(width: int) -> int:
    return min(SAMPLE_ROWS, max(LEAST_SAMPLE_ROWS, SAMPLE_CELLS // width))


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any notation, for judging what kind of row it is in."""
    if looks_numeric(cell) or looks_like_a_quantity(cell) or _INFINITY.fullmatch(cell):
        return True
    return " " in cell.strip() and FLAGGED.fullmatch(cell.strip()) is not None


def is_word(cell: str) -> bool:
    return not (is_gap(cell) or is_number(cell) or cell.strip() == ":")


def runs_through_years(row: list[str], least: int = 3) -> bool:
    """Whether the row's numbers are `least` or more years, evenly spaced, upward or downward."""
    numbers = [cell.strip().removesuffix(".0") for cell in row if is_number(cell)]
    if len(numbers) < least or not all(map(YEAR.fullmatch, numbers)):
        return False
    steps = {int(later) - int(earlier) for earlier, later in pairwise(numbers)}
    return len(steps) == 1 and steps != {0}


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _count_filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _numeric_fields(rows: list[list[str]], width: int) -> set[int]:
    """The fields that hold mostly numbers, in the rows that have any."""
    numbered = (row for row in rows if len(row) == width and _has_number(row))
    sample = islice(numbered, sample_rows(width))
    columns = enumerate(zip(*sample, strict=True))
    return {at for at, cells in columns if sum(map(is_number, cells)) > sum(map(is_word, cells))}


def _count_titles(rows: list[list[str]], width: int, purpose: Purpose) -> int:
    """Lines at the top that are comments, or hold one piece of text where the table has more."""

    def is_title(row: list[str]) -> bool:
        if len(row) != width and row[0].startswith(("#", "%")):
            return True
        if is_gap(row[0]) and not purpose.first_rules:
            return False
        alone = is_blank(row[1:]) and not looks_numeric(row[0])
        return alone and (width > 2 or len(row) < width) and width > 1

    return next((at for at, row in enumerate(rows) if not is_title(row)), 0)


def _count_preamble(rows: list[list[str]], width: int, numeric: set[int]) -> int:
    """Lines above the header, such as the details of an export or the names of groups.

    The header is the fullest row of names above the first row of data.
    """

    def names_columns(row: list[str]) -> bool:
        cells = [row[at] for at in numeric]
        words = sum(map(is_word, cells))
        all_words = 2 * words >= len(cells) > 0 and not _has_number(cells)
        return all_words or runs_through_years(row, least=2 if is_word(row[0]) else 3)

    header = 0
    most_names = -1
    for at, row in enumerate(rows[:PREAMBLE_ROWS]):
        if len(row) < width or not is_blank(row[width:]):
            if not is_word(row[0]):
                break
            # A header that is one name short counts as if its first name were empty.
            if len(row) == width - 1 and most_names < 0 and _starts_data(rows[at + 1 :], numeric):
                return at
            header = at + 1 if most_names < 0 else header
        elif names_columns(row):
            # Alone in its column, a word is more likely a title than the name above another word.
            names = _count_filled(row[1:])
            if names > most_names or (width == 1 and _is_title(rows[header][0])):
                header = at
                most_names = names
        elif _has_number(row) and not (most_names < 0 and _is_detail(rows, at)):
            break
    if header == len(rows):
        return 0
    if most_names < 0 and header:
        # With no header to end the preamble, a short row of numbers is a damaged row of data.
        return header if all(_count_filled(row) <= 2 != width - 1 for row in rows[:header]) else 0
    return header


def _is_title(cell: str) -> bool:
    return len(cell.split()) > 1 or _REMARK.match(cell.strip()) is not None


def _starts_data(rows: list[list[str]], numeric: set[int]) -> bool:
    if not rows or runs_through_years(rows[0]):
        return False
    return any(is_number(cell) for at, cell in enumerate(rows[0]) if at in numeric)


def _is_detail(rows: list[list[str]], at: int) -> bool:
    """Whether a row with a number is a key and its value, or groups the names below it."""
    row, below = rows[at], rows[at + 1] if at + 1 < len(rows) else []
    is_pair = is_word(row[0]) and _count_filled(row) == 2 and bool(row[1].strip())
    groups_names = not _has_number(below) and len(set(below)) < _count_filled(below)
    return (is_pair and (len(row) > 2 or row[0].strip().endswith(":"))) or groups_names


def _count_footnotes(grid: Grid, places: list[int], width: int, numeric: set[int]) -> int:
    """The rows at the bottom that hold no data, from the first of them that reads as a note."""
    count = 0
    for taken, at in enumerate(reversed(places), start=1):
        row = grid.rows[at]
        first = next(filter(str.strip, row))
        text = first.strip()
        filled = _count_filled(row)
        is_remark = _REMARK.match(text) is not None and not is_number(text)
        holds_data = any(is_number(cell) for field, cell in enumerate(row) if field in numeric)
        if len(row) >= width and holds_data and not (is_remark and filled <= 2 < width - 1):
            break
        if not is_word(text):
            continue
        is_alone = filled == 1 and not holds_data
        stands_apart = len(row) < width or is_blank(grid.rows[at - 1])
        stands_in_numbers = width > 1 and row.index(first) in numeric
        is_wordy = len(" ".join(row).split()) >= SENTENCE_WORDS
        is_sentence = is_wordy and (is_alone or len(row) != width)
        if is_remark or is_sentence or (is_alone and (stands_apart or stands_in_numbers)):
            count = taken
    return count if count < len(places) else 0


def _without_comments(grid: Grid, places: list[int], width: int, notes: list[str]) -> list[int]:
    comments = {
        at for at in places[1:] if len(grid.rows[at]) < width and grid.rows[at][0].startswith("#")
    }
    if comments:
        notes.append(f"Skipped {counted(len(comments), 'comment')} inside the table.")
    return [at for at in places if at not in comments]


def _squared(grid: Grid, places: list[int]) -> list[list[str]]:
    """Only blank cells may be cut from the end of a row."""
    rows = [grid.rows[at] for at in places]
    width = _usual_width(rows[1:] or rows)
    if all(len(row) == width for row in rows):
        return rows
    if len(rows[0]) < width and all(is_blank(row[len(rows[0]) :]) for row in rows):
        width = len(rows[0])
    for at, row in enumerate(rows):
        if len(row) > width and is_blank(row[width:]):
            rows[at] = row[:width]
        elif len(row) != width and not (at == 0 and len(row) == width - 1):
            raise InputError(
                f"line {grid.lines[places[at]]} has {counted(len(row), 'cell')} where most have "
                f"{width}, split at {grid.delimiter!r}; fix the line, or see --delimiter, "
                "--decimal, --skip-lines and --skip-footer"
            )
    return rows
