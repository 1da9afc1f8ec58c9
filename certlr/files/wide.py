"""The layout with one line for each row of the matrix, and one field for each column."""

import numpy as np

from certlr.files import keys
from certlr.files.cells import looks_numeric
from certlr.files.layout import Layout, Roles
from certlr.files.revision import Revision
from certlr.files.sheet import Sheet
from certlr.files.totals import find_totals, is_plain_total, may_be_total
from certlr.inputs.labels import Labels
from certlr.preparation import from_dense
from certlr.problems.validation import Floats, InputError
from certlr.reporting.text import counted, listing

#: Reasons for leaving a column out, as the account prints them.
TEXT, EMPTY, TOTAL, INDEX, NOT_CHOSEN = "text", "empty", "a total", "an index", "not chosen"


class Wide(Layout):
    """A sheet read as a table: which of its columns are data, and which name the rows."""

    def __init__(self, sheet: Sheet) -> None:
        if not sheet.purpose.first_rules:
            sheet.settle_empty_rows()
        self.sheet = sheet
        self.name = f"a table with{'' if sheet.has_header else 'out'} a header"
        self.notes = [*sheet.notes]
        options, columns = sheet.options, sheet.columns
        index = self._plain_index()
        offered = [at for at, c in enumerate(columns) if at != index and not sheet.is_padding(c)]
        target, weights = (
            None if name is None else sheet.find(name, offered)
            for name in (options.target, options.weight_column)
        )
        if target is not None and target == weights:
            raise InputError(f"{options.target} cannot be both the target and the weights")
        candidates = [at for at in offered if at not in (target, weights)]
        reasons = {at: TEXT for at in candidates if columns[at].is_text}
        if not sheet.purpose.first_rules:
            reasons |= self._not_data([at for at in candidates if at not in reasons])
        if options.columns:
            self.used = [at for at in sheet.select(offered) if at not in (target, weights)]
        else:
            self.used = [at for at in candidates if at not in reasons]
            self._check_choice([at for at in offered if reasons.get(at) == TEXT])
        if not self.used:
            raise InputError(
                f"no column holds numbers, with lines split at {sheet.grid.delimiter!r}; see "
                "--delimiter and --decimal"
            )
        unused = {at: reasons.get(at, NOT_CHOSEN) for at in sorted({*candidates} - {*self.used})}
        naming = self._naming(unused) if index is None else [index]
        self.named = (bool(naming), sheet.has_header)
        self.roles = Roles(
            values=[sheet.names[at] for at in self.used],
            rows=[sheet.names[at] for at in naming],
            target=None if target is None else sheet.names[target],
            left_out=[(sheet.names[at], why) for at, why in unused.items() if at not in naming],
            by_position=not sheet.has_header,
            weights=None if weights is None else sheet.names[weights],
        )
        self._say_how_to_keep(unused)
        exact = not sheet.purpose.first_rules
        if target is not None:
            self.target = columns[target].numbers()
        if weights is not None:
            self.weights = columns[weights].numbers()
        parts = zip(*(columns[at].labels for at in naming), strict=True)
        rows = [*map(" ".join, parts)] or [str(at + 1) for at in range(len(sheet.places))]
        table = np.column_stack([columns[at].numbers(exact=exact) for at in self.used])
        if len(empty := np.flatnonzero(np.isnan(table).all(axis=1))) > len(sheet.gap_rows):
            shown = listing((repr(rows[at]) for at in empty), len(empty))
            self.notes.append(
                f"No number is in {counted(len(empty), 'row')}, kept as gaps: {shown}."
            )
        self.data = from_dense(table, Labels(rows, self.roles.values))

    def revised(self, filled: Floats, gaps_only: bool) -> Revision:
        """The file's own rows, with new values in the gaps or in every cell that was read."""
        numbers = np.where(np.isnan(self.data.dense()), filled, np.nan) if gaps_only else filled
        return Revision(self.sheet, self.used, numbers)

    def _plain_index(self) -> int | None:
        """The column that is declared to hold row names, or is called something like `index`."""
        columns, declared = self.sheet.columns, self.sheet.options.row_names
        if isinstance(declared, str):
            return self.sheet.find(declared, range(len(columns)))
        if declared is not None:
            return 0 if declared else None
        for at, column in enumerate(columns):
            if column.name.lower() in keys.INDEX_NAMES and column.names_rows and len(columns) > 1:
                return at
        return None

    def _not_data(self, numeric: list[int]) -> dict[int, str]:
        """The columns without words that are not data all the same, each with what it is."""
        sheet, options = self.sheet, self.sheet.options
        columns, reasons = sheet.columns, {}
        keep_empty = options.keep_empty_columns
        if keep_empty is False or (keep_empty is None and sheet.has_header):
            reasons = {at: EMPTY for at in numeric if columns[at].is_empty}
        filled = [at for at in numeric if at not in reasons]
        labels = {} if options.row_names is False else self._labels(filled)
        if len(labels) < len(filled):
            reasons |= labels
        totals = self._totals([at for at in filled if at not in reasons])
        return reasons | dict.fromkeys(totals, TOTAL)

    def _labels(self, numeric: list[int]) -> dict[int, str]:
        """The columns of numbers that say which row is which, each with its kind of label."""
        sheet, columns, found = self.sheet, self.sheet.columns, {}
        first = next(at for at, column in enumerate(columns) if not sheet.is_padding(column))
        for at in numeric:
            kind = keys.label_kind(
                columns[at], is_first=at == first, whole_matrix=sheet.purpose.whole
            )
            if at in sheet.index or at in sheet.grid.categories:
                kind = INDEX if at in sheet.index else "categories"
            if kind is not None:
                found[at] = kind
        codes = [at for at in numeric if keys.is_padded_code(columns[at])]
        if 2 * len(codes) < len(numeric):
            found |= dict.fromkeys(codes, "a code")
        # Beside columns that are named by number, as in a pivot table, a word heads the row names.
        others = sheet.names[first + 1 :]
        is_pivot = sheet.has_header and len(others) > 1 and all(map(looks_numeric, others))
        is_corner = first in numeric and not looks_numeric(sheet.names[first])
        if is_pivot and is_corner and columns[first].counts_up and not sheet.purpose.whole:
            found.setdefault(first, "an id")
        # In a panel, the year and a name together say which row is which.
        names = [column.labels for column in columns if column.is_text or keys.is_id(column)]
        for at in numeric[: len(found) + 1] if names and not sheet.purpose.whole else ():
            if keys.is_year(columns[at]) and not columns[at].names_rows:
                rows = set(zip(columns[at].labels, *names, strict=True))
                if max(len(set(labels)) for labels in names) < len(rows) == len(sheet.places):
                    found[at] = "years"
        return found

    def _totals(self, numeric: list[int]) -> list[int]:
        """The columns that are named as totals and that the others add up to."""
        names = [self.sheet.names[at] for at in numeric]
        # A name such as "total fat" is ordinary, except in the last column.
        candidates = [
            at
            for at, name in enumerate(names)
            if is_plain_total(name) or (at == len(names) - 1 and name and may_be_total(name))
        ]
        if not candidates or self.sheet.options.columns:
            return []
        table = np.array([self.sheet.columns[at].values for at in numeric])
        totals = find_totals(names, candidates, table, self.sheet.options.keep_totals)
        return [numeric[at] for at in totals.found] if len(totals.found) < len(numeric) else []

    def _check_choice(self, text: list[int]) -> None:
        """Refuse to pass over numbers that cannot be used, and point out doubtful data."""
        sheet = self.sheet
        if sheet.purpose.first_rules:
            return
        for at in text:
            sheet.columns[at].require_plain_text(is_first=at == 0)
        if len(self.used) == 1 or sheet.options.row_names is False:
            return
        for column in map(sheet.columns.__getitem__, self.used):
            if keys.is_year(column) or keys.may_be_days(column):
                what = "years" if keys.is_year(column) else "dates as a spreadsheet counts them"
                self.notes.append(
                    f"Warning: column {column.name} seems to hold {what}, and is read as data. To "
                    "leave it out, choose the others with --columns, or see --row-names."
                )

    def _naming(self, unused: dict[int, str]) -> list[int]:
        """The columns that name the rows: a stored index, or else one whose labels all differ."""
        sheet = self.sheet
        stored = [at for at in sheet.index if at in unused]
        if stored and not sheet.purpose.first_rules and sheet.options.row_names is not False:
            return stored
        distinct = [at for at in unused if sheet.columns[at].names_rows]
        text = [at for at in distinct if unused[at] == TEXT]
        labels = [at for at in distinct if unused[at] not in (TOTAL, EMPTY, NOT_CHOSEN)]
        return (text or labels)[:1]

    def _say_how_to_keep(self, unused: dict[int, str]) -> None:
        flags = {EMPTY: "--keep-empty-columns", TOTAL: "--keep-totals"}
        detected = [at for at, why in unused.items() if why not in (TEXT, NOT_CHOSEN)]
        if detected and not self.sheet.options.columns:
            names = listing((self.sheet.names[at] or "the index" for at in detected), len(detected))
            ways = dict.fromkeys(flags.get(unused[at], "--no-row-names") for at in detected)
            self.notes.append(f"To read {names} as data, pass {' '.join(ways)}, or use --columns.")
