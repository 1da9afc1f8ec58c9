"""Reading the container of a certificate: a zip of one JSON manifest and plain numeric arrays."""

import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from certlr.proof.arithmetic.ball import require

MANIFEST = "manifest.json"
# A real manifest takes a few kilobytes, and parsing JSON takes many times its size in memory.
MAX_MANIFEST_BYTES = 1 << 24
# Archives are written uncompressed. One that was recompressed may unpack to this much more.
MAX_EXPANSION, FREE_BYTES = 50, 1 << 26
DTYPES = {np.dtype(name) for name in ("<f8", "<f4", "<i8", "<i4", "<i2", "i1")}


def read_archive(
    path: str | os.PathLike[str], prefix: str = ""
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The manifest, and the arrays whose names start with `prefix`."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        names = [member.filename for member in members]
        require(len(set(names)) == len(names), "the archive holds two members of one name")
        require(MANIFEST in names, f"the archive has no {MANIFEST}")
        require(
            all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members),
            "the archive uses a compression other than deflate",
        )
        unpacked = sum(member.file_size for member in members)
        require(
            unpacked <= FREE_BYTES + MAX_EXPANSION * os.path.getsize(path),
            f"the archive unpacks to {unpacked:,} bytes, far more than its size",
        )
        require(archive.getinfo(MANIFEST).file_size <= MAX_MANIFEST_BYTES, "the manifest is huge")
        manifest = json.loads(_read(archive, MANIFEST), object_pairs_hook=_without_repeats)
        require(isinstance(manifest, dict), "the manifest is not a JSON object")
        arrays = {
            name.removesuffix(".npy"): _parse_array(name, _read(archive, name))
            for name in names
            if name.endswith(".npy") and name.startswith(prefix)
        }
    return manifest, arrays


def section(title: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays in one folder of the archive, by their names within it."""
    prefix = f"{title}/"
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


def digest(arrays: Mapping[str, np.ndarray]) -> str:
    """SHA-256 over names, shapes and values, whatever the width of the integers."""
    running = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        running.update(f"{name}{list(array.shape)}".encode())
        flat, dtype = array.reshape(-1), "<f8" if array.dtype.kind == "f" else "<i8"
        for start in range(0, flat.size, 1 << 20):
            running.update(flat[start : start + (1 << 20)].astype(dtype).tobytes())
    return running.hexdigest()


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """At most the declared size, which is what the limits were checked against."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "the manifest repeats a key")
    return dict(pairs)


def _parse_array(name: str, content: bytes) -> np.ndarray:
    stream = io.BytesIO(content)
    require(np.lib.format.read_magic(stream) == (1, 0), f"{name} is not NPY version 1.0")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    require(dtype in DTYPES, f"{name} holds {dtype}, not floats or signed integers")
    size = math.prod(shape) * dtype.itemsize
    require(size == len(content) - stream.tell(), f"{name} does not match its declared shape")
    array = np.frombuffer(content, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if by_column else "C")
