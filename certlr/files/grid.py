"""The cells of a file that has rows and columns, before any meaning is given to them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

from certlr.problems.validation import InputError

if TYPE_CHECKING:
    from certlr.files.revision import Revision

#: Each cell of a grid is a Python string, so this many take gigabytes.
MAX_CELLS = 40_000_000


@dataclass
class Grid:
    """Every row of the file, titles and blank lines too, so that it can be written again."""

    rows: list[list[str]]
    #: The line on which each row starts.
    lines: list[int]
    delimiter: str = ","
    #: How many rows at the top are skipped unread.
    skipped: int = 0
    notes: list[str] = field(default_factory=list)
    #: For delimited text: each row as it was typed, with its line end.
    typed: list[str] | None = None
    #: For a format with types: each cell's own value, such as a date.
    values: list[list[object]] | None = None
    #: The decimal mark, if the format settles it.
    decimal: str | None = None
    #: Whether the format says that the first row names the columns and that the rest are records.
    structured: bool = False
    #: The fields that the format marks as naming the rows, and those it marks as categories.
    index: tuple[int, ...] = ()
    categories: tuple[int, ...] = ()
    #: By suffix, how to write the file again in its own format.
    rewriters: dict[str, Callable[[IO[bytes], "Revision"], None]] = field(default_factory=dict)

    @staticmethod
    def of_records(names: list[str], records: list[list[object]]) -> "Grid":
        """The grid of a format that has named, typed columns."""
        if not records or not names:
            raise InputError("the file holds no data")
        values: list[list[object]] = [[*names], *records]
        rows = [[text_of(value) for value in row] for row in values]
        return Grid(rows, list(range(len(rows))), values=values, decimal=".", structured=True)


def text_of(value: object) -> str:
    return "" if value is None else str(value)


def require_cells(count: int, limit: int = MAX_CELLS) -> None:
    if count > limit:
        raise InputError(
            f"the file has about {count:,} cells, past the limit of {limit:,} for a table; save it "
            "as npy or Matrix Market, or as plain triples"
        )
