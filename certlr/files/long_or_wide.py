"""Whether a sheet is a table or a list of triples, and which of its fields are the triple."""

import re
from collections.abc import Sequence
from itertools import combinations

from certlr.files import keys
from certlr.files.cells import carried_on
from certlr.files.column import Column
from certlr.files.options import DOUBLE_COLON
from certlr.files.sheet import Sheet
from certlr.files.triples import Fields
from certlr.problems.validation import InputError
from certlr.reporting.text import listing

_ROW_NAME = re.compile(r"(row|user|i)[ _]?(id|index)?", re.I)
_COLUMN_NAME = re.compile(r"(col|column|item|movie|product|j)[ _]?(id|index)?", re.I)
_VALUE_NAME = re.compile(r"value|val|rating|score|count|entry|x|v", re.I)
# These name the one value of a long table, whatever other numbers stand beside it.
_ONLY_VALUE = re.compile(r"(obs[ _]?)?value", re.I)
_LIKELY_VALUE = re.compile(rf"{_ONLY_VALUE.pattern}|result|rating|stars", re.I)
#: Two fields still identify the lines if this share of their pairs are distinct.
MOSTLY_DISTINCT = 0.8
#: With fewer lines, pairs of numbers are often distinct by chance.
LEAST_EVIDENCE = 8
#: Only so many columns are tried in pairs.
MOST_KEYS = 12
#: With more columns of numbers than this, a sheet is plainly a table.
FEW_VALUES = 3


class LayoutInDoubt(InputError):
    """The message names the options that decide."""


def triple_fields(sheet: Sheet) -> Fields | None:
    """The fields of a list of triples, or None for a table."""
    options = sheet.options
    if options.layout == "table" or options.target is not None:
        return None
    named = _named_fields(sheet)
    if options.layout is None and named is None:
        if not sheet.purpose.first_rules and (found := _Survey(sheet).fields()):
            return found
        if not _leads_with_keys(sheet):
            return None
    if options.columns:
        return _as_fields(sheet.select(range(sheet.width)))
    if named is None and not sheet.purpose.first_rules:
        named = _Survey(sheet).by_name()
    return named or _as_fields(range(sheet.width)[:3])


def _as_fields(fields: Sequence[int]) -> Fields:
    if len(fields) != 3:
        raise InputError(f"triples need a row, a column and a value; got {len(fields)} fields")
    return Fields((fields[0],), fields[1], fields[2])


def _matching(sheet: Sheet, pattern: re.Pattern[str]) -> list[int]:
    return [at for at, name in enumerate(sheet.names) if pattern.fullmatch(name)]


def _named_sides(sheet: Sheet) -> list[int]:
    """The one field named like a row and the one named like a column, or else nothing."""
    rows, columns = _matching(sheet, _ROW_NAME), _matching(sheet, _COLUMN_NAME)
    return rows + columns if len(rows) == len(columns) == 1 else []


def _named_fields(sheet: Sheet) -> Fields | None:
    """The fields that a header such as user,item,rating names."""
    sides = _named_sides(sheet)
    others = [at for at in range(sheet.width) if at not in sides]
    values = _matching(sheet, _VALUE_NAME) or others
    return _as_fields(sides + values) if sides and len(values) == 1 else None


def _leads_with_keys(sheet: Sheet) -> bool:
    """Whether a narrow sheet starts with two columns of names. Numbers there are in doubt."""
    columns = [column for column in sheet.columns if not sheet.is_padding(column)]
    if len(columns) not in (3, 4) or columns[2].is_text:
        return False
    if not sheet.purpose.first_rules and (sheet.options.columns or _are_a_series(columns)):
        return False
    if not all(_could_be_key(column) for column in columns[:2]):
        return False
    if len(columns) == 3 and columns[1].is_text:
        return True
    raise LayoutInDoubt(
        "the first two columns could be row and column labels, so this could be triples or a "
        "table; pass --layout table, or --layout triples and perhaps --columns ROW,COLUMN,VALUE"
    )


def _are_a_series(columns: list[Column]) -> bool:
    """Whether their names are like q1, q2, q3. Programs make up V1 or X1 for anything, though."""
    stems = {re.sub(r"\d+$", "#", column.name).lower() for column in columns}
    is_made_up = re.fullmatch(r"(|v|x|var|col|column|field)[ _.]?#", min(stems)) is not None
    return len(stems) == 1 and not is_made_up and not any(column.is_text for column in columns)


def _could_be_key(column: Column) -> bool:
    """Whether it has no gaps, holds words or whole numbers, and repeats some of them."""
    labels = column.labels
    is_whole = all(map(str.isdecimal, labels))
    return "" not in labels and (is_whole or column.is_text) and len(set(labels)) < len(labels)


class _Survey:
    """A sheet's columns, sorted into those that could be labels and those that could be values."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.columns = sheet.columns
        self.height = len(sheet.places)
        fields = [at for at, column in enumerate(self.columns) if not column.is_empty]
        self.chosen: list[int] = []
        if sheet.options.columns:
            try:
                fields = self.chosen = sheet.select(range(sheet.width))
            except InputError:  # A table counts positions differently, and reports any mistake.
                fields = []
        self.labels = [at for at in fields if self._is_label(at)]
        labels = set(self.labels)
        self.values = [at for at in fields if at not in labels]
        self.keys = [at for at in self.labels if self._repeats(self.columns[at].labels)][:MOST_KEYS]

    def fields(self) -> Fields | None:
        """The triple's fields: as chosen, as named, or as a pair of labels identifies each line."""
        sheet = self.sheet
        if len(self.chosen) == 3 and any(self.columns[at].is_text for at in self.chosen[:2]):
            return _as_fields(self.chosen)
        if found := self.by_name() or self._ratings():
            return found
        value_name = _LIKELY_VALUE if len(self.values) == 2 else _ONLY_VALUE
        named = [at for at in self.values if value_name.fullmatch(sheet.names[at])]
        values = self.values if len(self.values) == 1 else named
        pair = self._identifying_pair()
        if len(values) == 1:
            if pair is not None:
                return Fields((pair[0],), pair[1], values[0])
            if len(self.values) == 1 and not sheet.purpose.whole:
                return self._without_a_plain_pair(values[0])
        if self.values and not self.chosen and not sheet.purpose.whole:
            self._point_out(pair)
            self._refuse_numbered_entries()
        return None

    def _point_out(self, pair: tuple[int, int] | None) -> None:
        """Say so if a narrow sheet that is read as a table could be triples too."""
        first = self.values[0]
        if pair is None and self.keys and len(self.values) == 2 and self.columns[first].is_whole:
            is_key = self._repeats(self.columns[first].labels)
            if is_key and self._distinct_share(self.keys[0], first) == 1:
                pair = (self.keys[0], first)
        if pair is not None and len(self.values) <= FEW_VALUES:
            row, column, value = (self.sheet.names[at] for at in (*pair, self.values[-1]))
            self.sheet.notes.append(
                f"Columns {row} and {column} together identify the lines. To read one value for "
                f"each pair, pass --layout triples --columns {row},{column},{value}."
            )

    def by_name(self) -> Fields | None:
        """Fields such as user and item, with the one column beside them that is their value."""
        if not (sides := _named_sides(self.sheet)):
            return None
        if self.chosen:
            names_both = len(self.chosen) == 3 and {*self.chosen[:2]} == {*sides}
            return _as_fields(self.chosen) if names_both else None
        values = [at for at in self.values if at not in sides]
        named = [at for at in values if _LIKELY_VALUE.fullmatch(self.sheet.names[at])]
        values = named or values
        return _as_fields(sides + values) if len(values) == 1 else None

    def _ratings(self) -> Fields | None:
        """A user, an item, a rating and perhaps a Unix time, as recommenders' data come."""
        columns = self.columns
        if self.chosen or len(columns) not in (3, 4) or columns[2].is_text:
            return None
        if not all(column.is_text or column.is_whole for column in columns[:2]):
            return None
        is_timed = len(columns) == 4 and keys.lies_within(columns[3], keys.UNIX_SECONDS)
        repeats = any(len(set(column.labels)) < self.height for column in columns[:2])
        looks_rated = is_timed and repeats and self._distinct_share(0, 1) >= MOSTLY_DISTINCT
        if self.sheet.grid.delimiter == DOUBLE_COLON or (looks_rated and not self.sheet.has_header):
            return Fields((0,), 1, 2)
        return None

    def _identifying_pair(self) -> tuple[int, int] | None:
        """The first two columns of repeating labels whose pairs are all different."""
        pairs = combinations(self.keys, 2)
        return next((pair for pair in pairs if self._distinct_share(*pair) == 1), None)

    def _without_a_plain_pair(self, value: int) -> Fields | None:
        """One column of numbers, which as a table would be a matrix with nothing to complete."""
        names = self.sheet.names
        for outer in self.labels[:MOST_KEYS]:
            spread = carried_on(self.columns[outer].labels)
            if "" in self.columns[outer].labels and self._repeats(spread):
                for inner in (at for at in self.keys if at > outer):
                    pairs = set(zip(spread, self.columns[inner].labels, strict=True))
                    if len(pairs) == self.height:
                        return Fields((outer,), inner, value, carried_down=True)
        if len(self.keys) < 2 or any(self.columns[at].names_rows for at in self.labels):
            return None
        times = [
            at for at in self.keys if keys.is_year(self.columns[at]) or "time" in names[at].lower()
        ]
        if len(times) == 1 and self._distinct_share(*self.keys) == 1:
            return Fields(tuple(at for at in self.keys if at not in times), times[0], value)
        if len(self.keys) == 2:
            return Fields((self.keys[0],), self.keys[1], value)
        raise InputError(
            f"only column {names[value]!r} holds values, but no two of "
            f"{listing((names[at] for at in self.keys), len(self.keys))} identify the lines; pass "
            "--layout triples --columns ROW,COLUMN,VALUE, or --layout table"
        )

    def _refuse_numbered_entries(self) -> None:
        """Triples that NumPy or MATLAB saved have their positions written as 1.0 or 1.0e+00."""
        if self.sheet.has_header or self.sheet.width != 3:
            return
        sides = self.columns[:2]
        if self.height >= LEAST_EVIDENCE and all(column.is_whole for column in sides):
            reused = all(2 * len(set(column.labels)) <= self.height for column in sides)
            if reused and self._distinct_share(0, 1) == 1:
                raise LayoutInDoubt(
                    "the first two columns could be row and column numbers, so this could be "
                    "triples or a table; pass --layout triples or --layout table"
                )

    def _is_label(self, at: int) -> bool:
        column = self.columns[at]
        if column.is_text or at in self.sheet.index or at in self.sheet.grid.categories:
            return True
        if self.sheet.options.row_names is False:
            return False
        is_stored_index = column.name.lower() in keys.INDEX_NAMES and column.names_rows
        return is_stored_index or keys.is_key(column)

    def _repeats(self, labels: list[str]) -> bool:
        distinct = set(labels)
        return "" not in distinct and 1 < len(distinct) < self.height

    def _distinct_share(self, *fields: int) -> float:
        lines = zip(*(self.columns[at].labels for at in fields), strict=True)
        return len(set(lines)) / self.height
