"""One column of cells, as numbers or as labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from certlr.files.cells import (
    EXACT_BELOW,
    LONG_CELL,
    UNIT,
    CellReader,
    is_blank,
    label,
    looks_like_a_quantity,
)
from certlr.problems.validation import Floats, InputError

_REAL = r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?[+-]?{_REAL} ?[+-] ?({_REAL})?[ij]\)?")
_WITH_UNIT = re.compile(rf"[+\-−]?\d[\d.,]*\s?(?P<unit>{UNIT.pattern})")


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one name, with the line of each for use in messages."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]
    reader: CellReader

    @cached_property
    def _meanings(self) -> list[float | None]:
        known = {cell: self.reader(cell) for cell in set(self.cells)}
        return [known[cell] for cell in self.cells]

    @cached_property
    def values(self) -> Floats:
        """The numbers, with NaN for gaps and for words."""
        return np.array(self._meanings, dtype=np.float64)

    @cached_property
    def present(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def words(self) -> list[str]:
        pairs = zip(self.cells, self._meanings, strict=True)
        return [cell for cell, meaning in pairs if meaning is None]

    @cached_property
    def is_text(self) -> bool:
        """Mostly words. A column of numbers with a stray word is not: reading it is an error."""
        quantities = sum(map(looks_like_a_quantity, self.words))
        return len(self.words) - quantities > len(self.present) + quantities

    @property
    def is_blank(self) -> bool:
        return is_blank(self.cells)

    @property
    def is_empty(self) -> bool:
        """Whether every cell is a gap, however it is spelled."""
        return not self.words and not len(self.present)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers, none of them negative, and perhaps gaps."""
        numbers = self.present
        if self.words or not len(numbers):
            return False
        return bool(np.all((numbers >= 0) & (numbers == np.floor(numbers))))

    @cached_property
    def names_rows(self) -> bool:
        """Whether each row has a label here that no other row has."""
        return len(set(self.labels) - {""}) == len(self.cells)

    @property
    def counts_up(self) -> bool:
        """Whether it holds rising whole numbers, as an index does."""
        cells = self.labels
        rising = all((len(a), a) < (len(b), b) for a, b in pairwise(cells))
        return len(cells) > 2 and rising and all(map(str.isdecimal, cells))

    @cached_property
    def labels(self) -> list[str]:
        return [label(cell) for cell in self.cells]

    @cached_property
    def rounded_at(self) -> int | None:
        """The first row whose integer a double cannot hold exactly."""
        large = np.flatnonzero(np.abs(self.values) >= EXACT_BELOW).tolist()
        return next((at for at in large if self.reader.rounds(self.cells[at])), None)

    def numbers(self, *, exact: bool = True) -> Floats:
        if self.words:
            at = self.cells.index(self.words[0])
            hint = ". If the line belongs to the header, see --header-rows" if at == 0 else ""
            raise self._error(
                at,
                f"is not a number with the decimal mark {self.reader.decimal!r}. Correct it, "
                f"declare it with --missing, or leave the column out with --columns{hint}",
            )
        if exact and self.rounded_at is not None:
            raise self._error(
                self.rounded_at,
                "is an integer that double precision cannot hold exactly. Subtract an offset, or "
                "leave the column out with --columns",
            )
        return self.values

    def require_plain_text(self, *, is_first: bool) -> None:
        """Refuse to pass over words that are really numbers of a kind that cannot be used."""
        words = [word.strip() for word in self.words]
        at = self.cells.index(self.words[0])
        if any(map(_COMPLEX.fullmatch, words)) and all(word[-1] in "ij)" for word in words):
            raise self._error(
                at, "is complex, and only real numbers are supported; leave it out with --columns"
            )
        # A first column of doses names the rows, and a few repeated sizes are categories.
        if is_first or 2 * len(set(words)) <= len(words) or not _WITH_UNIT.fullmatch(words[0]):
            return
        units = {match and match["unit"] for match in map(_WITH_UNIT.fullmatch, words)}
        if len(units) == 1:
            raise self._error(
                at, "has a unit. Move it to the header, or leave the column out with --columns"
            )

    def _error(self, at: int, problem: str) -> InputError:
        return InputError(
            f"line {self.lines[at]}, column {self.name!r}: {self.cells[at][:LONG_CELL]!r} {problem}"
        )
