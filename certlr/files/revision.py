"""The changes that turn a file into its filled version, whatever format that is written in."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from certlr.files.sheet import Sheet
from certlr.problems.validation import Floats, Integers

Cell = TypeVar("Cell")
#: New values keep this many digits of their column's spread, so that 8.99999999999997 is 9.
DIGITS = 12
#: So many digits tell any two doubles apart.
DOUBLE_DIGITS = 17


@dataclass(frozen=True)
class Revision:
    sheet: Sheet
    #: The fields that take new values.
    fields: list[int]
    #: A row for each of the sheet's and then each added one, and a column for each of `fields`.
    #: NaN leaves the cell as it is.
    numbers: Floats
    #: For each field of labels: the row of the sheet whose label each added row repeats.
    copies: Mapping[int, Integers] = field(default_factory=dict)

    @property
    def added(self) -> int:
        return len(self.numbers) - len(self.sheet.places)

    def changes(self, row: int) -> dict[int, float]:
        """The new values in one row of `numbers`, by field."""
        triples = zip(self.fields, self.numbers[row].tolist(), self._digits, strict=True)
        return {at: float(f"{x:.{digits}g}") for at, x, digits in triples if not math.isnan(x)}

    def rows(
        self, original: Sequence[Sequence[Cell]], render: Callable[[float], Cell], empty: Cell
    ) -> Iterator[tuple[int | None, list[Cell]]]:
        """Each row of the grid with its place, or with None if it is added, as revised cells."""
        places, width = self.sheet.places, self.sheet.width
        row_at = {place: row for row, place in enumerate(places)}

        def changed(cells: list[Cell], row: int) -> list[Cell]:
            for at, value in self.changes(row).items():
                cells += [empty] * (width - len(cells))
                cells[at] = render(value)
            return cells

        for place, cells in enumerate(original):
            yield place, changed([*cells], row_at[place]) if place in row_at else [*cells]
            for new in range(self.added if place == places[-1] else 0):
                labels = [empty] * width
                for at, sources in self.copies.items():
                    labels[at] = original[places[sources[new]]][at]
                yield None, changed(labels, len(places) + new)

    @cached_property
    def _digits(self) -> list[int]:
        """A column with a large offset, such as one of times, needs digits for the offset too."""
        digits = []
        for at in self.fields:
            present = self.sheet.columns[at].present
            spread = float(np.ptp(present)) if len(present) else 0.0
            offset = float(np.abs(present).min()) / spread if spread else 0.0
            digits.append(min(DOUBLE_DIGITS, DIGITS + int(math.log10(max(offset, 1.0)))))
        return digits
