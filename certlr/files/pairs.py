"""A file that lists cells to predict, each by a row's label and a column's."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from certlr.files.cells import is_blank, label, looks_numeric, loosely, position
from certlr.files.content import FilePath, read_content
from certlr.files.layout import choices
from certlr.files.options import ReadOptions
from certlr.files.reading import grid_of
from certlr.files.table import Table, naming
from certlr.problems.validation import InputError
from certlr.reporting.text import counted

#: Takes an axis and a label, and says whether the fitted table has that line.
Knows = Callable[[int, str], bool]
#: A line's number in the file, and its cells.
Line = tuple[int, list[str]]

# The order of the labels is judged from this many lines.
SAMPLE_LINES = 200


class Pairs(NamedTuple):
    rows: list[str]
    columns: list[str]
    #: The header's names for the two, if there is one.
    names: list[str] | None
    #: What was understood, for the user to confirm.
    account: str


def key_names(table: Table) -> list[str]:
    """The names of the two columns of labels in a file of triples that has a header."""
    roles = table.layout.roles
    if roles.by_position or not len(roles.rows) == len(roles.columns) == 1:
        return []
    return (roles.rows + roles.columns)[:: -1 if table.options.transpose else 1]


def read_pairs(path: FilePath, options: ReadOptions, knows: Knows, keys: Sequence[str]) -> Pairs:
    """The labels are in `options.columns`, or the columns called `keys`, or the first two."""
    with naming(path):
        grid = grid_of(read_content(path), options)
        lines = [
            (number, [label(cell) for cell in cells])
            for number, cells in zip(grid.lines, grid.rows, strict=True)
            if not is_blank(cells)
        ][grid.skipped :]
        if not lines:
            raise InputError("the file holds no data")
        start = next((at for at, (_, cells) in enumerate(lines) if _filled(cells) > 1), None)
        if start is None:
            raise InputError("each line needs a row's label and a column's, and none has two")
        first = _first_pair(lines, start, True if grid.structured else options.header, knows)
        header = lines[first - 1][1] if first > start else None
        body = lines[first:]
        if not body:
            raise InputError("it has a header but no pairs; if that is a pair, pass --no-header")
        fields = _fields(header, body, options.columns or (), keys)
        rows, columns = (_labels(body, at) for at in fields)
        if not options.columns:
            _require_order(rows, columns, knows)
    names = None if header is None else [header[at] if at < len(header) else "" for at in fields]
    where = " and ".join(names if names and all(names) else (f"column {at + 1}" for at in fields))
    account = f"Read {counted(len(rows), 'pair')} from {where}, starting at line {body[0][0]}."
    return Pairs(rows, columns, names, account)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _first_pair(lines: list[Line], start: int, has_header: bool | None, knows: Knows) -> int:
    """Where the pairs begin. A header has no number, and names nothing in the table."""
    if has_header is not None:
        return start + has_header
    cells = lines[start][1]
    is_pair = any(looks_numeric(cell) or knows(0, cell) or knows(1, cell) for cell in cells if cell)
    # pandas calls unnamed columns 0 and 1, above an index that has no name.
    is_numbered = cells == ["", *map(str, range(len(cells) - 1))]
    return start + (is_numbered or not is_pair)


def _fields(
    header: list[str] | None, body: list[Line], chosen: Sequence[str], keys: Sequence[str]
) -> list[int]:
    width = max(len(cells) for _, cells in body)
    names = [loosely(name) for name in header or []]
    if header is not None and len(names) == min(len(cells) for _, cells in body) - 1:
        header.insert(0, "")  # R gives its column of row numbers no place in the header.
        names.insert(0, "")
    if chosen:
        if len(chosen) != 2:
            raise InputError("--columns takes two, as in user,item or 1,2")
        return [_field(name, names, width, header or []) for name in chosen]
    if len(keys) == 2 and all(loosely(key) in names for key in keys):
        return [names.index(loosely(key)) for key in keys]
    used = [at for at in range(width) if any(cells[at : at + 1] > [""] for _, cells in body)]
    has_index = len(used) > 2 and header is not None and not names[used[0]]
    return used[has_index:][:2]


def _field(name: str, names: list[str], width: int, header: list[str]) -> int:
    if loosely(name) in names:
        return names.index(loosely(name))
    if (at := position(name, width)) is None:
        raise InputError(f"it has no column {name!r}; it has {choices(header) or width}")
    return at


def _labels(body: list[Line], field: int) -> list[str]:
    for number, cells in body:
        if field >= len(cells) or not cells[field]:
            raise InputError(f"line {number} has no label in column {field + 1}")
    return [cells[field] for _, cells in body]


def _require_order(rows: list[str], columns: list[str], knows: Knows) -> None:
    """Labels in the wrong order would all get the offsets, which look like predictions."""
    sample = list(zip(rows, columns, strict=True))[:SAMPLE_LINES]
    as_given = sum(knows(0, row) and knows(1, column) for row, column in sample)
    swapped = sum(knows(0, column) and knows(1, row) for row, column in sample)
    if swapped > 2 * as_given and 2 * swapped > len(sample):
        raise InputError(
            "the table's columns seem to come first in it, and its rows second; to read it that "
            "way, pass --columns 2,1"
        )
