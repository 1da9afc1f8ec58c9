"""What one cell of text means: a number, a gap, or text."""

import math
import re
import unicodedata
from collections.abc import Sequence

MISSING = frozenset(
    r"|na|n/a|n.a.|nan|-nan|null|none|nil|<na>|#n/a|#na|\n|?|.|..|...|-|--|–|—|missing".split("|")  # noqa: SIM905
)
#: From this size on, a double cannot hold every integer.
EXACT_BELOW = 2**53
#: No table is wider than this many digits, and Python refuses to convert thousands of them.
POSITION_DIGITS = 9
#: A longer cell is a sentence: a message quotes only its start, and it is never a quantity.
LONG_CELL = 40
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: A unit of measurement, as it is typed beside a number or in a row of its own.
UNIT = re.compile(
    r"[%‰$€£¥]|°[CF]?|[nµμumcdkMG]?(m|g|l|L|s|W|Wh|V|A|Hz|Pa|J|N|mol|B)[23²³]?(/\w+)?"
    r"|min|h|hrs?|days?|years?|ft|in|lbs?|oz|mi|mph|ha|t|ppm|ppb|bpm|rpm|kcal|pcs|USD|EUR|GBP"
)
GROUPED = {
    ".": re.compile(r"[+\-−]?[1-9]\d{0,2}([,'’ \u00a0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+\-−]?[1-9]\d{0,2}([.'’ \u00a0\u202f]\d{3})+(,\d*)?"),
}
#: Eurostat writes a gap as a colon, and may follow any cell with letters such as p (provisional).
FLAGGED = re.compile(r"(:|[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?)(?: ?\(?@?[a-zA-Z]{1,4}\)?)?")
EUROSTAT_CORNER = re.compile(r"\w\\(time|geo)", re.I)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?inf(inity)?", re.I | re.ASCII)
_ANY_NUMBER = re.compile(r"[+\-−]?[.,]?\d[\d.,'’ \u00a0\u202f]*([eE][+-]?\d+)?", re.ASCII)
_DECORATED = re.compile(r"[(<>~]?[+\-−]?[$€£¥]? ?[+\-−]?\d*([.,]\d{3})*[.,]?\d+ ?[%$€£¥)\-]?")
_WHOLE = re.compile(r"(\d+)(\.0*)?", re.ASCII)


def looks_numeric(cell: str) -> bool:
    """Whether it could be a number under some convention."""
    return _ANY_NUMBER.fullmatch(cell.strip()) is not None


def looks_like_a_quantity(cell: str) -> bool:
    """A number with a unit or sign that certlr does not interpret, such as 12% or (3)."""
    return len(cell) < LONG_CELL and _DECORATED.fullmatch(cell.strip()) is not None


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def whole(cell: str) -> str | None:
    """The digits of a whole number written as 12 or as 12.0, and None for any other cell."""
    match = _WHOLE.fullmatch(cell.strip())
    return match[1] if match else None


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def position(text: str, count: int) -> int | None:
    """The index that the text names by counting from 1 to `count`, if it does."""
    is_position = text.isdecimal() and len(text) <= POSITION_DIGITS and 1 <= int(text) <= count
    return int(text) - 1 if is_position else None


class CellReader:
    """Reads cells with one decimal mark and set of gaps, and with `flags`, as Eurostat writes."""

    def __init__(self, decimal: str, missing: Sequence[str], *, flags: bool = False) -> None:
        self.decimal = decimal
        self.flags = flags
        self._words = MISSING | {code.strip().lower() for code in missing}
        self._codes = {float(code) for code in missing if _PLAIN.fullmatch(code.strip())}

    def __call__(self, cell: str) -> float | None:
        """The number, NaN for a gap, or None for text."""
        text = self.plain(cell)
        if text is None:
            return None
        value = float(text)
        return math.nan if value in self._codes else value

    def plain(self, cell: str) -> str | None:
        """The cell as Python spells a number, with "nan" for a gap, or None for text."""
        text = cell.strip()
        if text.lower() in self._words:
            return "nan"
        if self.decimal == "." and _PLAIN.fullmatch(text):
            return text
        if self.flags and (flagged := FLAGGED.fullmatch(text)):
            text = flagged[1]
            if text == ":":
                return "nan"
        text = text.replace("−", "-")
        if GROUPED[self.decimal].fullmatch(text):
            text = re.sub(rf"[^\d+\-{self.decimal}]", "", text)
        elif self.decimal == "," and "." in text:
            return None
        text = text.replace(self.decimal, ".")
        return text if _PLAIN.fullmatch(text) else None

    def rounds(self, cell: str) -> bool:
        """Whether the cell is an integer that a double cannot hold exactly."""
        digits = whole((self.plain(cell) or "").lstrip("+-"))
        return digits is not None and math.isfinite(float(digits)) and float(digits) != int(digits)

    def format(self, value: float) -> str:
        return repr(value).removesuffix(".0").replace(".", self.decimal)


def label(cell: str) -> str:
    """A cell as a name, without the apostrophe that `as_text` may have put before it."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def loosely(name: str) -> str:
    """What is left of a label however it is typed: 007 and 7.0 are 7, and Ann is ann."""
    text = unicodedata.normalize("NFKC", name).casefold().removesuffix(" 00:00:00").strip(".,;: ")
    digits = whole(text)
    return text if digits is None else digits.lstrip("0") or "0"


def carried_on(labels: Sequence[str]) -> list[str]:
    """Each empty label as the one before it, for a group that is named only where it starts."""
    carried = list(labels)
    for at in range(1, len(carried)):
        carried[at] = carried[at] or carried[at - 1]
    return carried


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    text = cell.lstrip(" ")
    if not text.startswith(FORMULA_STARTS) or is_gap(text) or looks_numeric(text):
        return cell
    return cell if FLAGGED.fullmatch(text.rstrip(" ")) else f"'{cell}"
