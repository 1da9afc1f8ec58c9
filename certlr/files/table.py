"""A file read as observations, which can be written back with other values."""

import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from certlr.files import long_triples, workbooks, writing
from certlr.files.arrays import READERS, Arrays
from certlr.files.codes import suspicious_codes
from certlr.files.content import format_of, read_content
from certlr.files.grid import Grid, read_grid
from certlr.files.layouts import Triples, Wide, choose_layout
from certlr.files.options import ReadOptions
from certlr.files.sheet import Sheet
from certlr.problems.conversion import from_triples, standardize
from certlr.problems.observations import Labels, Observations
from certlr.problems.validation import Floats, InputError
from certlr.text import listing, printable

Layout = Wide | Triples | long_triples.LongTriples | Arrays


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    #: After any transposing, centring and scaling.
    data: Observations
    path: Path
    options: ReadOptions
    layout: Layout

    def describe(self) -> list[str]:
        """What was understood, for the user to confirm."""
        layout, data = self.layout, self.layout.data
        (height, width), lines = data.shape, []
        header = (
            "" if isinstance(layout, Arrays) else f" with{'' if layout.header else 'out'} a header"
        )
        if layout.named[1]:
            lines.append(
                f"Columns: {listing(map(data.labels.column, range(width)), width, shown=6)}."
            )
        return [
            f"Read {self.path.name} as {layout.name}{header}: {height:,} × {width:,}, "
            f"{data.sample_count:,} observed, {height * width - data.count:,} missing.",
            *lines,
            *layout.notes,
            *suspicious_codes(data, dense=not layout.lists_entries),
        ]

    def __repr__(self) -> str:
        return printable("\n".join(self.describe()))

    def named(self, axis: int) -> bool:
        """Whether the file gives names to the data's rows (0) or columns (1)."""
        return self.layout.named[axis ^ self.options.transpose]

    def matrix(self) -> Floats:
        """The data as a matrix without gaps. A list of entries leaves out only its zeros."""
        table = self.data.dense()
        if self.data.repeats is not None:
            raise InputError(f"{self.path}: a cell is given twice; use --duplicates mean or last")
        if self.layout.lists_entries:
            return np.nan_to_num(table, copy=False)
        if not self.data.complete:
            row, column = np.argwhere(np.isnan(table))[0]
            where = f"row {self.data.labels.row(row)!r}, column {self.data.labels.column(column)!r}"
            raise InputError(f"{self.path}: {where} is empty, and this file may have no gaps")
        return table

    def source(self) -> dict[str, Any]:
        """What a certificate records of where its data came from."""
        return {"file": self.path.name, "options": self.options.given()}

    def write(self, path: str | os.PathLike[str], values: Any, *, gaps_only: bool = True) -> int:
        """Write the file again with `values`, shaped like `data`, in its gaps or in all its cells.

        Returns how many cells were marked as text, lest a spreadsheet run them as formulas.
        """
        layout, values = self.layout, np.asarray(values, dtype=np.float64)
        if values.shape != self.data.shape:
            raise InputError(f"the values are {values.shape}, but the data are {self.data.shape}")
        if os.path.exists(path) and self.path.exists() and self.path.samefile(path):
            raise InputError(f"writing {os.fspath(path)} would overwrite the input")
        values = values.T if self.options.transpose else values
        if gaps_only:
            observed = layout.data.dense()
            values = np.where(np.isnan(observed), values, observed)
        if writing.suffix_of(path) in writing.ARRAY_WRITERS:
            writing.write_array(path, values)
            return 0
        decimal = layout.sheet.reader.decimal if isinstance(layout, Wide | Triples) else "."
        rows = layout.filled_rows(values, gaps_only)
        return writing.write_rows(path, layout.header, rows, layout.delimiter, decimal)


def read(path: str | os.PathLike[str], **options: Any) -> Table:
    """Read a data file, or standard input for "-". docs/files.md lists the formats and options.

    The result prints as an account of what was understood, and any problem takes it as its data.
    """
    if unknown := set(options) - {item.name for item in fields(ReadOptions)}:
        known = ", ".join(item.name for item in fields(ReadOptions))
        raise InputError(f"read has no option {min(unknown)!r}; its options: {known}")
    for name in {"columns", "missing"} & set(options):
        items = options[name]
        options[name] = [
            str(item) for item in (items if isinstance(items, list | tuple) else [items])
        ]
    return read_table(path, ReadOptions(**options))


def read_table(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    try:
        layout = _layout(read_content(path), options)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    data = layout.data
    if options.transpose:
        labels, shape = (
            Labels(data.labels.columns, data.labels.rows),
            (data.shape[1], data.shape[0]),
        )
        positions = data.per_sample(data.columns), data.per_sample(data.rows)
        data = from_triples(shape, *positions, np.array(data.sample_values), labels, "keep")
    if options.center or options.standardize:
        data = standardize(data, scale=options.standardize)
    return Table(data, Path(path), options, layout)


def _layout(content: bytes, options: ReadOptions) -> Layout:
    kind = format_of(content)
    options.require_suited(kind, bare=kind in READERS)
    if kind in READERS:
        return Arrays(content, kind, options)
    if kind == "xlsx":
        return _laid_out(workbooks.xlsx_grid(content, options), options)
    if kind == "text":

        def slowly() -> Wide | Triples:
            return _laid_out(read_grid(content, options), options)

        return long_triples.from_text(content, options, slowly) or slowly()
    frame, options = workbooks.parquet_frame(content), replace(options, header=True)

    def whole() -> Wide | Triples:
        return _laid_out(workbooks.frame_grid(frame), options)

    if len(frame) > long_triples.HEAD_ROWS:
        sheet = Sheet(workbooks.frame_grid(frame.head(long_triples.HEAD_ROWS)), options)
        if choose_layout(sheet, options) is Triples:
            return (
                long_triples.from_frame(Triples(sheet, options), frame, options, whole) or whole()
            )
    return whole()


def _laid_out(grid: Grid, options: ReadOptions) -> Wide | Triples:
    sheet = Sheet(grid, options)
    return choose_layout(sheet, options)(sheet, options)
