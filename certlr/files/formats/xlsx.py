"""Excel workbooks, through openpyxl. A formula counts as the value that was last saved for it."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from types import ModuleType
from typing import IO, Any

from certlr.extras import optional
from certlr.files.cells import looks_numeric
from certlr.files.content import parsing
from certlr.files.decimals import guess_decimal
from certlr.files.grid import Grid, require_cells, text_of
from certlr.files.layout import choices
from certlr.files.options import Purpose, ReadOptions
from certlr.files.outline import SAMPLE_ROWS
from certlr.files.revision import Revision
from certlr.problems.validation import InputError

#: Excel's own limits.
MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767
#: A spreadsheet keeps 15 digits, so a longer integer is written as text.
LONGEST_INTEGER = 10**15
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _openpyxl() -> ModuleType:
    return optional("openpyxl", "formats", "an xlsx file")


def read_xlsx(content: bytes, options: ReadOptions, purpose: Purpose) -> Grid:
    """The cells of one sheet, without the empty columns on its left."""
    notes: list[str] = []
    with parsing("xlsx"), warnings.catch_warnings(action="ignore"):
        sheet = _choose_sheet(_open(content, values=True), options, notes)
        markup = zipfile.ZipFile(io.BytesIO(content)).read(sheet._worksheet_path)
        values = _values(sheet)
        if _FORMULA.search(markup):
            _require_saved_values(sheet, _open(content, values=False)[sheet.title])
            notes.append("Formulas count as their saved values, and are written back as those.")
        if not purpose.first_rules:
            _repeat_merged(values, [match.decode() for match in _MERGED.findall(markup)])
    skipped = min(options.skip_lines or 0, len(values))
    used = [[at for at, value in enumerate(row) if text_of(value)] for row in values]
    left = min((row[0] for row in used[skipped:] if row), default=0)
    width = max((len(row) for row, own in zip(values, used, strict=True) if own), default=0) - left
    require_cells(width * sum(map(bool, used)))
    # A row that has no cells at all stays empty, as a blank line of text does.
    values = [[*row[left:], *[None] * width][:width] if row else [] for row in values]
    rows = [[text_of(value) for value in row] for row in values]
    grid = Grid(rows, list(range(1, len(rows) + 1)), skipped=skipped, notes=notes, values=values)
    if not purpose.first_rules:
        _spell_numbers_alike(grid, values, options)
    grid.rewriters[".xlsx"] = partial(_rewrite, content, sheet.title, left)
    return grid


def _open(content: bytes, *, values: bool) -> Any:
    book = _openpyxl().load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Many programs record them wrongly.
    return book


def _choose_sheet(book: Any, options: ReadOptions, notes: list[str]) -> Any:
    """The one that is named, or the only one that holds a table of numbers."""
    filled = [sheet for sheet in book.worksheets if any(map(_holds_anything, sheet.values))]
    names = [sheet.title for sheet in filled]
    if options.sheet in names:
        return book[options.sheet]
    tables = filled if len(filled) == 1 else [*filter(_holds_numbers, filled)]
    if options.sheet is not None or len(tables) != 1:
        menu = choices(names) or "none"
        raise InputError(f"choose a sheet with --sheet; those that hold anything: {menu}")
    if len(filled) > 1:
        notes.append(f"Took the sheet {tables[0].title}, the only one with numbers; see --sheet.")
    return tables[0]


def _holds_anything(row: Sequence[object]) -> bool:
    return any(map(text_of, row))


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.values, SAMPLE_ROWS)
    return sum(any(looks_numeric(text_of(value)) for value in row) for row in rows) > 1


def _values(sheet: Any) -> list[list[object]]:
    rows: list[list[object]] = []
    cells = 0
    for row in sheet.values:
        require_cells(cells := cells + len(row))
        rows.append(list(row))
    return rows


def _require_saved_values(values: Any, formulas: Any) -> None:
    """A formula that gave an empty text has saved the type `str`, and is a gap."""
    for saved_row, typed_row in zip(values.rows, formulas.rows, strict=True):
        for saved, typed in zip(saved_row, typed_row, strict=True):
            if typed.data_type == "f" and saved.value is None and saved.data_type != "str":
                raise InputError(
                    f"row {typed.row} has a formula with no saved value, in {typed.coordinate}; "
                    "open the file in a spreadsheet and save it"
                )


def _repeat_merged(values: list[list[object]], ranges: list[str]) -> None:
    """A merged cell's value holds for all of it. Text that spans columns is a heading, though."""
    for reference in ranges:
        left, top, right, bottom = _openpyxl().utils.range_boundaries(reference)
        if top > len(values) or left > len(values[top - 1]):
            continue
        value = values[top - 1][left - 1]
        right = right if isinstance(value, int | float) else left
        require_cells((right - left + 1) * (bottom - top + 1))
        for row in values[top - 1 : bottom] if value is not None else ():
            if row and (right > left or row is values[top - 1] or _holds_anything(row)):
                row += [None] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)


def _spell_numbers_alike(grid: Grid, values: list[list[object]], options: ReadOptions) -> None:
    """Only numbers that are stored as text can have a decimal comma. The others then get one."""
    texts = {value: None for row in values[grid.skipped :] for value in row if type(value) is str}
    fractions = [
        (row, at)
        for row, own in zip(grid.rows, values, strict=True)
        for at, value in enumerate(own)
        if type(value) is float and "." in row[at]
    ]
    try:
        grid.decimal = options.decimal or guess_decimal(texts)
    except InputError:
        if not fractions:
            raise
        grid.decimal = "."
    for row, at in fractions if grid.decimal == "," else ():
        row[at] = row[at].replace(".", ",")


def require_room(height: int, width: int, longest_text: int = 0) -> None:
    if height > MAX_ROWS or width > MAX_COLUMNS:
        raise InputError(
            f"the table would be {height:,} × {width:,}, and is too large for xlsx, whose limit "
            f"is {MAX_ROWS:,} × {MAX_COLUMNS:,}; write CSV or Parquet"
        )
    if longest_text > MAX_TEXT:
        raise InputError(
            f"an xlsx cell holds at most {MAX_TEXT:,} characters; write CSV or Parquet"
        )


def write_xlsx(file: IO[bytes], rows: Iterable[Sequence[object]]) -> None:
    """A new workbook, in which no text can be taken for a formula."""
    openpyxl = _openpyxl()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: object) -> object:
        if isinstance(value, float) and _needs_all_digits(value):
            return _with_all_digits(openpyxl.cell.WriteOnlyCell(sheet, value))
        if value is None or _has_excel_type(value):
            return value
        shown = _FORBIDDEN.sub(lambda match: ascii(match[0])[1:-1], str(value))
        text = openpyxl.cell.WriteOnlyCell(sheet, shown)
        text.data_type = "s"
        return text

    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(file)


def _has_excel_type(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) < LONGEST_INTEGER
    if isinstance(value, datetime | time):
        return value.tzinfo is None
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    return isinstance(value, date | timedelta)


def _rewrite(content: bytes, title: str, left: int, file: IO[bytes], revision: Revision) -> None:
    """The same workbook, with its styles and its other sheets. Formulas become their values."""
    with warnings.catch_warnings(action="ignore"):
        book = _openpyxl().load_workbook(io.BytesIO(content), data_only=True)
    sheet, table = book[title], revision.sheet
    values = table.grid.values or []
    rows = [place + 1 for place in table.places]
    if revision.added:
        sheet.insert_rows(rows[-1] + 1, revision.added)
        for merged in sheet.merged_cells.ranges:
            if merged.min_row > rows[-1]:
                merged.shift(row_shift=revision.added)
    for at, sources in revision.copies.items():
        for new, source in enumerate(sources.tolist(), start=rows[-1] + 1):
            original, cell = sheet.cell(rows[source], left + at + 1), sheet.cell(new, left + at + 1)
            cell.value = values[table.places[source]][at]
            cell.data_type = "s" if isinstance(cell.value, str) else cell.data_type
            cell.number_format = original.number_format
    rows += range(rows[-1] + 1, rows[-1] + 1 + revision.added)
    for index, row in enumerate(rows):
        for at, value in revision.changes(index).items():
            _unmerge(sheet, row, left + at + 1)
            sheet.cell(row, left + at + 1).value = value
    for cell in (cell for each in book.worksheets for cell in each._cells.values()):
        if _needs_all_digits(cell.value):
            _with_all_digits(cell)
    book.save(file)


def _needs_all_digits(value: object) -> bool:
    """openpyxl writes 16 digits of any number, and a double may need 17."""
    return (
        isinstance(value, int | float) and math.isfinite(value) and float(f"{value:.16g}") != value
    )


def _with_all_digits(cell: Any) -> Any:
    cell.value = repr(cell.value)
    cell.data_type = "n"
    return cell


def _unmerge(sheet: Any, row: int, column: int) -> None:
    if type(sheet.cell(row, column)).__name__ == "MergedCell":
        coordinate = sheet.cell(row, column).coordinate
        sheet.unmerge_cells(next(r.coord for r in sheet.merged_cells.ranges if coordinate in r))
