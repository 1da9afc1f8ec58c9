"""The names and units of a table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, SupportsIndex

from certlr.inputs.types import Floats


@dataclass(frozen=True, eq=False)
class Labels:
    """What rows and columns are called, and how stored values map to the table's own units.

    A stored value v in column j stands for `offset[j] + scale[j] * v`. Labels play no part in
    any bound.
    """

    rows: Sequence[Hashable] | None = None
    columns: Sequence[Hashable] | None = None
    offset: Floats | None = None
    scale: Floats | None = None

    def row(self, index: SupportsIndex) -> str:
        return str(index if self.rows is None else self.rows[int(index)])

    def column(self, index: SupportsIndex) -> str:
        return str(index if self.columns is None else self.columns[int(index)])

    def own_units(self, values: Any, columns: Any = slice(None)) -> Any:
        if self.offset is None or self.scale is None:
            return values
        return self.offset[columns] + self.scale[columns] * values

    def stored_units(self, table: Floats) -> Floats:
        if self.offset is None or self.scale is None:
            return table
        return (table - self.offset) / self.scale
