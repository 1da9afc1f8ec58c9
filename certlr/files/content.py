"""A file's bytes, and which format they are in. The name's suffix plays no part."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import PurePosixPath
from typing import IO, TextIO

from certlr.problems.validation import InputError
from certlr.reporting.text import listing

FilePath = str | os.PathLike[str]
Stream = IO[bytes] | io.BufferedIOBase

STANDARD_INPUT = "-"
#: A file is held in memory whole, so its size has a limit.
MAX_BYTES = 2_100_000_000
# A compressed file may unpack to this many times its size, plus this many bytes.
MAX_EXPANSION, FREE_BYTES = 200, 200_000_000
#: A stream of unknown length is read in pieces of this size, so that the limit can stop it.
PIECE_BYTES = 1 << 24
ZIP = b"PK\x03\x04"
COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Stream]]] = {
    "gzip": (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
}
SIGNATURES = {
    "MATLAB v7.3": rb"MATLAB 7\.3",
    "MATLAB": rb"MATLAB ",
    "npy": rb"\x93NUMPY",
    "Parquet": rb"PAR1",
    "Matrix Market": rb"%%MatrixMarket",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
# Text formats are known by their first lines, after any byte-order mark.
TEXT_SIGNATURES = {
    "ARFF": rb"(\s*+%[^\r\n]*+)*+\s*@relation\s",
    "Netflix": rb"\s*\d+:\s*\n\d+,-?\d",
    "LIBSVM": rb"(\s*+#[^\r\n]*+|\s*+[+-]?[\d.]++(?=\s*[\r\n]))*+"
    rb"\s*[+-]?[\d.eE+-]+( +qid:\d+)?([ \t]+\d+:[\d.eE+-]++)+[ \t]*([#\r\n]|\Z)",
}
REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x89HDF": "a plain HDF5 file; load it with h5py and pass the array",
    b"%PDF": "a PDF; export its table as CSV",
    b"\x28\xb5\x2f\xfd": "compressed by zstd; unpack it, or use gzip, bzip2 or xz",
}
# What comes beside the data in a zip file, as in the World Bank's downloads.
_PAPERWORK = re.compile(r"^\.|metadata|^readme|^licen[cs]e", re.I)


def read_content(path: FilePath) -> bytes:
    """The bytes of a file or of standard input, unpacked if they are compressed."""
    if os.fspath(path) == STANDARD_INPUT:
        content = _standard_input(sys.stdin)
    else:
        _require_size(os.path.getsize(path), MAX_BYTES)
        with open(path, "rb") as file:
            content = file.read() if os.path.isfile(path) else _at_most(file, MAX_BYTES)
    for name, (signature, unpack) in COMPRESSIONS.items():
        if re.match(signature, content):
            with parsing(name):
                return _at_most(unpack(io.BytesIO(content)), unpacked_limit(content))
    if content.startswith(ZIP) and _zip_format(content) is None:
        return _only_member(content)
    return content


def format_of(content: bytes, *, first_rules: bool = False) -> str:
    """The name of the format, such as xlsx, going by how the content starts."""
    for start, reason in REFUSED.items():
        if content.startswith(start):
            raise InputError(f"this is {reason}")
    if content.startswith(ZIP):
        if (kind := _zip_format(content)) is None:
            raise InputError("this is a zip file inside another archive; unpack it")
        return kind
    for kind, signature in SIGNATURES.items():
        if re.match(signature, content):
            return kind
    for kind, signature in TEXT_SIGNATURES.items():
        if not first_rules and re.match(rb"(?i)(\xef\xbb\xbf)?" + signature, content):
            return kind
    return "text"


def unpacked_limit(content: bytes) -> int:
    return min(MAX_BYTES, FREE_BYTES + MAX_EXPANSION * len(content))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Other libraries' parsers fail on a damaged file in many ways."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the {kind} file cannot be read: {str(error) or type(error).__name__}"
        ) from error


def _zip_format(content: bytes) -> str | None:
    with parsing("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        _require_size(sum(item.file_size for item in archive.infolist()), unpacked_limit(content))
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def _only_member(content: bytes) -> bytes:
    with parsing("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = [item.filename for item in archive.infolist() if not item.is_dir()]
        wanted = [name for name in files if not _PAPERWORK.search(PurePosixPath(name).name)]
        if len(wanted) != 1:
            raise InputError(
                f"this zip file holds {listing(files, len(files)) or 'nothing'}; unpack it and "
                "name one file, or save it as xlsx or CSV"
            )
        return archive.read(wanted[0])


@cache
def _standard_input(stream: TextIO) -> bytes:
    """Kept, since it can be read only once."""
    return _at_most(stream.buffer, MAX_BYTES)


def _at_most(file: Stream, limit: int) -> bytes:
    buffer = io.BytesIO()
    while piece := file.read(PIECE_BYTES):
        buffer.write(piece)
        _require_size(buffer.tell(), limit)
    return buffer.getvalue()


def _require_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"the file holds more than the limit of {limit:,} bytes; unpack it if it is "
            "compressed, or load it in Python and pass an array"
        )
