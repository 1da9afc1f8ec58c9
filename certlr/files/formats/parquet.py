"""Parquet files, through pyarrow."""

import io
import json
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, count
from types import ModuleType
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from certlr.extras import optional
from certlr.files.content import parsing
from certlr.files.grid import MAX_CELLS, Grid, require_cells, text_of
from certlr.files.revision import Revision

if TYPE_CHECKING:
    import pandas as pd

#: A column of integers keeps its type if every fill is this close to an integer.
NEARLY_WHOLE = 1e-6
# Long lists of triples do not go through a grid, so they may have more cells.
MAX_PARQUET_CELLS = 5 * MAX_CELLS


def _module(name: str) -> ModuleType:
    return optional(name, "formats", "a Parquet file")


class ParquetFile:
    """The file as a DataFrame whose first columns are its stored index, if it has one."""

    def __init__(self, content: bytes) -> None:
        parquet = _module("pyarrow.parquet")
        with parsing("Parquet"):
            file = parquet.ParquetFile(io.BytesIO(content))
            require_cells(file.metadata.num_rows * file.metadata.num_columns, MAX_PARQUET_CELLS)
            self._table = file.read()
            frame = self._table.to_pandas(integer_object_nulls=True)
            is_default = frame.index.names == [None] and type(frame.index).__name__ == "RangeIndex"
            index_names = [] if is_default else [text_of(name) for name in frame.index.names]
            self.names = index_names + [str(name) for name in frame.columns]
            self.frame: pd.DataFrame = (
                frame if is_default else frame.reset_index(allow_duplicates=True)
            )
        self._index = tuple(range(len(index_names)))
        stored = (self._table.schema.pandas_metadata or {}).get("index_columns", [])
        fields = self._table.column_names
        # A range of numbers is kept in the metadata, and has no column.
        index = [
            fields.index(name) if isinstance(name, str) else None
            for name in stored[: len(index_names)]
        ]
        #: For each of the frame's columns, its position in the file.
        self._positions = index + [at for at, name in enumerate(fields) if name not in stored]

    def grid(self, rows: int | None = None) -> Grid:
        frame = self.frame.iloc[:rows]
        require_cells(frame.size)
        records = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        grid = Grid.of_records(self.names, records)
        grid.index = self._index
        grid.rewriters[".parquet"] = self._rewrite
        return grid

    def _rewrite(self, file: IO[bytes], revision: Revision) -> None:
        """The same columns, of the same types, with the same index."""
        arrow, table = _module("pyarrow"), self._table
        metadata = table.schema.pandas_metadata
        body = [place - 1 for place in revision.sheet.places]
        end = body[-1] + 1
        changes = [revision.changes(row) for row in range(len(revision.numbers))]
        rows = body + list(range(end, end + revision.added))
        columns = table.columns
        for at, position in enumerate(self._positions):
            if position is None:
                continue
            if revision.added:
                sources = revision.copies.get(at)
                added = [None] * revision.added if sources is None else [body[s] for s in sources]
                order = [*range(end), *added, *range(end, len(table))]
                columns[position] = columns[position].take(arrow.array(order, arrow.int64()))
            if at in revision.fields:
                fills = {row: new[at] for row, new in zip(rows, changes, strict=True) if at in new}
                columns[position] = _filled(columns[position], fills)
        fields = [own.with_type(new.type) for own, new in zip(table.schema, columns, strict=True)]
        if revision.added:
            fields = [field.with_nullable(True) for field in fields]
        schema_metadata = dict(table.schema.metadata or {})
        if metadata is not None:
            pairs = zip(table.schema, fields, strict=True)
            widened = {new.name for own, new in pairs if own.type != new.type}
            for column in metadata["columns"]:
                if column.get("field_name") in widened:
                    column |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
            schema_metadata[b"pandas"] = json.dumps(metadata).encode()
        schema = arrow.schema(fields, schema_metadata or None)
        revised = arrow.Table.from_arrays(columns, schema=schema)
        _module("pyarrow.parquet").write_table(revised, file)


def _filled(column: Any, fills: dict[int, float]) -> Any:
    """The column with new values: in its own type if that can hold them, and else in doubles."""
    arrow = _module("pyarrow")
    if not fills:
        return column
    cells, kind = column.to_pylist(), column.type
    numbers = np.array(list(fills.values()))
    convert: Any = float
    if arrow.types.is_integer(kind) and np.abs(numbers - numbers.round()).max() <= NEARLY_WHOLE:
        convert = round
    elif arrow.types.is_decimal(kind):
        convert = partial(_as_decimal, kind.scale)
    elif any(isinstance(cell, str) for cell in cells):
        convert = str
    elif not arrow.types.is_floating(kind):
        kind = arrow.float64()
    for row, value in fills.items():
        cells[row] = convert(value)
    try:
        return arrow.array(cells, kind)
    except (arrow.ArrowException, OverflowError):
        return arrow.array([None if cell is None else float(cell) for cell in cells])


def _as_decimal(places: int, value: float) -> Decimal:
    return Decimal(f"{value:.{max(places, 0)}f}")


def write_parquet(
    file: IO[bytes], names: list[str], columns: Sequence[Sequence[object]], remarks: list[str]
) -> None:
    """A new file. It has no place for titles and footnotes but its metadata."""
    arrow = _module("pyarrow")
    names = _distinct(names)
    table = arrow.table([_column(cells) for cells in columns], names=names)
    metadata: dict[bytes, bytes] = {}
    if names[0] == "":  # Row names, which pandas calls an index.
        frame = table.slice(0, 0).to_pandas().set_index("").rename_axis(None)
        schema = arrow.Schema.from_pandas(frame, preserve_index=True)
        table = arrow.table([*table.columns[1:], table.column(0)], names=schema.names)
        metadata |= schema.metadata
    if remarks:
        metadata[b"remarks"] = "\n".join(remarks).encode(errors="replace")
    _module("pyarrow.parquet").write_table(table.replace_schema_metadata(metadata or None), file)


def _distinct(names: list[str]) -> list[str]:
    """pandas cannot open a file whose names repeat, so a second `x` becomes `x.1`."""
    taken: dict[str, None] = {}
    for name in names:
        numbered = (f"{name}.{number}" for number in count(1))
        taken[next(n for n in chain([name], numbered) if n not in taken)] = None
    return list(taken)


def _column(cells: Sequence[object]) -> Any:
    arrow = _module("pyarrow")
    try:
        return arrow.array(cells)
    except (arrow.ArrowException, OverflowError):  # A column of mixed types becomes text.
        return arrow.array([None if cell is None else str(cell) for cell in cells])
