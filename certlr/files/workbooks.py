"""xlsx and Parquet, as the grid of cells that a text file would give."""

import io
import warnings
from typing import Any

from certlr.extras import optional
from certlr.files.content import parsing
from certlr.files.grid import MAX_CELLS, Grid, require_cells, tidied
from certlr.files.options import ReadOptions
from certlr.problems.validation import InputError
from certlr.text import listing


def xlsx_grid(content: bytes, options: ReadOptions) -> Grid:
    """A formula counts as the value that the spreadsheet last saved for it."""
    openpyxl = optional("openpyxl", "formats", "an xlsx file")
    with parsing("xlsx"), warnings.catch_warnings(action="ignore"):
        book, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
            for only in (True, False)
        )
        names = [sheet.title for sheet in book.worksheets if next(filter(any, sheet.values), None)]
        if options.sheet not in names and (options.sheet is not None or len(names) != 1):
            menu = listing(names, len(names), shown=12) or "none"
            raise InputError(f"choose a sheet with --sheet; those that hold anything: {menu}")
        sheets = [each[options.sheet or names[0]] for each in (book, formulas)]
        grid, cells = Grid([], [], ","), 0
        for sheet in sheets:
            sheet.reset_dimensions()
        for line, (row, typed) in enumerate(zip(*(s.values for s in sheets), strict=True), start=1):
            require_cells(cells := cells + len(row))
            if any(
                value is None and text is not None for value, text in zip(row, typed, strict=True)
            ):
                raise InputError(
                    f"row {line} has a formula with no saved value; open and save the file"
                )
            if line > (options.skip_lines or 0) and any(value is not None for value in row):
                grid.rows.append([_text(value) for value in row])
                grid.lines.append(line)
    width = max(map(len, grid.rows), default=0)
    require_cells(width * len(grid.rows))
    grid.rows = [row + [""] * (width - len(row)) for row in grid.rows]
    while grid.rows and not any(row[0] for row in grid.rows):
        grid.rows = [row[1:] for row in grid.rows]
    return tidied(grid, options)


def parquet_frame(content: bytes) -> Any:
    parquet = optional("pyarrow.parquet", "formats", "a Parquet file")
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        require_cells(file.metadata.num_rows * file.metadata.num_columns, 5 * MAX_CELLS)
        frame = file.read().to_pandas()
        if frame.index.names != [None]:
            return frame.reset_index()
        return frame if type(frame.index).__name__ == "RangeIndex" else frame.reset_index(names="")


def frame_grid(frame: Any) -> Grid:
    require_cells(frame.size)
    if frame.empty:
        raise InputError("the file holds no data")
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [
        [str(name) for name in frame.columns],
        *([_text(value) for value in row] for row in cells),
    ]
    return Grid(rows, list(range(len(rows))), ",")


def _text(value: Any) -> str:
    return "" if value is None else str(value)
