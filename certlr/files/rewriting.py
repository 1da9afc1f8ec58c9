"""A revised table as lines of text, or as typed cells for a format other than its own."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time

from certlr.files.cells import CellReader, as_text, is_blank
from certlr.files.formats.delimited import BYTE_ORDER_MARK, SEPARATOR_LINE, WHITESPACE
from certlr.files.grid import text_of
from certlr.files.revision import Revision

_QUOTED = r'"(?:[^"]|"")*+"'
_INTEGER = re.compile(r"[+-]?\d{1,100}")


class Lines:
    """Makes lines of delimited text, and counts the cells that it had to mark as text."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self.marked = 0
        self._end = "\r\n"
        mark = re.escape(delimiter)
        self._special = re.compile(rf'["\r\n]|{mark}')
        # Each match is what leads up to a field, and then the field as it was typed.
        if delimiter == WHITESPACE:
            self._field = re.compile(rf"([ \t]*+)((?:{_QUOTED})?+[^ \t]*+)(?<=[^ \t])")
        else:
            self._field = re.compile(rf"((?:^|{mark}) *+)((?:{_QUOTED})?+(?:(?!{mark}).)*+)", re.S)

    def of_values(self, values: Sequence[object]) -> str:
        return self._joined(self._safe([text_of(value) for value in values]))

    def revised(self, revision: Revision) -> Iterator[str]:
        """Whatever did not change is written as it was typed, with its quotes and its line end."""
        sheet, grid = revision.sheet, revision.sheet.grid
        typed = grid.typed if self.delimiter == grid.delimiter else None
        if typed:
            first = typed[sheet.places[0] - (sheet.places[0] > 0)]
            self._end = first[len(first.rstrip("\r\n")) :] or "\n"
        rows = grid.rows if grid.values is None else _with_short_dates(grid.rows, grid.values)
        for place, cells in revision.rows(rows, sheet.reader.format, ""):
            is_declaration = place == 0 and grid.typed and SEPARATOR_LINE.fullmatch(grid.typed[0])
            if place is None or typed is None:
                yield "" if is_declaration else self._joined(self._safe(cells))
            else:
                line = self._spliced(typed[place], rows[place], self._safe(cells))
                yield line if line.endswith(("\n", "\r")) else line + self._end

    def _safe(self, cells: list[str]) -> list[str]:
        safe = [as_text(cell) for cell in cells]
        if safe != cells:
            self.marked += sum(new != old for new, old in zip(safe, cells, strict=True))
        return safe

    def _spliced(self, line: str, old: list[str], new: list[str]) -> str:
        if new == old:
            return line
        start = BYTE_ORDER_MARK if line.startswith(BYTE_ORDER_MARK) else ""
        text = line.removeprefix(start).rstrip("\r\n")
        fields = self._field.findall(text)
        starts_empty = text.startswith(self.delimiter) and self.delimiter != WHITESPACE
        if starts_empty and len(fields) < len(old):
            fields.insert(0, ("", ""))
        if not len(fields) == len(old) == len(new):
            return start + self._joined(new)
        pieces = [
            lead + (field if before == after else self._quoted(after))
            for (lead, field), before, after in zip(fields, old, new, strict=True)
        ]
        return start + "".join(pieces) + line[len(start) + len(text) :]

    def _joined(self, cells: list[str]) -> str:
        if self.delimiter == WHITESPACE or self._special.search("".join(cells)):
            cells = [self._quoted(cell) for cell in cells]
        line = self.delimiter.join(cells)
        return ('""' if cells == [""] else line) + self._end

    def _quoted(self, cell: str) -> str:
        is_lost = self.delimiter == WHITESPACE and (not cell or "\t" in cell)
        if is_lost or self._special.search(cell):
            return '"' + cell.replace('"', '""') + '"'
        return cell


def _with_short_dates(rows: list[list[str]], values: list[list[object]]) -> list[list[str]]:
    """A spreadsheet keeps a date as its midnight, which a column of dates need not show."""
    stamps = [
        (place, at, value)
        for place, row in enumerate(values)
        for at, value in enumerate(row)
        if isinstance(value, datetime)
    ]
    timed = {at for _, at, value in stamps if value.tzinfo or value.time() != time()}
    rows = [[*row] for row in rows] if stamps else rows
    for place, at, value in stamps:
        if at not in timed:
            rows[place][at] = value.date().isoformat()
    return rows


def with_types(revision: Revision) -> Iterator[tuple[int | None, list[object]]]:
    """The revised rows, with the file's own types, or else with numbers for columns of numbers."""
    sheet, grid = revision.sheet, revision.sheet.grid
    texts: list[list[object]] = [[cell or None for cell in row] for row in grid.rows]
    cells = texts if grid.values is None else [[*row] for row in grid.values]
    if grid.typed and SEPARATOR_LINE.fullmatch(grid.typed[0]):
        cells[0] = []
    if sheet.has_header and len(header := cells[sheet.header_places[0]]) < sheet.width:
        header.insert(0, None)
    places = sheet.places + sheet.total_places
    for at in range(sheet.width):
        own = [place for place in places if at < len(cells[place])]
        if at in revision.fields:
            column = [_number(cells[place][at], sheet.reader) for place in own]
        elif grid.values is None and at not in grid.categories:
            column = numbers_if_plain([cells[place][at] for place in own], sheet.reader.decimal)
        else:
            continue
        for place, value in zip(own, column, strict=True):
            cells[place][at] = value
    return revision.rows(cells, float, None)


def as_columns(revision: Revision) -> tuple[list[Sequence[object]], list[str]]:
    """The revised columns with any totals, and apart from them the titles, units and footnotes."""
    sheet = revision.sheet
    records = {None, *sheet.places, *sheet.total_places}
    rows, remarks = [], []
    for place, cells in with_types(revision):
        if place in records:
            rows.append([*cells, *[None] * sheet.width][: sheet.width])
        elif place is not None and place not in sheet.header_places[:1]:
            own = sheet.grid.rows[place]
            remarks += [] if is_blank(own) else [" ".join(filter(None, own))]
    return [*zip(*rows, strict=True)], remarks


def numbers_if_plain(cells: Sequence[object], decimal: str = ".") -> list[object]:
    """A column of text as numbers, unless some cell is a word or a code such as 007."""
    reader = CellReader(decimal, ())
    numbers = [_number(cell, reader) for cell in cells]
    is_coded = any(isinstance(cell, str) and re.match(r"\s*0\d", cell) for cell in cells)
    return [*cells] if is_coded or any(isinstance(x, str) for x in numbers) else numbers


def _number(cell: object, reader: CellReader) -> object:
    """Text as the number that it spells, with every digit of an integer. A gap is None."""
    if not isinstance(cell, str) or (value := reader(cell)) is None or math.isinf(value):
        return cell
    if math.isnan(value):
        return None
    return int(cell) if _INTEGER.fullmatch(cell.strip()) else value
