"""Writing a table in the format that its name's suffix asks for. Every write is atomic."""

import csv
import gzip
import io
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from certlr.extras import optional
from certlr.files.cells import CellReader, as_text
from certlr.problems.validation import Floats, InputError
from certlr.proof.archive import atomic_write
from certlr.text import printable

XLSX_LIMITS = (1_048_576, 16_384)
EXTRAS = {".xlsx": "openpyxl", ".parquet": "pyarrow.parquet"}
UNWRITABLE = (".xls", ".ods", ".h5", ".zip", ".bz2", ".xz")


def suffix_of(path: str | os.PathLike[str]) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def require_format(path: str | os.PathLike[str]) -> None:
    suffix = suffix_of(path)
    if suffix in UNWRITABLE:
        raise InputError(
            f"cannot write {suffix} files; use .csv, .xlsx, .parquet, .npy, .mtx or .mat"
        )
    if suffix in EXTRAS:
        optional(EXTRAS[suffix], "formats", f"writing a {suffix} file")


def _save_matrix_market(file: IO[bytes], values: Floats) -> None:
    from scipy.io import mmwrite

    mmwrite(file, values, precision=17, symmetry="general")


def _save_matlab(file: IO[bytes], values: Floats) -> None:
    from scipy.io import savemat

    savemat(file, {"X": values})


ARRAY_WRITERS: dict[str, Callable[[IO[bytes], Floats], Any]] = {
    ".npy": np.save,
    ".npz": lambda file, values: np.savez(file, X=values),
    ".mtx": _save_matrix_market,
    ".mat": _save_matlab,
}


def write_array(path: str | os.PathLike[str], values: Floats) -> None:
    buffer = io.BytesIO()
    ARRAY_WRITERS[suffix_of(path)](buffer, values)
    _write_bytes(path, buffer)


def write_rows(
    path: str | os.PathLike[str],
    header: list[str] | None,
    rows: Iterable[list[str]],
    delimiter: str = ",",
    decimal: str = ".",
) -> int:
    """Returns how many cells were marked as text, lest a spreadsheet run them as formulas."""
    suffix, reader = suffix_of(path), CellReader(decimal, ())
    if suffix in EXTRAS:
        buffer = io.BytesIO()
        (_save_xlsx if suffix == ".xlsx" else _save_parquet)(
            buffer, header, _typed(list(rows), reader)
        )
        _write_bytes(path, buffer)
        return 0
    delimiter = "\t" if suffix == ".tsv" else delimiter
    marked = 0
    with atomic_write(path) as file, _packed(path, file) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", errors="replace", newline="")
        writer = csv.writer(text, delimiter=delimiter)
        for row in chain([header] if header else [], rows):
            safe = [as_text(cell) for cell in row]
            marked += 0 if safe == row else sum(a != b for a, b in zip(safe, row, strict=True))
            writer.writerow(safe)
        text.detach()
    return marked


def write_records(
    path: str | os.PathLike[str], columns: Iterable[tuple[str, Sequence[Any]]]
) -> None:
    """A new table from named columns. A format for bare arrays gets only those of numbers."""
    names, cells = zip(*columns, strict=True)
    if suffix_of(path) in ARRAY_WRITERS:
        numeric = [column for column in cells if not any(isinstance(c, str) for c in column)]
        write_array(path, np.array(numeric, dtype=np.float64).T)
    else:
        write_rows(
            path, list(names), ([str(cell) for cell in row] for row in zip(*cells, strict=True))
        )


def _typed(rows: list[list[str]], reader: CellReader) -> list[list[Any]]:
    """Columns: of numbers where every cell is one or is empty, and otherwise of text."""
    columns: list[list[Any]] = []
    for cells in zip(*rows, strict=True):
        numbers = [reader(cell) if cell.strip() else None for cell in cells]
        coded = any(len(cell) > 1 and cell[0] == "0" and cell[1].isdecimal() for cell in cells)
        exact = all(len(cell) < 16 or not cell.isdecimal() for cell in cells)
        plain = all(
            n is not None and np.isfinite(n)
            for n, cell in zip(numbers, cells, strict=True)
            if cell.strip()
        )
        whole = all(cell.isdecimal() for cell in cells)
        columns.append(
            [int(c) for c in cells]
            if whole and exact and not coded
            else numbers
            if plain and exact and not coded
            else list(cells)
        )
    return columns


def _save_xlsx(file: IO[bytes], header: list[str] | None, columns: list[list[Any]]) -> None:
    openpyxl = optional("openpyxl", "formats", "writing an xlsx file")
    if len(columns) > XLSX_LIMITS[1] or any(len(column) >= XLSX_LIMITS[0] for column in columns):
        raise InputError("the table is too large for xlsx; write CSV or Parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, printable(value))
        text.data_type = "s"
        return text

    for row in chain([header] if header else [], zip(*columns, strict=True)):
        sheet.append([cell(value) for value in row])
    book.save(file)


def _save_parquet(file: IO[bytes], header: list[str] | None, columns: list[list[Any]]) -> None:
    parquet, arrow = (
        optional(name, "formats", "writing Parquet") for name in ("pyarrow.parquet", "pyarrow")
    )
    names = header or [str(at + 1) for at in range(len(columns))]
    table = arrow.table(columns or [[] for _ in names], names=names)
    if names[0] == "" and len(set(names)) == len(names):  # Row names, which pandas calls an index.
        table = arrow.Table.from_pandas(table.to_pandas().set_index("").rename_axis(None))
    parquet.write_table(table, file)


def _packed(path: str | os.PathLike[str], file: IO[bytes]) -> Any:
    return (
        gzip.GzipFile("", "wb", fileobj=file)
        if os.fspath(path).lower().endswith(".gz")
        else nullcontext(file)
    )


def _write_bytes(path: str | os.PathLike[str], buffer: io.BytesIO) -> None:
    with atomic_write(path) as file, _packed(path, file) as stream:
        stream.write(buffer.getbuffer())
