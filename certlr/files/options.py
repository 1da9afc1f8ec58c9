"""Everything that decides which numbers a file gives."""

import codecs
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from certlr.files.cells import CellReader
from certlr.problems.conversion import DUPLICATE_RULES
from certlr.problems.validation import InputError, one_of, whole_number


@dataclass(frozen=True)
class ReadOptions:
    """None means: work it out from the file. docs/files.md describes each option."""

    layout: str | None = None
    header: bool | None = None
    row_names: bool | None = None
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

    def __post_init__(self) -> None:
        one_of("rule for duplicates", self.duplicates, DUPLICATE_RULES)
        for name, choices in (("layout", ("table", "triples")), ("decimal", (".", ","))):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.skip_lines is not None:
            whole_number("skip_lines", self.skip_lines)
        for name in ("header", "row_names", "transpose", "center", "standardize"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{name} must be true or false")
        for name in ("columns", "missing"):
            items = getattr(self, name)
            if not isinstance(items, list | tuple) or not all(isinstance(i, str) for i in items):
                raise InputError(f"{name} must be a list of strings")
        if not all(isinstance(n, str | None) for n in (self.sheet, self.variable, self.mask)):
            raise InputError("a sheet, variable or mask is given by its name")
        self._check_text_options()

    def _check_text_options(self) -> None:
        delimiter: Any = self.delimiter
        is_character = isinstance(delimiter, str) and len(delimiter) == 1
        if delimiter is not None and (not is_character or delimiter in '"\r\n'):
            raise InputError(f"the delimiter must be one character, not a quote; got {delimiter!r}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"unknown text encoding {self.encoding!r}") from None

    def require_suited(self, kind: str, *, bare: bool) -> None:
        """Refuse an option that would have no effect on a file of this format."""
        unsuited = (
            ["header", "row_names", "skip_lines", "delimiter"] if bare else ["variable", "mask"]
        )
        for name in unsuited + ["sheet"] * (kind != "xlsx"):
            if getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind} file")
        if bare and self.layout == "triples":
            raise InputError(f"--layout triples does not apply to a {kind} file")

    def numeric_codes(self) -> list[float]:
        codes = map(CellReader(".", ()), self.missing)
        return [code for code in codes if code is not None]

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values."""
        defaults = asdict(ReadOptions())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}
