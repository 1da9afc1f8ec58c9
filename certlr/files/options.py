"""Everything that decides which numbers a file gives."""

import codecs
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from certlr.files.cells import CellReader
from certlr.inputs.entries import DUPLICATE_RULES
from certlr.inputs.errors import one_of
from certlr.problems.validation import Floats, InputError, whole_number

#: The version of the rules that detect what a file holds. A certificate records it, because a
#: better rule can give other numbers. Version 1 is that of certlr 0.1.0, which recorded none.
RULES = 2
DOUBLE_COLON = "::"
SPELLED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_SWITCHES = ("header", "keep_totals", "keep_empty_rows", "keep_empty_columns")
_FOR_CELLS = ("header", "header_rows", "row_names", "skip_lines", "skip_footer", "delimiter")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. None means that the file decides."""

    layout: str | None = None
    header: bool | None = None
    row_names: bool | str | None = None
    skip_lines: int | None = None
    columns: Sequence[str] = ()
    missing: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    mask: str | None = None
    duplicates: str = "refuse"
    transpose: bool = False
    center: bool = False
    standardize: bool = False
    target: str | None = None
    header_rows: int | None = None
    skip_footer: int | None = None
    keep_totals: bool | None = None
    keep_empty_rows: bool | None = None
    keep_empty_columns: bool | None = None
    weight_column: str | None = None
    complete_rows: bool = False

    def __post_init__(self) -> None:
        one_of("rule for duplicates", self.duplicates, DUPLICATE_RULES)
        for name, choices in (("layout", ("table", "triples")), ("decimal", (".", ","))):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name, least in (("skip_lines", 0), ("skip_footer", 0), ("header_rows", 1)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least=least)
        for name in (*_SWITCHES, "transpose", "center", "standardize", "complete_rows"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} must be true or false")
        for name in ("columns", "missing"):
            items = getattr(self, name)
            if not isinstance(items, list | tuple) or not all(isinstance(i, str) for i in items):
                raise InputError(f"{name} must be a list of strings")
        for name in (
            "sheet",
            "variable",
            "mask",
            "target",
            "weight_column",
            "delimiter",
            "encoding",
        ):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be a string")
        if not isinstance(self.row_names, bool | str | None):
            raise InputError("row_names must be true, false or the name of a column")
        if self.header_rows is not None and self.header is False:
            raise InputError("give --header-rows or --no-header, not both")
        if self.target is not None and (self.transpose or self.layout == "triples"):
            raise InputError("--target is a column of a table; drop --transpose or --layout")
        if self.weight_column is not None and (self.transpose or self.layout == "triples"):
            raise InputError("--weights names no file, and a column of weights needs a plain table")
        self._check_text_options()

    def _check_text_options(self) -> None:
        if self.delimiter is not None:
            delimiter = SPELLED_DELIMITERS.get(self.delimiter, self.delimiter)
            if (len(delimiter) != 1 and delimiter != DOUBLE_COLON) or delimiter in '"\r\n':
                raise InputError(
                    "the delimiter must be one character other than a quote, or tab, space or "
                    f"{DOUBLE_COLON}; got {delimiter!r}"
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"unknown text encoding {self.encoding!r}") from None

    def require_suited(self, kind: str, *, bare: bool) -> None:
        """Refuse an option that would have no effect on this format, or on a `bare` array."""
        unsuited = [*_FOR_CELLS] if bare else ["mask"]
        if not bare and kind != "R":
            unsuited.append("variable")
        if kind != "xlsx":
            unsuited.append("sheet")
        for name in unsuited:
            if getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} does not apply to this {kind} file")
        if bare and self.weight_column is not None:
            raise InputError(f"there is no file {self.weight_column} to take the weights from")
        if bare and self.layout == "triples":
            raise InputError(f"--layout triples does not apply to this {kind} file")

    def numeric_codes(self) -> list[float]:
        codes = map(CellReader(".", ()), self.missing)
        return [code for code in codes if code is not None]

    def without_codes(self, values: Floats) -> Floats:
        """The values, with NaN for each number that was declared to stand for a gap."""
        codes = self.numeric_codes()
        return np.where(np.isin(values, codes), np.nan, values) if codes else values

    def given(self) -> dict[str, object]:
        """The options that differ from their defaults, as JSON values."""
        defaults = asdict(ReadOptions())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}


@dataclass(frozen=True)
class Purpose:
    """What certlr itself knows about why a file is being read."""

    #: Whether a whole matrix is wanted, as for a regression, so that nothing can be a gap.
    whole: bool = False
    #: Whether a certificate is being checked, which loads no compiled code.
    checking: bool = False
    rules: int = RULES

    @property
    def first_rules(self) -> bool:
        """Whether to read as certlr 0.1.0 did, for the sake of a certificate that it made."""
        return self.rules == 1
