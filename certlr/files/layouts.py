"""The two layouts of a sheet, each with its way in and its way back."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from certlr.files.options import ReadOptions
from certlr.files.sheet import Column, Sheet
from certlr.problems.conversion import from_dense, from_triples
from certlr.problems.observations import Labels
from certlr.problems.validation import Floats, InputError, Integers
from certlr.text import counted, listing

INDEX_NAMES = {"", "rownames", "row.names", "row_names", "index", "id", "unnamed: 0"}
_ROW_NAME = re.compile(r"(row|user|i)[ _]?(id|index)?", re.I)
_COLUMN_NAME = re.compile(r"(col|column|item|movie|product|j)[ _]?(id|index)?", re.I)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.I)
_VALUE_NAME = re.compile(r"value|val|rating|score|count|entry|x|v", re.I)


class _OnSheet:
    sheet: Sheet

    @property
    def header(self) -> list[str] | None:
        return self.sheet.header

    @property
    def delimiter(self) -> str:
        return self.sheet.grid.delimiter

    @property
    def notes(self) -> list[str]:
        return self.sheet.notes


class Wide(_OnSheet):
    """One line for each row, and one field for each column."""

    name, lists_entries = "a table", False

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, columns = sheet, sheet.columns
        index = _index_column(columns, options.row_names)
        offered = [at for at, c in enumerate(columns) if c is not index and not _padding(sheet, c)]
        if options.columns:
            self.used = sheet.select(list(options.columns), offered)
        else:
            self.used = [at for at in offered if not columns[at].is_text]
        if not self.used:
            raise InputError(
                f"no column holds numbers, with lines split at {sheet.grid.delimiter!r}; see "
                "--delimiter and --decimal"
            )
        unused = [columns[at] for at in sorted(set(offered) - set(self.used))]
        naming = index or next((c for c in unused if c.is_text and c.names_rows), None)
        if left_out := [column.name for column in unused if column is not naming]:
            names = listing(left_out, len(left_out), shown=8)
            sheet.notes.append(f"Left out {counted(len(left_out), 'column')}: {names}.")
        if naming is not None and naming.name:
            sheet.notes.append(f"Rows are named by column {naming.name}.")
        self.named = (naming is not None, sheet.header is not None)
        rows = naming.labels() if naming else [str(at + 1) for at in range(len(sheet.body))]
        table = np.column_stack([columns[at].numbers() for at in self.used])
        sheet.notes += _odd_rows(rows, table)
        self.data = from_dense(table, Labels(rows, [columns[at].name for at in self.used]))

    def filled_rows(self, filled: Floats, gaps_only: bool) -> Iterator[list[str]]:
        """The file's own rows, with new values in the gaps or in every cell that was read."""
        for row, fills, gaps in zip(
            self.sheet.body, filled, np.isnan(self.data.dense()), strict=True
        ):
            cells = list(row)
            for column in np.flatnonzero(gaps | (not gaps_only)):
                cells[self.used[column]] = self.sheet.reader.format(fills[column])
            yield cells


class Triples(_OnSheet):
    """One line for each entry: row, column, value. Further fields are ignored."""

    name, lists_entries, named = "row, column, value triples", True, (True, True)

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, everything = sheet, list(range(len(sheet.columns)))
        self.used = sheet.select(list(options.columns), everything)
        self.used = self.used or _named_triple(sheet) or everything[:3]
        if len(self.used) != 3:
            raise InputError(
                f"triples need a row, a column and a value; got {len(self.used)} fields"
            )
        first, second, third = (sheet.columns[at] for at in self.used)
        (self._rows, rows), (self._columns, columns) = _numbered(first), _numbered(second)
        self._values, labels = third.numbers(), Labels(rows, columns)
        shape = (len(rows), len(columns))
        self.data = from_triples(
            shape, self._rows, self._columns, self._values, labels, options.duplicates
        )
        sheet.notes += [*_near_twins(first.name, rows), *_near_twins(second.name, columns)]
        if merged := np.count_nonzero(~np.isnan(self._values)) - self.data.sample_count:
            sheet.notes.append(f"Merged {counted(merged, 'repeat')} of a cell.")

    def filled_rows(self, filled: Floats, gaps_only: bool) -> Iterator[list[str]]:
        """The file's own lines with their gaps filled, then a line for each cell that it lacks."""
        write, labels = self.sheet.reader.format, self.data.labels
        for at, row in enumerate(self.sheet.body):
            cells = list(row)
            if np.isnan(self._values[at]) or not gaps_only:
                cells[self.used[2]] = write(filled[self._rows[at], self._columns[at]])
            yield cells
        absent = np.ones(filled.shape, dtype=bool)
        absent[self._rows, self._columns] = False
        for index, (fills, gaps) in enumerate(zip(filled, absent, strict=True)):
            for column in np.flatnonzero(gaps).tolist():
                cells = [""] * len(self.sheet.columns)
                entry = (labels.row(index), labels.column(column), write(fills[column]))
                for position, text in zip(self.used, entry, strict=True):
                    cells[position] = text
                yield cells


def choose_layout(sheet: Sheet, options: ReadOptions) -> type[Wide | Triples]:
    if options.layout is not None:
        return Triples if options.layout == "triples" else Wide
    columns = [column for column in sheet.columns if not _padding(sheet, column)]
    if _named_triple(sheet):
        return Triples
    if len(columns) < 3 or columns[2].is_text:
        return Wide
    first, second = columns[:2]
    if len(columns) > 4 or not (_keys(first) and _keys(second)):
        return Wide
    if len(columns) == 3 and second.is_text:
        return Triples
    raise InputError(
        "the first two columns could be row and column numbers, so this could be triples or a "
        "table; pass --layout triples or --layout table"
    )


def _index_column(columns: list[Column], declared: bool | None) -> Column | None:
    """The column of row names, which is no data even if it holds numbers."""
    if declared is not None:
        return columns[0] if declared else None
    named = (column for column in columns if column.name.lower() in INDEX_NAMES)
    return next((column for column in named if column.names_rows and len(columns) > 1), None)


def _named_triple(sheet: Sheet) -> list[int]:
    """The row, column and value fields, if a short header such as user,item,rating names them."""
    rows, columns, values = (
        [at for at, column in enumerate(sheet.columns) if pattern.fullmatch(column.name)]
        for pattern in (_ROW_NAME, _COLUMN_NAME, _VALUE_NAME)
    )
    if len(rows) != 1 or len(columns) != 1:
        return []
    others = [at for at in range(len(sheet.columns)) if at not in rows + columns]
    values = values or (others if len(others) == 1 else [])
    return [*rows, *columns, *values] if len(values) == 1 else []


def _odd_rows(names: list[str], table: Floats) -> Iterator[str]:
    """Totals, and rows such as one of units that hold no number."""
    if _SUMMARY.fullmatch(names[-1]):
        yield f"Warning: the last row, {names[-1]!r}, is read as data. Is it a summary?"
    if len(empty := np.flatnonzero(np.isnan(table).all(axis=1))):
        shown = listing((repr(names[at]) for at in empty), len(empty))
        yield f"No number is in {counted(len(empty), 'row')}, kept as gaps: {shown}."


def _near_twins(name: str, labels: list[str]) -> Iterator[str]:
    seen: dict[str, str] = {}
    for text in labels:
        key = unicodedata.normalize("NFKC", text).casefold().strip(".,;: ").lstrip("0")
        if seen.setdefault(key, text) != text:
            yield f"Column {name} has both {seen[key]!r} and {text!r}, which count as different."
            return


def _padding(sheet: Sheet, column: Column) -> bool:
    """An empty column without a name, as a delimiter at the end of each line makes."""
    unnamed = column.name == "" or (sheet.header is None and column is sheet.columns[-1])
    return unnamed and column.is_blank


def _keys(column: Column) -> bool:
    """Whether it could identify rows: no gaps, words or whole numbers, and some repeated."""
    labels = column.labels()
    whole = all(map(str.isdecimal, labels))
    return "" not in labels and (whole or column.is_text) and len(set(labels)) < len(labels)


def _numbered(column: Column) -> tuple[Integers, list[str]]:
    labels = column.labels()
    if "" in labels:
        line = column.lines[labels.index("")]
        raise InputError(f"line {line}, column {column.name!r}: a triple's label is empty")
    return ordered_labels(labels)


def ordered_labels(labels: list[str]) -> tuple[Integers, list[str]]:
    """Each label's index and the distinct labels: rising if whole numbers, else as they come."""
    distinct = list(dict.fromkeys(labels))
    if all(map(str.isdecimal, distinct)):
        distinct.sort(key=lambda text: (len(text), text))
    index = {text: at for at, text in enumerate(distinct)}
    return np.array([index[text] for text in labels], dtype=np.int64), distinct
