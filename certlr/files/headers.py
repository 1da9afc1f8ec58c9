"""Which rows at the top of a table name its columns, or give their units."""

import math
import re
import unicodedata
from collections import defaultdict
from itertools import pairwise

import numpy as np

from certlr.files.cells import (
    UNIT,
    CellReader,
    carried_on,
    is_gap,
    label,
    looks_like_a_quantity,
    whole,
)
from certlr.files.column import Column
from certlr.files.keys import names_records
from certlr.files.outline import SAMPLE_ROWS, YEAR, is_number, is_word, runs_through_years
from certlr.files.totals import may_be_total
from certlr.problems.validation import InputError

#: So many numbers in a row seldom rise by chance.
STEADY_RISE = 6
#: A number stands apart from a column when it is this many times the column's range outside it.
APART = 5
MOST_HEADER_ROWS = 5
_UNITS_LABEL = re.compile(r"\W*(units?|einheit(en)?|unités?|unidad(es)?)?\W*", re.I)


class Top:
    """The first row of a table, and the columns below it."""

    def __init__(self, rows: list[list[str]], line: int, reader: CellReader) -> None:
        self.first = rows[0]
        self.line = line
        self.reader = reader
        sample = zip(*rows[1:SAMPLE_ROWS], strict=True)
        self.below = [Column("", cells, [], reader) for cells in sample]
        self.numeric = [at for at, c in enumerate(self.below) if not (c.is_text or c.is_blank)]

    def is_header(self, notes: list[str], *, first_rules: bool) -> bool:
        first, below = self.first, self.below
        if not below:
            return any(self.reader(cell) is None for cell in first[1:] or first)
        tops = {at: self.reader(first[at]) for at in self.numeric}
        words = [at for at in tops if tops[at] is None and not looks_like_a_quantity(first[at])]
        if not first_rules:  # Full-width digits are a mistyped number, and not a name.
            words = [at for at in words if not is_number(unicodedata.normalize("NFKC", first[at]))]
        if 2 * len(words) >= len(tops):
            return True
        numbers = {at: top for at, top in tops.items() if top is not None and not math.isnan(top)}
        rising = len(numbers) >= 2 and all(a < b for a, b in pairwise(numbers.values()))
        years = all(YEAR.fullmatch(f"{top:g}") for top in numbers.values())
        counting = [c.strip() for c in first[-len(numbers) :]] == [*map(str, range(len(numbers)))]
        corner = not first[0].strip() and below[0].names_rows
        if (
            (rising and (years or counting))
            or (corner and (below[0].is_text or below[0].counts_up))
            or (not first_rules and self._names_by_number(numbers, words))
        ):
            notes.append("Took the numbers in the first row as column names; see --no-header.")
            return True
        if rising and (len(numbers) >= STEADY_RISE or below[0].is_text) and not self._others_rise():
            raise self._doubt("has numbers that rise steadily")
        if words:
            raise self._doubt("mixes words and numbers")
        if not first_rules and self._is_an_axis(numbers) and len(numbers) >= 3:
            raise self._doubt("has numbers in order, far from those below them")
        return False

    def _names_by_number(self, numbers: dict[int, float], words: list[int]) -> bool:
        """Whether numbers such as ids or wavelengths are names, going by the cell in the corner."""
        corner, labels = self.first[0].strip(), self.below[0]
        if runs_through_years(self.first):
            return True
        distinct = len(set(numbers.values())) == len(numbers) >= 2
        if distinct and any(may_be_total(self.first[at].strip()) for at in words if at):
            return True
        if not distinct or words not in ([], [0]) or (0 in self.numeric and not words):
            return False
        if names_records(corner) or "\\" in corner:
            return labels.is_text or labels.is_whole
        shapes = {_shape(name) for name in labels.labels}
        is_unlike_labels = len(shapes) == 1 and _shape(corner) not in shapes
        return is_unlike_labels and self._is_an_axis(numbers)

    def _is_an_axis(self, numbers: dict[int, float]) -> bool:
        """Whether the numbers are in order, and each is far outside the range of its column."""
        steps = np.sign(np.diff(list(numbers.values())))
        if len(set(steps)) != 1 or steps[0] == 0 or len(self.below[0].cells) < 3:
            return False
        for at, top in numbers.items():
            present = self.below[at].present
            if len(present) and np.isfinite(present).all():
                low, high = float(present.min()), float(present.max())
                if max(low - top, top - high) <= APART * (high - low):
                    return False
        return True

    def _others_rise(self) -> bool:
        """Whether any row below rises too, which makes a rising first row unremarkable."""
        table = np.column_stack([self.below[at].values for at in self.numeric])
        return any(all(a < b for a, b in pairwise(row[~np.isnan(row)])) for row in table)

    def _doubt(self, sign: str) -> InputError:
        return InputError(
            f"line {self.line} {sign}, so it could be column names or data; pass --header or "
            "--no-header"
        )


def _shape(name: str) -> str:
    """What labels of one family share: s1 and s12 are alike, and so are k and m."""
    return re.sub(r"\d+", "0", name) if re.search(r"\d", name) else "a" * len(name)


def count_header_rows(rows: list[list[str]], reader: CellReader) -> tuple[int, int]:
    """How many rows at the top hold names, and how many hold names or units."""
    header = rows[0]
    levels = count = 1
    while count < min(MOST_HEADER_ROWS, len(rows) - 1):
        row = rows[count]
        below = [Column("", cells, [], reader) for cells in zip(*rows[count + 1 :], strict=True)]
        numeric = [at for at, c in enumerate(below) if len(c.present) and not c.is_text]
        if not numeric:
            break
        # A cell that is merged down from the header is not a label of its own.
        own = [cell for at, cell in enumerate(row) if below[at].is_text and cell != header[at]]
        if levels == count and _subdivides(column_names(rows[:levels], []), row, numeric, own):
            levels += 1
        elif not _describes(row, below, numeric, own):
            # Under several rows of names, pandas gives the name of the index a row of its own.
            names_index = levels == count > 1 and not "".join(row[at] for at in numeric).strip()
            return levels, count + names_index
        count += 1
    return levels, count


def _subdivides(names: list[str], row: list[str], numeric: list[int], labels: list[str]) -> bool:
    """Whether the header names groups of columns, and this row tells their members apart."""
    groups = defaultdict(list)
    spread = carried_on(names)
    fields = numeric[1:] if numeric[0] == 0 and not is_number(row[0]) else numeric
    for at in fields:
        groups[spread[at]].append(row[at].strip())
    longest = max(groups.values(), key=len, default=[])
    if len(longest) < 2 or any("" in g or len(set(g)) < len(g) for g in groups.values()):
        return False
    members = [row[at] for at in fields]
    if all(map(is_word, members)):
        return True
    alike = len(groups) > 1 and all(group == longest[: len(group)] for group in groups.values())
    unlabelled = bool(labels) and not "".join(labels).strip()
    return all(map(whole, members)) and (alike or unlabelled)


def _describes(row: list[str], below: list[Column], numeric: list[int], labels: list[str]) -> bool:
    """Whether the row holds units or other words about the columns, and not a row of gaps."""
    cells = [row[at].strip() for at in numeric if row[at].strip()]
    met_below = {cell.strip() for at in numeric for cell in below[at].cells}
    if not cells or any(is_number(cell) or (is_word(cell) and cell in met_below) for cell in cells):
        return False
    unlabelled = all(map(_UNITS_LABEL.fullmatch, labels))
    words = {unicodedata.normalize("NFKC", cell) for cell in cells if not is_gap(cell)}
    if not words:
        only_dashes = all(cell.strip("-–—") == "" for cell in cells) and met_below.isdisjoint(cells)
        return unlabelled and only_dashes
    if any(UNIT.fullmatch(word.strip("()[]")) for word in words):
        return True
    # A spreadsheet's error, or a number with a word beside it, is a fault in a row of data.
    if any(re.search(r"^#|(^|\s)[-−]?\d[\d.,]*$|^[\d.,]+\s|^\d+$", word) for word in words):
        return False
    return unlabelled or len(words) > 1 or any(map(names_records, labels))


def column_names(header_rows: list[list[str]], above: list[str]) -> list[str]:
    """The first row's names, joined with those of the other rows if they repeat."""
    names = [label(cell) for cell in header_rows[0]]
    levels = [[label(cell) for cell in row] for row in header_rows[1:]]
    if levels and len(set(carried_on(names))) < len(names):
        levels.insert(0, carried_on(names))
    elif len(above) == len(names) and len(set(filter(None, names))) < len([*filter(None, names)]):
        levels = [carried_on([label(cell) for cell in above]), names]
    else:
        return names
    return [" ".join(dict.fromkeys(filter(None, parts))) for parts in zip(*levels, strict=True)]
