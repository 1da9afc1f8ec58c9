"""A second file, whose rows go with the rows or the columns of the main one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certlr.files.cells import loosely
from certlr.files.content import FilePath, read_content
from certlr.files.keys import names_records
from certlr.files.options import Purpose, ReadOptions
from certlr.files.reading import layout_of
from certlr.files.table import Table, naming, table_of
from certlr.files.triples import Triples
from certlr.files.wide import Wide
from certlr.problems.validation import Floats, InputError
from certlr.reporting.text import listing

WHOLE = Purpose(whole=True)
#: With fewer labels, a column of small numbers holds most of them by chance.
LEAST_LABELS = 5


@dataclass(frozen=True, eq=False)
class Companion:
    """A second file, such as a regression's target, matched to the main file's rows or columns."""

    main: Table
    table: Table
    #: The problem's array that it supplies.
    array: str
    #: Whether it goes with the main file's rows (0) or columns (1).
    axis: int
    #: The one column that is the array, if that is a vector.
    column: int | None = None

    @staticmethod
    def beside(
        main: Table, path: FilePath, array: str, axis: int, column: int | None
    ) -> "Companion":
        """It is read as a table: by itself if that fits the main file, or else as that was read.

        A column that holds the main file's labels names its rows.
        """
        with naming(path):
            content = read_content(path)

        def read(options: ReadOptions) -> Companion:
            with naming(path):
                table = table_of(path, options, WHOLE, layout_of(content, options, WHOLE))
            return Companion(main, table, array, axis, column)

        errors = []
        for options in _attempts(main):
            try:
                companion = read(options)
                if companion._may_share_the_dialect():
                    companion = read(replace(options, delimiter=";"))
                if row_names := companion._column_of_labels():
                    companion = read(replace(companion.table.options, row_names=row_names))
                if len(companion.values):
                    return companion
            except InputError as error:
                errors.append(error)
        raise errors[0]

    @cached_property
    def by_label(self) -> bool:
        if not (self.main.named(self.axis) and self.table.named(0)):
            return False
        # An index that a program added of its own accord says nothing about which row is which.
        own = self.table.names(0)
        is_count = any(own == [str(at + first) for at in range(len(own))] for first in (0, 1))
        is_unnamed = self.table.layout.roles.rows == [""]
        return not (
            is_count and is_unnamed and len(self._absent()) == len(self.main.names(self.axis))
        )

    @cached_property
    def values(self) -> Floats:
        """One row for each of the main file's rows or columns, in that order."""
        matrix, count = self.table.matrix(), self.main.data.shape[self.axis]
        noun, path = ("rows", "columns")[self.axis], self.table.path
        if not self.by_label:
            matrix = matrix.T if matrix.shape == (1, count) else matrix
            if len(matrix) != count:
                raise InputError(
                    f"{path} has {len(matrix):,} rows for the {count:,} {noun} of "
                    f"{self.main.path}, and the two files do not both have labels to match them by"
                    + "".join(f". {note.rstrip('.')}" for note in self.table.layout.notes)
                )
            self._require_same_empty_rows()
            return matrix
        if absent := self._absent():
            raise InputError(f"{path} has no row for these {noun}: {listing(absent, len(absent))}")
        own, wanted = self.table.names(0), self.main.names(self.axis)
        if len(set(own)) < len(own) or len(set(wanted)) < count:
            if own == wanted:
                return matrix
            raise InputError(f"labels repeat, so {path} cannot be matched to {self.main.path}")
        positions = matching_labels(own, wanted)
        return matrix[[positions[label] for label in wanted]]

    def unmatched(self) -> tuple[list[str], Floats]:
        """The labels and rows that the main file does not have."""
        own = self.table.names(0) if self.by_label else []
        matched = set(matching_labels(own, self.main.names(self.axis)).values())
        spare = [at for at in range(len(own)) if at not in matched]
        return [own[at] for at in spare], self.table.matrix()[np.array(spare, dtype=np.int64)]

    def describe(self) -> list[str]:
        noun, how = ("rows", "columns")[self.axis], "label" if self.by_label else "position"
        return [*self.table.describe(), f"Matched it to {len(self.values):,} {noun} by {how}."]

    def source(self) -> dict[str, object]:
        """What a certificate records of this file."""
        return self.table.source() | {"array": self.array, "axis": self.axis, "column": self.column}

    def _absent(self) -> list[str]:
        wanted = self.main.names(self.axis)
        positions = matching_labels(self.table.names(0), wanted)
        return [label for label in wanted if label not in positions]

    def _column_of_labels(self) -> bool | str:
        """A column with the main file's labels that does not name the rows yet: True for the
        first, or else its name.
        """
        layout, wanted = self.table.layout, self.main.names(self.axis)
        if not (self.main.named(self.axis) and isinstance(layout, Wide) and layout.sheet.width > 1):
            return False
        if self.by_label and not self._absent():
            return False
        keys = self.main.layout.roles.rows + self.main.layout.roles.columns
        for at, column in enumerate(layout.sheet.columns):
            if at and not (column.is_text or column.name in keys or names_records(column.name)):
                continue
            found = len(matching_labels(column.labels, wanted))
            # If most labels are there, the others are missing by mistake, which will be reported.
            has_most = 2 * found > len(wanted) >= LEAST_LABELS
            if (at == 0 and found == len(wanted)) or (
                column.names_rows and (has_most or found == len(wanted))
            ):
                return column.name if at else True
        return False

    def _may_share_the_dialect(self) -> bool:
        """Whether it has `3,75` split in two, or `1.200`, beside a file with decimal commas."""
        own = self.table.layout
        if not (isinstance(own, Wide) and own.sheet.grid.typed and _uses_decimal_commas(self.main)):
            return False
        sheet = own.sheet
        if self.table.options.decimal or sheet.grid.delimiter != ",":
            return False
        if sheet.width == 1:
            return any("." in cell for cell in sheet.columns[0].cells)
        is_split = sheet.width == 2 and not sheet.has_header
        return is_split and all(map(str.isdecimal, sheet.columns[1].cells))

    def _require_same_empty_rows(self) -> None:
        main, own = self.main.layout, self.table.layout
        if self.axis == 0 and isinstance(main, Wide) and isinstance(own, Wide):
            theirs, ours = main.sheet.empty_rows, own.sheet.empty_rows
            if theirs and ours and theirs != ours:
                raise InputError(
                    f"{self.main.path} and {self.table.path} have empty rows in different places, "
                    "so their rows cannot be matched; remove those rows from both"
                )


def matching_labels(own: list[str], wanted: list[str]) -> dict[str, int]:
    """Where each wanted label is: spelled the same, or else as 10.0 or 010 for 10, say."""
    exact = {label: at for at, label in enumerate(own)}
    if all(label in exact for label in wanted):
        return {label: exact[label] for label in wanted}
    similar = {loosely(label): at for at, label in enumerate(own)}
    if len(similar) < len(exact) or len(set(map(loosely, wanted))) < len(set(wanted)):
        similar = {}
    found = {label: exact.get(label, similar.get(loosely(label))) for label in wanted}
    return {label: at for label, at in found.items() if at is not None}


def _uses_decimal_commas(main: Table) -> bool:
    """A file with semicolons and only whole numbers most likely comes from such a country too."""
    layout = main.layout
    if not isinstance(layout, Wide | Triples):
        return False
    values = layout.data.values
    is_whole = bool((values == np.floor(values)).all())
    return layout.sheet.reader.decimal == "," or (layout.sheet.grid.delimiter == ";" and is_whole)


def _attempts(main: Table) -> list[ReadOptions]:
    """Options for a second file, which take over more and more of the main file's."""
    given = main.options
    own = ReadOptions(layout="table", decimal=given.decimal, encoding=given.encoding)
    attempts = [own]
    if _uses_decimal_commas(main):
        attempts += [replace(own, delimiter=";"), replace(own, decimal=",")]
    for name in ("skip_lines", "skip_footer", "header", "header_rows", "delimiter", "keep_totals"):
        if (value := getattr(given, name)) is not None:
            attempts += [replace(earlier, **{name: value}) for earlier in attempts]
    return attempts
