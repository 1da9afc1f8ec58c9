"""What any file gives once it is read, and the account of which columns were read as what."""

from collections.abc import Collection
from dataclasses import dataclass, field

from certlr.problems.observations import Observations
from certlr.problems.validation import Floats
from certlr.reporting.text import counted, listing

#: The account names at most this many columns of each kind.
SHOWN_COLUMNS = 8
#: A message that asks for a choice offers at most this many names.
SHOWN_CHOICES = 12


@dataclass(frozen=True)
class Roles:
    """The file's columns, by what they were read as."""

    values: list[str]
    #: The columns that name the matrix's rows and, for triples, its columns.
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    target: str | None = None
    #: Each column that was not used, with what it seemed to be.
    left_out: list[tuple[str, str]] = field(default_factory=list)
    #: Whether the file has no header, so that its columns go by their numbers.
    by_position: bool = False
    weights: str | None = None

    def __str__(self) -> str:
        parts = [f"{_names(self.values)} as values"]
        for names, role in ((self.rows, "row names"), (self.columns, "column names")):
            if names:
                parts.append(f"{_names(names)} as {role}")
        if self.target is not None:
            parts.append(f"{self.target} as the target")
        if self.weights is not None:
            parts.append(f"{self.weights} as the weights")
        line = f"Columns{' by position' if self.by_position else ''}: {'; '.join(parts)}."
        if self.left_out:
            described = [f"{_names([name])} ({reason})" for name, reason in self.left_out]
            line += f" Left out {counted(len(described), 'column')}: {_names(described)}."
        return line


def choices(names: Collection[str]) -> str:
    """The names to choose from, for a message."""
    return listing(names, len(names), shown=SHOWN_CHOICES)


def _names(names: list[str]) -> str:
    return listing((name or "an unnamed one" for name in names), len(names), shown=SHOWN_COLUMNS)


class Layout:
    """A matrix, and how the file held it."""

    #: The layout or the format, as in "Read ratings.csv as ...".
    name: str
    data: Observations
    roles: Roles
    notes: list[str]
    #: Whether the file lists its entries, so that in a whole matrix the others are 0.
    lists_entries = False
    #: The row and column of the first triple that has no value, if there is one.
    empty_entry: tuple[int, int] | None = None
    #: Whether the file gives names to the rows, and to the columns.
    named = (False, False)
    #: The right side of a regression, if the file holds one.
    target: Floats | None = None
    #: The weights of its rows, if a column was named for them.
    weights: Floats | None = None
