"""Writing a table in the format that its name's suffix asks for. Every write is atomic."""

import bz2
import gzip
import io
import lzma
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from certlr.extras import optional
from certlr.files import rewriting
from certlr.files.content import FilePath, Stream
from certlr.files.formats import parquet, xlsx
from certlr.files.revision import Revision
from certlr.files.rewriting import Lines
from certlr.files.sheet import Sheet
from certlr.problems.validation import Floats, InputError
from certlr.saving import atomic_write

EXTRAS = {".xlsx": "openpyxl", ".parquet": "pyarrow.parquet"}
UNWRITABLE = (".xls", ".ods", ".h5", ".zip", ".rda", ".rds", ".rdata")
PACKERS: dict[str, Callable[[IO[bytes]], Stream]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}


def _save_matrix_market(file: IO[bytes], values: Floats) -> None:
    from scipy.io import mmwrite

    mmwrite(file, values, precision=17, symmetry="general")


def _save_matlab(file: IO[bytes], values: Floats) -> None:
    from scipy.io import savemat

    savemat(file, {"X": values})


ARRAY_WRITERS: dict[str, Callable[[IO[bytes], Floats], None]] = {
    ".npy": np.save,
    ".npz": lambda file, values: np.savez(file, X=values),
    ".mtx": _save_matrix_market,
    ".mat": _save_matlab,
}


def suffix_of(path: FilePath) -> str:
    """The suffix that names the format, before any that names a compression."""
    name = Path(Path(path).name.lower())
    return Path(name.stem).suffix if name.suffix in PACKERS else name.suffix


def require_format(path: FilePath) -> None:
    """Refuse a suffix that cannot be written, or whose package is not installed."""
    suffix = suffix_of(path)
    if suffix in UNWRITABLE:
        raise InputError(
            f"cannot write {suffix} files; use .csv, .xlsx, .parquet, .npy, .mtx or .mat"
        )
    if suffix in EXTRAS:
        optional(EXTRAS[suffix], "formats", f"writing a {suffix} file")


def require_room(path: FilePath, height: int, width: int, sheet: Sheet | None = None) -> None:
    """Refuse a table that the format cannot hold. It is written from `sheet`, if there is one."""
    require_format(path)
    suffix = suffix_of(path)
    if suffix == ".xlsx":
        cells = chain.from_iterable(sheet.grid.rows if sheet else [])
        xlsx.require_room(height, width, max(map(len, cells), default=0))
    if suffix == ".arff" and not (sheet and suffix in sheet.grid.rewriters):
        raise InputError("only a table that was read as ARFF can be written as ARFF; use .csv")


def write_revision(path: FilePath, revision: Revision) -> int:
    """Returns how many cells were marked as text, lest a spreadsheet run them as formulas."""
    sheet, suffix = revision.sheet, suffix_of(path)
    require_room(path, len(sheet.grid.rows) + revision.added, sheet.width, sheet)
    if suffix not in (*sheet.grid.rewriters, *EXTRAS):
        delimiter = sheet.grid.delimiter
        if suffix == ".tsv" or (suffix == ".csv" and len(delimiter) > 1):
            delimiter = "\t" if suffix == ".tsv" else ","
        lines = Lines(delimiter)
        _write_text(path, lines.revised(revision))
        return lines.marked
    with _buffered(path) as file:
        if suffix in sheet.grid.rewriters:
            sheet.grid.rewriters[suffix](file, revision)
        elif suffix == ".xlsx":
            xlsx.write_xlsx(file, (cells for _, cells in rewriting.with_types(revision)))
        else:
            parquet.write_parquet(file, sheet.names, *rewriting.as_columns(revision))
    return 0


def write_array(path: FilePath, values: Floats) -> None:
    """The numbers alone. NaN is an empty cell, in a format that has those."""
    if suffix_of(path) in ARRAY_WRITERS:
        with _buffered(path) as file:
            ARRAY_WRITERS[suffix_of(path)](file, values)
    else:
        rows = ([None if math.isnan(x) else x for x in row.tolist()] for row in values)
        _write_rows(path, [], rows, values.shape)


def write_records(path: FilePath, columns: Iterable[tuple[str, Sequence[object]]]) -> None:
    """A new table from named columns. A format for bare arrays gets only those of numbers."""
    names, cells = zip(*columns, strict=True)
    if suffix_of(path) in ARRAY_WRITERS:
        numeric = [column for column in cells if not any(isinstance(c, str) for c in column)]
        write_array(path, np.array(numeric, dtype=np.float64).T)
        return
    if suffix_of(path) in EXTRAS:
        cells = tuple(map(rewriting.numbers_if_plain, cells))
    _write_rows(path, list(names), zip(*cells, strict=True), (len(cells[0]), len(cells)))


def _write_rows(
    path: FilePath, header: list[str], rows: Iterable[Sequence[object]], shape: tuple[int, ...]
) -> None:
    suffix = suffix_of(path)
    require_room(path, shape[0] + bool(header), shape[1])
    if suffix == ".parquet":
        names = header or [str(at + 1) for at in range(shape[1])]
        with _buffered(path) as file:
            parquet.write_parquet(file, names, [*zip(*rows, strict=True)] or [()] * shape[1], [])
        return
    everything = chain([header] if header else [], rows)
    if suffix == ".xlsx":
        with _buffered(path) as file:
            xlsx.write_xlsx(file, everything)
    else:
        lines = Lines("\t" if suffix == ".tsv" else ",")
        _write_text(path, map(lines.of_values, everything))


def _write_text(path: FilePath, text: Iterable[str]) -> None:
    with _packed(path) as file:
        file.writelines(line.encode(errors="replace") for line in text)


@contextmanager
def _packed(path: FilePath) -> Iterator[Stream]:
    pack = PACKERS.get(os.path.splitext(path)[1].lower())
    with atomic_write(path) as file, pack(file) if pack else nullcontext(file) as stream:
        yield stream


@contextmanager
def _buffered(path: FilePath) -> Iterator[IO[bytes]]:
    """For writers that go back and forth in their file, which a compressed one does not allow."""
    buffer = io.BytesIO()
    yield buffer
    with _packed(path) as file:
        file.write(buffer.getbuffer())
