"""Reading files again, exactly as a certificate records that they were read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from certlr.files.companions import Companion
from certlr.files.options import ReadOptions
from certlr.files.table import read_table
from certlr.problems.validation import InputError

UNKNOWN = "its reading options are unknown to this version of certlr"


def reread(
    paths: Sequence[str | os.PathLike[str]], source: Mapping[str, Any] | None, as_matrix: bool
) -> dict[str, Any]:
    """The problem's arrays. The first file is a whole `matrix`, or else observations."""
    source = {"options": {}} if source is None else source
    records = source.get("companions", [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(UNKNOWN)
    if len(paths) != 1 + len(records):
        names = ", ".join(str(record.get("file")) for record in [source, *records])
        raise InputError(f"it was made from {1 + len(records)} file(s), in this order: {names}")
    main = read_table(paths[0], _options(source))
    arrays = {"matrix": main.matrix()} if as_matrix else main.data.arrays()
    for path, record in zip(paths[1:], records, strict=True):
        name, axis, column = (record.get(key) for key in ("array", "axis", "column"))
        if (
            not isinstance(name, str)
            or name in arrays
            or type(axis) is not int
            or axis not in (0, 1)
        ):
            raise InputError(UNKNOWN)
        values = Companion(main, read_table(path, _options(record)), name, axis).values
        if column is not None and (type(column) is not int or not 0 <= column < values.shape[1]):
            raise InputError(f"{os.fspath(path)} has no column number {column!r}")
        arrays[name] = values if column is None else values[:, column]
    return arrays


def _options(record: Mapping[str, Any]) -> ReadOptions:
    recorded = record.get("options")
    if not isinstance(recorded, dict) or set(recorded) - {f.name for f in fields(ReadOptions)}:
        raise InputError(UNKNOWN)
    return ReadOptions(**recorded)
