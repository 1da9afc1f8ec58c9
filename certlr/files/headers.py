"""Which rows at the top of a table name its columns, or give their units."""

import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from certlr.files.cells import (
    UNIT,
    CellReader,
    carried_on,
    is_blank,
    is_gap,
    label,
    looks_like_a_quantity,
    looks_numeric,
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
#: A first row is data if every other row is a multiple of it, to within this share.
PROPORTIONAL = 0.05
#: Groups, names, units and the name of an index seldom take more rows than this.
MOST_HEADER_ROWS = 5
_UNITS_LABEL = re.compile(r"\W*(units?|einheit(en)?|unités?|unidad(es)?)?\W*", re.I)


class Top:
    """The first row of a table, and the columns below it."""

    def __init__(self, rows: list[list[str]], line: int, reader: CellReader) -> None:
        self.first = rows[0]
        self.line = line
        self.reader = reader
        self.below = _columns(rows[1:SAMPLE_ROWS], reader)
        self.numeric = [at for at, c in enumerate(self.below) if not (c.is_text or c.is_blank)]

    def is_header(self, notes: list[str], *, first_rules: bool) -> bool:
        """Whether the first row names the columns. If it could be either, that is an error."""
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
        signs = set() if first_rules else self._signs_of_an_axis(numbers)
        are_round = "even" in signs or all(top.is_integer() for top in numbers.values())
        if "far" in signs and are_round and len(numbers) >= 3:
            raise self._doubt("has numbers in order, far from those below them")
        if len(signs) >= 2 and below[0].is_text:
            notes.append(
                f"Warning: line {self.line} is read as data. If its numbers name the columns, pass "
                "--header."
            )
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
        signs = self._signs_of_an_axis(numbers)
        return len(signs) >= 3 and ("corner" in signs or {"even", "whole"} <= signs)

    def _signs_of_an_axis(self, numbers: dict[int, float]) -> set[str]:
        """The ways in which a first row of numbers in order differs from the rows below it."""
        tops, labels = np.array(list(numbers.values())), self.below[0]
        if len(tops) < 2 or len(labels.cells) < 3 or not np.isfinite(tops).all():
            return set()
        columns = [self.below[at] for at in numbers]
        table = np.column_stack([column.values for column in columns])
        steps = np.diff(tops)
        if not ((steps > 0).all() or (steps < 0).all()) or np.isinf(table).any():
            return set()
        with np.errstate(all="ignore"):
            ratios = table / tops
            unevenness = np.fmax.reduce(ratios, axis=1) / np.fmin.reduce(ratios, axis=1) - 1
        if (np.abs(unevenness) < PROPORTIONAL).all():
            return set()
        low, high = np.fmin.reduce(table), np.fmax.reduce(table)
        distance = np.maximum(low - tops, tops - high)
        cells = [cell for column in columns for cell in column.cells if not is_gap(cell)]
        shapes = {_shape(name) for name in labels.labels}
        corner = self.first[0].strip()
        is_lone_lower = corner.islower() and all(name[:1].isupper() for name in labels.labels)
        signs = {
            "outside": not (distance <= 0).any(),
            "far": not (distance <= APART * (high - low)).any(),
            "even": len(steps) > 1
            and (steps == steps[0]).all()
            and np.diff(table, 2).any(axis=1).all(),
            "whole": all(self.first[at].strip().isdecimal() for at in numbers)
            and not any(cell.strip().isdecimal() for cell in cells),
            "corner": is_lone_lower or (len(shapes) == 1 and _shape(corner) not in shapes),
        }
        return {sign for sign, holds in signs.items() if holds}

    def _others_rise(self) -> bool:
        """Whether any row below rises too, which makes a rising first row unremarkable."""
        table = np.column_stack([self.below[at].values for at in self.numeric])
        return any(all(a < b for a, b in pairwise(row[~np.isnan(row)])) for row in table)

    def _doubt(self, sign: str) -> InputError:
        return InputError(
            f"line {self.line} {sign}, so it could be column names or data; pass --header or "
            "--no-header"
        )


def _columns(rows: list[list[str]], reader: CellReader) -> list[Column]:
    return [Column("", cells, [], reader) for cells in zip(*rows, strict=True)]


def _shape(name: str) -> str:
    """What labels of one family share: s1 and s12 are alike, and so are k and m."""
    return re.sub(r"\d+", "0", name) if re.search(r"\d", name) else "a" * len(name)


@dataclass(frozen=True)
class Heading:
    #: How many rows at the top hold the columns' names, and how many are not data.
    levels: int
    count: int
    #: Whether the last of those names the index, as pandas writes it under several levels.
    names_index: bool = False


def find_heading(rows: list[list[str]], reader: CellReader) -> Heading:
    """The header, and the rows under it that hold further names or units."""
    header = rows[0]
    levels = count = 1
    while count < min(MOST_HEADER_ROWS, len(rows) - 1):
        row = rows[count]
        below = _columns(rows[count + 1 :], reader)
        numeric = [at for at, c in enumerate(below) if len(c.present) and not c.is_text]
        if not numeric:
            break
        # A cell that is merged down from the header is not a label of its own.
        own = [cell for at, cell in enumerate(row) if below[at].is_text and cell != header[at]]
        names = column_names(rows[:levels], [])
        if levels == count and _subdivides(names, rows[count : count + 2], numeric, own):
            levels += 1
        elif levels == count > 1 and _is_name_alone(row):
            return Heading(levels, count + 1, names_index=True)
        elif not _describes(row, below, numeric, own):
            break
        count += 1
    return Heading(levels, count)


def _is_name_alone(row: list[str]) -> bool:
    return is_word(row[0]) and not any(map(is_number, row)) and not row[-1].strip()


def _subdivides(
    names: list[str], rows: list[list[str]], numeric: list[int], labels: list[str]
) -> bool:
    """Whether the header names groups of columns, and the first of `rows` tells them apart."""
    row, following = rows
    groups = defaultdict(list)
    spread = carried_on(names)
    fields = numeric[1:] if numeric[0] == 0 and not is_number(row[0]) else numeric
    for at in fields:
        groups[spread[at]].append(row[at].strip())
    longest = max(groups.values(), key=len, default=[])
    if len(longest) < 2 or any("" in g or len(set(g)) < len(g) for g in groups.values()):
        return False
    members = [row[at] for at in fields]
    if all(map(is_word, members)) or _is_name_alone(following):
        return True
    alike = len(groups) > 1 and all(group == longest[: len(group)] for group in groups.values())
    unlabelled = bool(labels) and is_blank(labels)
    return all(map(whole, members)) and (alike or unlabelled)


def _describes(row: list[str], below: list[Column], numeric: list[int], labels: list[str]) -> bool:
    """Whether the row holds units or other words about the columns, and not a row of gaps."""
    cells = [row[at].strip() for at in numeric if row[at].strip()]
    met_below = {cell.strip() for at in numeric for cell in below[at].cells}
    if not cells:
        return any(name.endswith(("(Labels)", "(Codes)")) for name in labels)  # Eurostat's xlsx.
    if any(looks_numeric(cell) or (is_word(cell) and cell in met_below) for cell in cells):
        return False
    if labels and is_blank(labels) and not all(map(is_gap, cells)):
        return True
    if any(map(is_number, cells)):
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
