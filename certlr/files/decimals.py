"""Whether a file marks decimals with a point or with a comma."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import median

from certlr.files.cells import GROUPED, looks_numeric
from certlr.problems.validation import InputError

WITH_COMMA = re.compile(r"[+\-−]?[\d. \u00a0\u202f]*,\d+([eE][+-]?\d+)?")
_COMMA_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2},\d{3}")
_POINT_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}(\.\d{3})+")
# Beside whole numbers of this size, 1.200 is far more likely to be 1200 than 1.2.
HUNDREDS = 100


def guess_decimal(cells: Iterable[str]) -> str:
    """A comma if some cell can only be read that way. `1,234` alone could be either."""
    doubtful = None
    has_points = False
    for cell in map(str.strip, cells):
        if "," in cell and WITH_COMMA.fullmatch(cell):
            if not _COMMA_THOUSANDS.fullmatch(cell):
                return ","
            doubtful = doubtful or cell
        elif "." in cell and looks_numeric(cell):
            has_points = has_points or not GROUPED[","].fullmatch(cell)
    if doubtful is not None and not has_points:
        raise InputError(
            f"{doubtful!r} could have a decimal comma or a thousands separator; pass --decimal , "
            "or --decimal ."
        )
    return "."


def weigh_points(rows: Sequence[Sequence[str]], delimiter: str, notes: list[str]) -> str:
    """The decimal mark where no cell has a decimal comma, so that `1.200` could be 1200."""
    pointed = []
    for cell in map(str.strip, chain.from_iterable(rows)):
        if _POINT_THOUSANDS.fullmatch(cell):
            pointed.append(cell)
        elif cell.count(".") == 1 and looks_numeric(cell) and not cell.endswith("."):
            return "."
    if not pointed:
        return "."
    known = set(pointed)
    # The first row may hold names such as years, which say nothing about the size of the data.
    columns = [[cell.strip() for cell in column] for column in zip(*rows[1:], strict=False)]
    mixed = [column for column in columns if not known.isdisjoint(column)]
    neighbours = [float(cell) for cell in chain.from_iterable(mixed) if cell.isdecimal()]
    among_hundreds = bool(neighbours) and median(neighbours) >= HUNDREDS
    # A program that writes 400 and not 400.000 would write 1.2 and not 1.200.
    padded = any(cell.endswith("0") for cell in pointed)
    millions = any(cell.count(".") > 1 for cell in pointed) and len(pointed) > 1
    is_continental = delimiter == ";" and (among_hundreds or millions)
    if is_continental or (among_hundreds and padded and delimiter != ","):
        notes.append(f"Took the point in {pointed[0]} as a thousands separator; see --decimal.")
        return ","
    # Numbers such as 1.200 and 3.750 are as likely one as the other, but 1.000 and 4.000 are whole.
    are_round = all(cell.endswith("0") for cell in pointed)
    are_whole = all(cell.endswith(".000") for cell in pointed)
    if delimiter == ";" and not neighbours and are_round and not are_whole:
        raise InputError(
            f"{pointed[0]!r} could have a decimal point or a thousands separator; pass --decimal . "
            "or --decimal ,"
        )
    if among_hundreds or delimiter == ";":
        notes.append(
            f"Warning: took the point in {pointed[0]} as a decimal mark. If it separates "
            "thousands, pass --decimal ,"
        )
    return "."
