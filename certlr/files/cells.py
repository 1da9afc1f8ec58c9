"""What one cell of text means: a number, a gap, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from certlr.problems.validation import InputError

MISSING = frozenset(
    r"|na|n/a|n.a.|nan|-nan|null|none|nil|<na>|#n/a|#na|\n|?|.|..|...|-|--|–|—|missing".split("|")  # noqa: SIM905
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.I | re.ASCII)
_ANY_NUMBER = re.compile(r"[+\-−]?[.,]?\d[\d.,'’ \u00a0\u202f]*([eE][+-]?\d+)?", re.ASCII)
_DECORATED = re.compile(r"[(<>~]?[+\-−]?[$€£¥]? ?[+\-−]?\d*([.,]\d{3})*[.,]?\d+ ?[%$€£¥)\-]?")
_COMMA = re.compile(r"[+\-−]?[\d. \u00a0\u202f]*,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2},\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,'’ \u00a0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.'’ \u00a0\u202f]\d{3})+(,\d*)?"),
}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def looks_numeric(cell: str) -> bool:
    """Whether it could be a number under some convention."""
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None


def looks_like_a_quantity(cell: str) -> bool:
    """A number with a unit or sign that certlr does not interpret, such as 12% or (3)."""
    return len(cell) < 40 and _DECORATED.fullmatch(cell.strip()) is not None


def guess_decimal(cells: Iterable[str]) -> str:
    """A comma if some cell can only be read that way. `1,234` alone could be either."""
    doubtful, points = None, False
    for cell in map(str.strip, cells):
        if "," in cell and _COMMA.fullmatch(cell):
            if not _THOUSANDS.fullmatch(cell):
                return ","
            doubtful = doubtful or cell
        elif "." in cell and looks_numeric(cell):
            points = points or not _GROUPED[","].fullmatch(cell)
    if doubtful is not None and not points:
        raise InputError(
            f"{doubtful!r} could have a decimal comma or a thousands separator; pass --decimal , "
            "or --decimal ."
        )
    return "."


class CellReader:
    def __init__(self, decimal: str, missing: Sequence[str]) -> None:
        self.decimal = decimal
        self._words = MISSING | {code.strip().lower() for code in missing}
        self._codes = {float(code) for code in missing if _PLAIN.fullmatch(code.strip())}

    def __call__(self, cell: str) -> float | None:
        """The number, NaN for a gap, or None for text."""
        text = cell.strip()
        if text.lower() in self._words:
            return math.nan
        if self.decimal != "." or not _PLAIN.fullmatch(text):
            text = text.replace("−", "-")
            if _GROUPED[self.decimal].fullmatch(text):
                text = re.sub(rf"[^\d+\-{self.decimal}]", "", text)
            elif self.decimal == "," and "." in text:
                return None
            text = text.replace(self.decimal, ".")
            if not _PLAIN.fullmatch(text):
                return None
        value = float(text)
        return math.nan if value in self._codes else value

    def format(self, value: float) -> str:
        return f"{value:.12g}".replace(".", self.decimal)


def label(cell: str) -> str:
    """A cell as a name, without the apostrophe that `as_text` may have put before it."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    text = cell.lstrip(" ")
    harmless = not text.startswith(FORMULA_STARTS) or text in MISSING or looks_numeric(text)
    return cell if harmless else f"'{cell}"
