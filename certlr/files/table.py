"""A file read as observations, which can be written back with its gaps filled."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from certlr.files.cells import as_text
from certlr.files.grid import read_grid
from certlr.files.layouts import Triples, Wide, choose_layout
from certlr.files.options import ReadOptions
from certlr.files.sheet import Sheet
from certlr.problems.conversion import from_triples, standardize
from certlr.problems.observations import Labels, Observations
from certlr.problems.validation import Floats, InputError
from certlr.proof.archive import atomic_write


@dataclass(frozen=True, eq=False)
class Table:
    #: After any transposing, centring and scaling.
    data: Observations
    path: Path
    options: ReadOptions
    layout: Wide | Triples

    def describe(self) -> list[str]:
        """What was understood, for the user to confirm."""
        (height, width), sheet = self.layout.data.shape, self.layout.sheet
        header = "with a header" if sheet.header else "without a header"
        return [
            f"Read {self.path.name} as {self.layout.name} {header}: {height:,} × {width:,}, "
            f"{self.data.count:,} observed, {height * width - self.data.count:,} missing.",
            *sheet.notes,
        ]

    def named(self, axis: int) -> bool:
        """Whether the file gives names to the data's rows (0) or columns (1)."""
        return self.layout.named[axis ^ self.options.transpose]

    def matrix(self) -> Floats:
        """The data as a matrix without gaps. A list of entries leaves out only its zeros."""
        table = self.data.dense()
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

    def write(self, path: str | os.PathLike[str], values: Floats, *, gaps_only: bool) -> int:
        """Write the file again with `values`, shaped like `data`, in its gaps or in all its cells.

        Returns how many cells were marked as text, lest a spreadsheet run them as formulas.
        """
        sheet = self.layout.sheet
        rows = self.layout.filled_rows(values.T if self.options.transpose else values, gaps_only)
        header = [sheet.header] if sheet.header else []
        return _write_rows(path, chain(header, rows), sheet.grid.delimiter)


def write_records(
    path: str | os.PathLike[str], columns: Iterable[tuple[str, Sequence[Any]]]
) -> None:
    """A new CSV table from named columns."""
    names, cells = zip(*columns, strict=True)
    rows = ([str(cell) for cell in row] for row in zip(*cells, strict=True))
    _write_rows(path, chain([list(names)], rows), ",")


def _write_rows(path: str | os.PathLike[str], rows: Iterable[list[str]], delimiter: str) -> int:
    marked = 0
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        writer = csv.writer(text, delimiter=delimiter)
        for row in rows:
            safe = [as_text(cell) for cell in row]
            marked += 0 if safe == row else sum(a != b for a, b in zip(safe, row, strict=True))
            writer.writerow(safe)
        text.detach()
    return marked


def read_table(path: str | os.PathLike[str], options: ReadOptions) -> Table:
    try:
        sheet = Sheet(read_grid(path, options), options)
        layout = choose_layout(sheet, options)(sheet, options)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    data = layout.data
    if options.transpose:
        labels = Labels(data.labels.columns, data.labels.rows)
        shape = (data.shape[1], data.shape[0])
        positions = data.per_sample(data.columns), data.per_sample(data.rows)
        data = from_triples(shape, *positions, np.array(data.sample_values), labels, "keep")
    if options.center or options.standardize:
        data = standardize(data, scale=options.standardize)
    return Table(data, Path(path), options, layout)
