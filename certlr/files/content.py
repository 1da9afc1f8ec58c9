"""A file's bytes, and which format they are in. The name's suffix plays no part."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from certlr.problems.validation import InputError

STANDARD_INPUT = "-"
MAX_BYTES = 2_100_000_000
# A compressed file may unpack to this many times its size, plus this many bytes.
MAX_EXPANSION, FREE_BYTES = 200, 200_000_000
STARTS = {
    b"MATLAB 7.3": "MATLAB v7.3",
    b"MATLAB ": "MATLAB",
    b"\x93NUMPY": "npy",
    b"PAR1": "Parquet",
    b"%%MatrixMarket": "Matrix Market",
}
REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x89HDF": "a plain HDF5 file; load it with h5py and pass the array",
    b"%PDF": "a PDF; export its table as CSV",
    b"BZh": "compressed by bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed by xz; unpack it, or use gzip",
}


def read_content(path: str | os.PathLike[str]) -> bytes:
    """Unpacked, if it is gzip."""
    if os.fspath(path) == STANDARD_INPUT:
        content = _standard_input(sys.stdin)
    else:
        _require_size(os.path.getsize(path), MAX_BYTES)
        with open(path, "rb") as file:
            content = file.read() if os.path.isfile(path) else _at_most(file, MAX_BYTES)
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return _at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), unpacked_limit(content))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged: {error}") from None


def format_of(content: bytes) -> str:
    for start, reason in REFUSED.items():
        if content.startswith(start):
            raise InputError(f"this is {reason}")
    if not content.startswith(b"PK\x03\x04"):
        return next((kind for start, kind in STARTS.items() if content.startswith(start)), "text")
    with parsing("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        _require_size(sum(item.file_size for item in archive.infolist()), unpacked_limit(content))
    if "xl/workbook.xml" in names:
        return "xlsx"
    if names and all(name.endswith(".npy") for name in names):
        return "npz"
    raise InputError("this zip file is neither xlsx nor npz; unpack it, or save it as CSV")


def unpacked_limit(content: bytes) -> int:
    return min(MAX_BYTES, FREE_BYTES + MAX_EXPANSION * len(content))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail on a damaged file in many ways."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the {kind} file cannot be read: {error or type(error).__name__}"
        ) from error


@cache
def _standard_input(stream: Any) -> bytes:
    """Kept, since it can be read only once."""
    return _at_most(stream.buffer, MAX_BYTES)


def _at_most(file: Any, limit: int) -> bytes:
    buffer = io.BytesIO()
    while piece := file.read(1 << 24):
        buffer.write(piece)
        _require_size(buffer.tell(), limit)
    return buffer.getvalue()


def _require_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"the file holds more than the limit of {limit:,} bytes; unpack it if it is "
            "compressed, or load it in Python and pass an array"
        )
