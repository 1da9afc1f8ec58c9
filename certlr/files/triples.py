"""The layout with one line for each entry: its row, its column and its value."""

from dataclasses import dataclass

import numpy as np

from certlr.files.cells import carried_on, loosely, whole
from certlr.files.column import Column
from certlr.files.layout import Layout, Roles
from certlr.files.revision import Revision
from certlr.files.sheet import Sheet
from certlr.inputs.labels import Labels
from certlr.preparation import from_triples
from certlr.problems.validation import Floats, InputError, Integers
from certlr.reporting.text import counted


@dataclass(frozen=True)
class Fields:
    """Where a line holds its row, its column and its value. Several fields may name the row."""

    rows: tuple[int, ...]
    column: int
    value: int
    #: Whether an empty label means the one above it, as in a report that names each group once.
    carried_down: bool = False


class Entries(Layout):
    """Triples, however they were parsed."""

    lists_entries = True
    named = (True, True)

    def __init__(self, sheet: Sheet, fields: Fields) -> None:
        self.name = f"row, column, value triples with{'' if sheet.has_header else 'out'} a header"
        self.notes = [*sheet.notes]
        #: All of the file, or for `LongTriples` only its first lines.
        self.sheet = sheet
        self.fields = fields
        used = {*fields.rows, fields.column, fields.value}
        self.roles = Roles(
            values=[sheet.names[fields.value]],
            rows=[sheet.names[at] for at in fields.rows],
            columns=[sheet.names[fields.column]],
            by_position=not sheet.has_header,
            left_out=[
                (column.name, "text" if column.is_text else "see --columns")
                for at, column in enumerate(sheet.columns)
                if at not in used and not sheet.is_padding(column)
            ],
        )

    def _set_data(
        self, rows: "Numbered", columns: "Numbered", values: Floats, *, copy: bool = True
    ) -> None:
        shape = (len(rows.names), len(columns.names))
        labels = Labels(rows.names, columns.names)
        rule = self.sheet.options.duplicates
        for at in np.flatnonzero(np.isnan(values))[:1]:
            self.empty_entry = int(rows.places[at]), int(columns.places[at])
        self.data = from_triples(
            shape, rows.places, columns.places, values, labels, rule, copy=copy
        )
        for name, side in ((self.roles.rows[0], rows), (self.roles.columns[0], columns)):
            self.notes += [] if side.are_plain else _near_twins(name, side.names)
        if merged := np.count_nonzero(~np.isnan(values)) - self.data.sample_count:
            self.notes.append(f"Merged {counted(merged, 'repeat')} of a cell.")


class Triples(Entries):
    """Triples that were read cell by cell, and so can be written back."""

    def __init__(self, sheet: Sheet, fields: Fields) -> None:
        super().__init__(sheet, fields)
        first_rules = sheet.purpose.first_rules
        parts = [self._labels(sheet.columns[at]) for at in fields.rows]
        row_labels = [" ".join(part) for part in zip(*parts, strict=True)]
        self._rows = numbered(row_labels, first_rules)
        self._columns = numbered(self._labels(sheet.columns[fields.column]), first_rules)
        self._values = sheet.columns[fields.value].numbers(exact=not first_rules)
        if fields.carried_down:
            self.notes.append("Took each empty label to be the one above it.")
        self._set_data(self._rows, self._columns, self._values)

    def count_listed(self) -> int:
        """How many cells have a line, with or without a value."""
        return len(np.unique(self._rows.places * self.data.shape[1] + self._columns.places))

    def revised(self, filled: Floats, gaps_only: bool) -> Revision:
        """The file's own lines with their gaps filled, then a line for each cell that it lacks."""
        rows, columns = self._rows.places, self._columns.places
        listed = filled[rows, columns]
        if gaps_only:
            listed[~np.isnan(self._values)] = np.nan
        absent = ~np.isnan(filled)
        absent[rows, columns] = False
        new_rows, new_columns = np.nonzero(absent)
        # A new line takes its labels from the first line that has them.
        row_source = np.unique(rows, return_index=True)[1][new_rows]
        column_source = np.unique(columns, return_index=True)[1][new_columns]
        copies = dict.fromkeys(self.fields.rows, row_source) | {self.fields.column: column_source}
        numbers = np.concatenate([listed, filled[absent]])[:, None]
        return Revision(self.sheet, [self.fields.value], numbers, copies)

    def _labels(self, column: Column) -> list[str]:
        labels = carried_on(column.labels) if self.fields.carried_down else column.labels
        if "" in labels:
            line = column.lines[labels.index("")]
            raise InputError(f"line {line}, column {column.name!r}: a triple's label is empty")
        return labels


@dataclass(frozen=True)
class Numbered:
    """The distinct labels of one side, and each line's place among them."""

    places: Integers
    names: list[str]
    #: Whether the labels were parsed as integers, so that no two can be spellings of one.
    are_plain: bool = False


def numbered(labels: list[str], first_rules: bool) -> Numbered:
    """Labels rise if they are whole numbers, and otherwise stay in the order that they come."""
    distinct = dict.fromkeys(labels)
    # One program writes 10 where another writes 10.0.
    twins = {text: digits for text in distinct if (digits := whole(text)) and digits in distinct}
    same = {} if first_rules else twins
    names = list(dict.fromkeys(same.get(text, text) for text in distinct))
    if all(map(str.isdecimal, names)):
        names.sort(key=lambda text: (len(text), text))
    place = {text: at for at, text in enumerate(names)}
    place |= {text: place[digits] for text, digits in same.items()}
    return Numbered(np.array([place[text] for text in labels], dtype=np.int64), names)


def _near_twins(name: str, labels: list[str]) -> list[str]:
    """A warning about the first two labels that differ only in how they are typed, if any do."""
    seen: dict[str, str] = {}
    for text in labels:
        if (twin := seen.setdefault(loosely(text), text)) != text:
            both = f"both {twin!r} and {text!r}"
            return [f"Warning: column {name} has {both}, which count as different."]
    return []
