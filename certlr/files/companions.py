"""A second file, whose rows go with the rows or the columns of the main one."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from certlr.files.options import ReadOptions
from certlr.files.table import Table, read_table
from certlr.problems.validation import Floats, InputError
from certlr.text import listing


@dataclass(frozen=True, eq=False)
class Companion:
    main: Table
    table: Table
    #: The problem's array that it supplies.
    array: str
    #: Whether it goes with the main file's rows (0) or columns (1).
    axis: int

    @staticmethod
    def beside(main: Table, path: str | os.PathLike[str], array: str, axis: int) -> "Companion":
        """It is read as a table.

        A first column that holds the main file's labels names its rows.
        """
        given = main.options
        options = ReadOptions(layout="table", decimal=given.decimal, encoding=given.encoding)
        table = read_table(path, options)
        companion = Companion(main, table, array, axis)
        if main.named(axis) and not table.named(0) and table.data.shape[1] > 1:
            labelled = replace(companion, table=read_table(path, replace(options, row_names=True)))
            if labelled.table.named(0) and not labelled._absent():
                return labelled
        return companion

    @property
    def by_label(self) -> bool:
        return self.main.named(self.axis) and self.table.named(0)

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
                    f"{self.main.path}, "
                    "and the two files do not both have labels to match them by"
                )
            return matrix
        if absent := self._absent():
            raise InputError(f"{path} has no row for these {noun}: {listing(absent, len(absent))}")
        wanted, positions = self._wanted(), self._positions()
        if len(positions) < len(matrix) or len(set(wanted)) < count:
            raise InputError(f"labels repeat, so {path} cannot be matched to {self.main.path}")
        return matrix[[positions[label] for label in wanted]]

    def unmatched(self) -> tuple[list[str], Floats]:
        """The labels and rows that the main file does not have."""
        wanted = set(self._wanted())
        spare = {k: at for k, at in self._positions().items() if self.by_label and k not in wanted}
        return list(spare), self.table.matrix()[np.array(list(spare.values()), dtype=np.int64)]

    def describe(self) -> list[str]:
        noun, how = ("rows", "columns")[self.axis], "label" if self.by_label else "position"
        return [*self.table.describe(), f"Matched it to {len(self.values):,} {noun} by {how}."]

    def source(self, column: int | None = None) -> dict[str, Any]:
        """With `column`, the array is that one column as a vector."""
        return self.table.source() | {"array": self.array, "axis": self.axis, "column": column}

    def _wanted(self) -> list[str]:
        labels = self.main.data.labels
        return list(
            map((labels.row, labels.column)[self.axis], range(self.main.data.shape[self.axis]))
        )

    def _positions(self) -> dict[str, int]:
        return {self.table.data.labels.row(at): at for at in range(self.table.data.shape[0])}

    def _absent(self) -> list[str]:
        positions = self._positions()
        return [label for label in self._wanted() if label not in positions]
