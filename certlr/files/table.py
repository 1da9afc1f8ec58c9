"""A file read as observations, which can be written back with other values."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from certlr.files import writing
from certlr.files.codes import suspicious_codes
from certlr.files.complete_rows import CompleteRows
from certlr.files.content import FilePath, read_content
from certlr.files.first_release import standardize_as_first_released
from certlr.files.layout import Layout
from certlr.files.long_triples import LongTriples
from certlr.files.options import Purpose, ReadOptions
from certlr.files.reading import layout_of
from certlr.files.sheet import Sheet
from certlr.files.triples import Triples
from certlr.files.wide import EMPTY, Wide
from certlr.inputs.labels import Labels
from certlr.inputs.limits import require_dense
from certlr.preparation import from_triples, standardize
from certlr.problems.observations import Observations
from certlr.problems.validation import Floats, InputError
from certlr.reporting.text import printable

ANY_PURPOSE = Purpose()


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A file's matrix, with how it was read. Print it to see what was understood."""

    #: After any transposing, centring and scaling.
    data: Observations
    path: Path
    options: ReadOptions
    layout: Layout
    purpose: Purpose = ANY_PURPOSE

    def describe(self) -> list[str]:
        """What was understood, for the user to confirm."""
        layout, data = self.layout, self.layout.data
        height, width = data.shape
        zeros_may_be_gaps = not (layout.lists_entries or self.purpose.whole)
        return [
            f"Read {self.path.name} as {layout.name}: {height:,} × {width:,}, "
            f"{data.sample_count:,} observed, {height * width - data.count:,} missing.",
            str(layout.roles),
            *layout.notes,
            *suspicious_codes(data, zeros_may_be_gaps),
        ]

    def __repr__(self) -> str:
        return printable("\n".join(self.describe()))

    def reading(self) -> dict[str, object]:
        """Which columns were read as what, as JSON values."""
        _, summary, *notes = self.describe()
        roles = self.layout.roles
        left_out = [{"name": name, "reason": reason} for name, reason in roles.left_out]
        about = {"file": self.path.name, "layout": self.layout.name, "summary": summary}
        used = {"values": roles.values, "rows": roles.rows, "columns": roles.columns}
        return about | used | {"target": roles.target, "left_out": left_out, "notes": notes}

    def source(self) -> dict[str, object]:
        """What a certificate records of where its data came from."""
        return {
            "file": self.path.name,
            "options": self.options.given(),
            "rules": self.purpose.rules,
        }

    def named(self, axis: int) -> bool:
        """Whether the file gives names to the data's rows (0) or columns (1)."""
        return self.layout.named[axis ^ self.options.transpose]

    def names(self, axis: int) -> list[str]:
        """The labels of the data's rows (0) or columns (1)."""
        name = (self.data.labels.row, self.data.labels.column)[axis]
        return [name(at) for at in range(self.data.shape[axis])]

    def matrix(self) -> Floats:
        """The data as a matrix without gaps. A list of entries leaves out only its zeros."""
        data, layout = self.data, self.layout
        table = data.dense()
        if data.repeats is not None:
            raise InputError(f"{self.path}: a cell is given twice; use --duplicates mean or last")
        if layout.lists_entries:
            np.nan_to_num(table, copy=False)
            if layout.empty_entry is not None and not self.purpose.first_rules:
                table[layout.empty_entry[:: -1 if self.options.transpose else 1]] = np.nan
        gaps = np.isnan(table)
        # Where nothing can be missing, an empty line can only be a spacer.
        spacers = layout.sheet.gap_rows if isinstance(layout, Wide) else []
        (gaps.T if self.options.transpose else gaps)[spacers] = False
        if gaps.any():
            row, column = np.argwhere(gaps)[0]
            where = f"row {data.labels.row(row)!r}, column {data.labels.column(column)!r}"
            raise InputError(
                f"{self.path}: {where} is empty, and this file may have no gaps{self._way_out()}"
            )
        return np.delete(table, spacers, axis=int(self.options.transpose)) if spacers else table

    @property
    def target(self) -> Floats:
        """The right side of a regression: the column that `target` named, or a LIBSVM file's."""
        target = self.layout.target
        if target is None:
            raise InputError(f"{self.path} has no target; name its column with --target")
        return self._without_gaps("target", target)

    @property
    def weights(self) -> Floats | None:
        """The column that `weight_column` named, if it named one."""
        if self.options.weight_column is None:
            return None
        if self.layout.weights is None:
            raise InputError(f"{self.path} is not a table with a column to take weights from")
        return self._without_gaps("weight", self.layout.weights)

    def _without_gaps(self, noun: str, values: Floats) -> Floats:
        if np.isnan(values).any():
            row = self.data.labels.row(np.argmax(np.isnan(values)))
            raise InputError(f"{self.path}: the {noun} is empty in row {row!r}{self._way_out()}")
        return values

    def _way_out(self) -> str:
        has_target = self.layout.target is not None and not self.layout.lists_entries
        return "; --complete-rows leaves out the rows that have gaps" if has_target else ""

    def require_writable(self, path: FilePath) -> None:
        """Refuse now what `write` would refuse later, such as a table too large for xlsx."""
        require_dense(
            self.data.shape, "the filled table", "leave out --output, and use Python's .at"
        )
        height, width = self.layout.data.shape
        layout = None if writing.suffix_of(path) in writing.ARRAY_WRITERS else self._on_sheet
        if layout is None:
            writing.require_room(path, height, width)
            return
        absent = height * width - layout.count_listed() if isinstance(layout, Triples) else 0
        sheet = layout.sheet
        writing.require_room(path, len(sheet.grid.rows) + absent, sheet.width, sheet)

    def write(self, path: FilePath, values: ArrayLike, *, gaps_only: bool = True) -> int:
        """Write the file again with `values`, shaped like `data`, in its gaps or in all its cells.

        NaN leaves a cell as it is. Returns how many cells were marked as text, lest a spreadsheet
        run them as formulas.
        """
        table = np.asarray(values, dtype=np.float64)
        if table.shape != self.data.shape:
            raise InputError(f"the values are {table.shape}, but the data are {self.data.shape}")
        if os.path.exists(path) and self.path.exists() and self.path.samefile(path):
            raise InputError(f"writing {os.fspath(path)} would overwrite the input")
        table = table.T if self.options.transpose else table
        if writing.suffix_of(path) not in writing.ARRAY_WRITERS and self._on_sheet is not None:
            return writing.write_revision(path, self._on_sheet.revised(table, gaps_only))
        if gaps_only:
            observed = self.layout.data.dense()
            table = np.where(np.isnan(observed), table, observed)
        writing.write_array(path, table)
        return 0

    @cached_property
    def _on_sheet(self) -> Wide | Triples | None:
        """The layout with every cell of the file, unless the file is a bare array."""
        layout = self.layout.in_full() if isinstance(self.layout, LongTriples) else self.layout
        return layout if isinstance(layout, Wide | Triples) else None


def read(path: FilePath, **options: Any) -> Table:
    """Read a data file as a person would.

    Parameters
    ----------
    path : path
        The file, or "-" for standard input.
    **options
        The reading options of the command line, such as `columns`, `missing` and `standardize`.
        The manual's page on files lists them, and the formats.

    Returns
    -------
    Table
        It prints as an account of what was understood, and any problem takes it as its data.

    Examples
    --------
    >>> table = certlr.read(certlr.datasets.FERTILITY_FILE, columns="2000:2011")
    >>> certlr.MatrixCompletion(table, rank=2).shape
    (210, 12)
    """
    known = [item.name for item in fields(ReadOptions)]
    if unknown := set(options) - set(known):
        raise InputError(f"read has no option {min(unknown)!r}; its options: {', '.join(known)}")
    for name in {"columns", "missing"} & set(options):
        items = options[name] if isinstance(options[name], list | tuple) else [options[name]]
        options[name] = [str(item) for item in items]
    return read_table(path, ReadOptions(**options))


def read_table(path: FilePath, options: ReadOptions, purpose: Purpose = ANY_PURPOSE) -> Table:
    """Read a file. Any complaint about it starts with its name."""
    with naming(path):
        return table_of(path, options, purpose, layout_of(read_content(path), options, purpose))


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None


def table_of(path: FilePath, options: ReadOptions, purpose: Purpose, layout: Layout) -> Table:
    """The layout's data, transposed, centred and scaled as the options ask."""
    layout = CompleteRows(layout) if options.complete_rows else layout
    data = layout.data
    if options.transpose:
        labels = Labels(data.labels.columns, data.labels.rows)
        rows, columns = data.per_sample(data.columns), data.per_sample(data.rows)
        shape = (data.shape[1], data.shape[0])
        data = from_triples(shape, rows, columns, np.array(data.sample_values), labels, "keep")
    if options.center or options.standardize:
        centre = standardize_as_first_released if purpose.first_rules else standardize
        data = centre(data, scale=options.standardize)
    return Table(data, Path(path), options, layout, purpose)


def with_empty_columns(table: Table) -> Table:
    """The table with its empty columns as data, for when a second file can determine them."""
    layout = table.layout
    if not isinstance(layout, Wide) or table.options.keep_empty_columns is not None:
        return table
    if EMPTY not in dict(layout.roles.left_out).values():
        return table
    options = replace(table.options, keep_empty_columns=True)
    sheet = Sheet(layout.sheet.grid, options, table.purpose)
    return table_of(table.path, options, table.purpose, Wide(sheet))
