"""A grid of cells read as named columns, without the rows that are not data."""

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from certlr.files.cells import EUROSTAT_CORNER, CellReader, is_blank, label, position
from certlr.files.column import Column
from certlr.files.decimals import guess_decimal, weigh_points
from certlr.files.grid import Grid
from certlr.files.headers import Heading, Top, column_names, find_heading
from certlr.files.keys import is_id, is_key, is_year
from certlr.files.layout import choices
from certlr.files.options import Purpose, ReadOptions
from certlr.files.outline import Outline, outline, sample_rows
from certlr.files.totals import find_totals, is_plain_total, may_be_total
from certlr.problems.validation import InputError
from certlr.reporting.text import counted, listing

_FLAGGED_GAP = re.compile(r":( ?@?[a-zA-Z]{1,4})?")
# The World Bank's DataBank calls the year 2000 "2000 [YR2000]".
_BRACKETED_CODE = re.compile(r" \[[^\]]*\]$")


class Sheet:
    """A table's columns. `header_places` and `places` say where its rows are in the grid."""

    def __init__(self, grid: Grid, options: ReadOptions, purpose: Purpose) -> None:
        self.grid = grid
        self.options = options
        self.purpose = purpose
        table = outline(grid, options, purpose)
        self.notes = [*grid.notes, *table.notes]
        self.reader = self._choose_reader(table.rows)
        self.width = len(table.rows[-1])
        heading = self._find_heading(table.rows, grid.lines[table.places[0]])
        count = heading.count
        #: The fields that are known to name the rows.
        self.index = grid.index
        self.header_places = table.places[:count]
        self.places = table.places[count:]
        body = table.rows[count:]
        if not body:
            raise InputError("the file has a header but no data")
        self.names = [str(at + 1) for at in range(self.width)]
        if count:
            self._read_header(table, heading)
        #: The rows without any text that lie among the data, as positions among all of those.
        self.empty_rows: list[int] = []
        #: The same, if they were kept as rows of gaps because nothing said otherwise.
        self.gap_rows: list[int] = []
        self.total_places: list[int] = []
        self._set_body(dict(zip(self.places, body, strict=True)))
        if not purpose.first_rules:
            self._leave_out_totals()

    @property
    def has_header(self) -> bool:
        return bool(self.header_places)

    def _read_header(self, table: Outline, heading: Heading) -> None:
        """Name the columns, and say which further rows were taken as part of the header."""
        rows, body = table.rows[: heading.count], table.rows[heading.count :]
        header = [""] * (self.width - len(rows[0])) + rows[0]
        above = [] if self.purpose.first_rules else table.above
        self.names = column_names([header, *rows[1 : heading.levels]], above)
        if heading.names_index:
            given = {at: label(cell) for at, cell in enumerate(rows[-1]) if cell}
            self.names = [given.get(at, name) for at, name in enumerate(self.names)]
            self.index = tuple(given)
        if header in body:
            line = self.grid.lines[self.places[body.index(header)]]
            raise InputError(f"line {line} repeats the header; remove it, or see --no-header")
        if len(rows) > 1:
            words = [cell for cell in rows[1] if cell.strip()]
            second = self.grid.lines[self.header_places[1]]
            self.notes.append(
                f"Took {counted(len(rows) - 1, 'row')} from line {second} as units or further "
                f"names, not data: {listing(words, len(words))}; see --header-rows."
            )

    def _set_body(self, body: dict[int, list[str]]) -> None:
        self._body = body
        self.places = sorted(body)
        lines = [self.grid.lines[at] for at in self.places]
        cells = zip(*map(body.__getitem__, self.places), strict=True)
        self.columns = [
            Column(name, column, lines, self.reader)
            for name, column in zip(self.names, cells, strict=True)
        ]

    def _choose_reader(self, rows: list[list[str]]) -> CellReader:
        """Settle the decimal mark, and whether the cells carry Eurostat's flags."""
        options, first_rules = self.options, self.purpose.first_rules
        has_header = first_rules or not any(c.strip()[:1].isdigit() for c in rows[0][1:] or rows[0])
        body = (rows[1:] or rows) if has_header else rows
        cells = dict.fromkeys(chain.from_iterable(body))
        decimal = options.decimal or self.grid.decimal or guess_decimal(cells)
        if first_rules:
            return CellReader(decimal, options.missing)
        if decimal == "." and not (options.decimal or self.grid.decimal):
            decimal = weigh_points(rows, self.grid.delimiter, self.notes)
        is_eurostat = EUROSTAT_CORNER.search(rows[0][0]) is not None
        flags = is_eurostat or any(_FLAGGED_GAP.fullmatch(c.strip()) for c in cells if ":" in c)
        if flags:
            self.notes.append("Took ':' as a gap, and letters after a number as Eurostat's flags.")
        return CellReader(decimal, options.missing, flags=flags)

    def _find_heading(self, rows: list[list[str]], line: int) -> Heading:
        options, first_rules = self.options, self.purpose.first_rules
        is_short = len(rows[0]) < self.width
        if self.grid.structured or options.header_rows is not None:
            return Heading(options.header_rows or 1, options.header_rows or 1)
        if options.header is False:
            if is_short:
                raise InputError(f"line {line} has one cell fewer than the rest")
            return Heading(0, 0)
        if not (options.header or is_short):
            top = Top(rows, line, self.reader)
            if not top.is_header(self.notes, first_rules=first_rules):
                return Heading(0, 0)
        if first_rules or is_short:
            return Heading(1, 1)
        return find_heading(rows[: sample_rows(self.width)], self.reader)

    def _leave_out_totals(self) -> None:
        """Drop the rows that are named as totals and that the other rows add up to."""
        worded = [column for column in self.columns if column.words]
        numeric = [column for column in self.columns if not (column.is_text or is_key(column))]
        if not worded or not numeric:
            return
        names = list(next((c.labels for c in worded if c.is_text), ["?"] * len(self.places)))
        # TOTAL is an ordinary code within Eurostat's compound keys.
        is_candidate = is_plain_total if self.reader.flags else may_be_total
        hinted: dict[int, str] = {}
        for column in reversed(worded):
            words = {word for word in set(column.words) if is_candidate(label(word))}
            hinted |= {at: label(cell) for at, cell in enumerate(column.cells) if cell in words}
        if not names[-1] and all(names[:-1]):
            hinted.setdefault(len(names) - 1, "")
        for at, name in hinted.items():
            names[at] = name
        table = np.column_stack([column.values for column in numeric])
        keep = self.options.keep_totals
        # Among numbers, the word Total could not be data in any case.
        if keep is None and any(is_plain_total(label(w)) for c in numeric for w in c.words):
            keep = False
        totals = find_totals(names, sorted(hinted), table, keep)
        lines = self.columns[0].lines
        if totals.doubtful:
            at = totals.doubtful[-1]
            self.notes.append(
                f"Warning: line {lines[at]}, {names[at]!r}, is read as data, because the other "
                "rows do not add up to it. If it is a summary, pass --skip-totals."
            )
        if 0 < len(totals.found) < len(names):
            rows = [f"{names[at]!r} on line {lines[at]}" for at in totals.found]
            self.notes.append(
                f"Left out {counted(len(rows), 'row')} of totals: {listing(rows, len(rows))}; see "
                "--keep-totals."
            )
            self.total_places = [self.places[at] for at in totals.found]
            left_out = set(self.total_places)
            self._set_body({at: row for at, row in self._body.items() if at not in left_out})

    def settle_empty_rows(self) -> None:
        """In a table, a line such as `,,` is a row of gaps. Among labelled rows it is a spacer."""
        grid, keep = self.grid, self.options.keep_empty_rows
        first = self.header_places[-1] + 1 if self.has_header else self.places[0]
        blank = [at for at in range(first, self.places[-1]) if is_blank(grid.rows[at])]
        empty = [at for at in blank if at not in self._body and (keep or self._has_cells(at))]
        if not empty:
            return
        self.empty_rows = np.searchsorted(sorted(self.places + empty), empty).tolist()
        if keep is None:
            has_labels = any(c.is_text or is_id(c) or is_year(c) for c in self.columns)
            has_labels = has_labels or (self.has_header and not self.names[0])
            keep = not (has_labels or self.purpose.whole)
            self.gap_rows = self.empty_rows if keep else []
        shown = listing((str(grid.lines[at]) for at in empty), len(empty))
        count = counted(len(empty), "empty line")
        if keep:
            self._set_body(self._body | {at: [""] * self.width for at in empty})
            self.notes.append(f"Kept {count} as gaps: {shown}; see --skip-empty-rows.")
        else:
            self.notes.append(f"Left out {count}: {shown}; see --keep-empty-rows.")

    def _has_cells(self, place: int) -> bool:
        """Whether a blank row has cells that are empty, as `,,` or `""` has, or none at all."""
        typed = self.grid.typed
        if self.width == 1 and typed is not None:
            return '""' in typed[place]
        return len(self.grid.rows[place]) >= self.width

    def is_padding(self, column: Column) -> bool:
        """An empty column without a name, as a delimiter at the end of each line makes."""
        unnamed = column.name == "" or (not self.has_header and column is self.columns[-1])
        return unnamed and column.is_blank

    def select(self, offered: Sequence[int]) -> list[int]:
        """The columns that `--columns` names: by name, by position in `offered`, or FIRST:LAST."""
        chosen: list[int] = []
        names, wanted = set(self.names), self.options.columns
        for item in chain.from_iterable([w] if w in names else w.split(",") for w in wanted):
            item = item.strip()
            ends = [item] if item in names else item.split(":", 1)
            if len(ends) == 1 and item not in names and re.fullmatch(r"\d+-\d+", item):
                ends = item.split("-")
            first, last = (self.find(end.strip(), offered) for end in (ends[0], ends[-1]))
            if first > last:
                raise InputError(f"the range of columns {item!r} runs backwards")
            chosen += [
                at for at in range(first, last + 1) if first == last or not self.columns[at].is_text
            ]
        if len(set(chosen)) < len(chosen):
            raise InputError("--columns names a column twice")
        return chosen

    def find(self, name: str, offered: Sequence[int]) -> int:
        """The column with this name, at this position in `offered`, or with a similar name."""
        matches = [at for at, own in enumerate(self.names) if own == name]
        if not matches and (place := position(name, len(offered))) is not None:
            return offered[place]
        simplified = [_BRACKETED_CODE.sub("", own).casefold() for own in self.names]
        matches = matches or [at for at, own in enumerate(simplified) if own == name.casefold()]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are called {name!r}; use a position")
        if not matches:
            names = choices([self.names[at] for at in offered])
            raise InputError(f"there is no column {name!r}; the columns are {names}")
        return matches[0]
