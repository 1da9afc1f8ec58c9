"""A grid of cells read as named columns: its header, and the numbers in each column."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from certlr.files.cells import CellReader, guess_decimal, label, looks_like_a_quantity
from certlr.files.grid import Grid
from certlr.files.options import ReadOptions
from certlr.problems.validation import Floats, InputError
from certlr.text import listing


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: tuple[str, ...]
    lines: list[int]
    reader: CellReader

    @cached_property
    def _meanings(self) -> list[float | None]:
        known = {cell: self.reader(cell) for cell in set(self.cells)}
        return [known[cell] for cell in self.cells]

    @cached_property
    def _values(self) -> Floats:
        return np.array(self._meanings, dtype=np.float64)

    @property
    def is_text(self) -> bool:
        """Mostly words. A column of numbers with a stray word is not: reading it is an error."""
        words = [c for c, m in zip(self.cells, self._meanings, strict=True) if m is None]
        quantities = sum(map(looks_like_a_quantity, words))
        return len(words) - quantities > int(np.sum(~np.isnan(self._values))) + quantities

    @property
    def is_blank(self) -> bool:
        return not "".join(self.cells).strip()

    @property
    def names_rows(self) -> bool:
        return len(set(self.labels()) - {""}) == len(self.cells)

    def labels(self) -> list[str]:
        return [label(cell) for cell in self.cells]

    def numbers(self) -> Floats:
        if None in self._meanings:
            at = self._meanings.index(None)
            raise InputError(
                f"line {self.lines[at]}, column {self.name!r}: {self.cells[at][:40]!r} is not a "
                f"number with the decimal mark {self.reader.decimal!r}. Correct it, declare it "
                "with --missing, or leave the column out with --columns"
            )
        return self._values


class Sheet:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self.notes = grid, list(grid.notes)
        cells = dict.fromkeys(chain.from_iterable(grid.rows[1:] or grid.rows))
        self.reader = CellReader(options.decimal or guess_decimal(cells), options.missing)
        first, width = grid.rows[0], len(grid.rows[-1])
        has_header = options.header
        if has_header is None:
            has_header = len(first) < width or self._first_row_is_header()
        elif len(first) < width and not has_header:
            raise InputError(f"line {grid.lines[0]} has one cell fewer than the rest")
        self.header = [""] * (width - len(first)) + first if has_header else None
        self.body, lines = grid.rows[has_header:], grid.lines[has_header:]
        if not self.body:
            raise InputError("the file has a header but no data")
        if self.header is not None and self.header in self.body:
            line = lines[self.body.index(self.header)]
            raise InputError(f"line {line} repeats the header; remove it, or see --no-header")
        names = map(label, self.header) if self.header else map(str, range(1, width + 1))
        self.columns = [
            Column(name, column, lines, self.reader)
            for name, column in zip(names, zip(*self.body, strict=True), strict=True)
        ]

    def _first_row_is_header(self) -> bool:
        first, rest = self.grid.rows[0], self.grid.rows[1:200]
        if not rest:
            return any(self.reader(cell) is None for cell in first[1:] or first)
        below = [Column("", cells, [], self.reader) for cells in zip(*rest, strict=True)]
        numeric = [at for at, column in enumerate(below) if not (column.is_text or column.is_blank)]
        tops = [self.reader(first[at]) for at in numeric]
        words = sum(
            top is None and not looks_like_a_quantity(first[at])
            for top, at in zip(tops, numeric, strict=True)
        )
        if 2 * words >= len(tops):
            return True
        numbers = [top for top in tops if top is not None and not math.isnan(top)]
        rising = len(numbers) >= 2 and all(a < b for a, b in pairwise(numbers))
        years = rising and all(re.fullmatch(r"(18|19|20)\d\d", f"{top:g}") for top in numbers)
        counting = [cell.strip() for cell in first[-len(numbers) :]] == [
            str(n) for n in range(len(numbers))
        ]
        corner = (
            not first[0].strip() and below[0].names_rows and (below[0].is_text or _counts(below[0]))
        )
        if years or corner or (rising and counting):
            self.notes.append("Took the numbers in the first row as column names; see --no-header.")
            return True
        if rising and (len(numbers) >= 6 or below[0].is_text) and not self._rises(rest, numeric):
            raise InputError(
                f"the numbers on line {self.grid.lines[0]} rise steadily, so they could be column "
                "names or data; pass --header or --no-header"
            )
        if words:
            raise InputError(
                f"line {self.grid.lines[0]} mixes words and numbers, so it could be column names "
                "or data; pass --header or --no-header"
            )
        return False

    def _rises(self, rows: list[list[str]], columns: list[int]) -> bool:
        """Whether any of the rows rises too, which makes a rising first row unremarkable."""
        table = np.array([[self.reader(row[at]) for at in columns] for row in rows], dtype=float)
        return any((np.diff(row[~np.isnan(row)]) > 0).all() for row in table)

    def select(self, wanted: list[str], offered: list[int]) -> list[int]:
        """The columns that `--columns` names: by name, by position in `offered`, or FIRST:LAST."""
        chosen: list[int] = []
        names = {column.name for column in self.columns}
        for item in chain.from_iterable([w] if w in names else w.split(",") for w in wanted):
            item = item.strip()
            ends = [item] if item in names else item.split(":", 1)
            if len(ends) == 1 and item not in names and re.fullmatch(r"\d+-\d+", item):
                ends = item.split("-")
            first, last = (self._find(end.strip(), offered) for end in (ends[0], ends[-1]))
            if first > last:
                raise InputError(f"the range of columns {item!r} runs backwards")
            chosen += [
                at for at in range(first, last + 1) if first == last or not self.columns[at].is_text
            ]
        if len(set(chosen)) < len(chosen):
            raise InputError("--columns names a column twice")
        return chosen

    def _find(self, name: str, offered: list[int]) -> int:
        matches = [at for at, column in enumerate(self.columns) if column.name == name]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are called {name!r}; use a position")
        if matches:
            return matches[0]
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(offered):
            return offered[int(name) - 1]
        names = listing((self.columns[at].name for at in offered), len(offered), shown=12)
        raise InputError(f"there is no column {name!r}; the columns are {names}")


def _counts(column: Column) -> bool:
    """Whether it holds rising whole numbers, as an index does."""
    cells = column.labels()
    return (
        all(map(str.isdecimal, cells))
        and all((len(a), a) < (len(b), b) for a, b in pairwise(cells))
        and len(cells) > 2
    )
