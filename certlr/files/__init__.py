"""Reading users' files, and writing results back in the same form."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from certlr.files.options import ReadOptions
from certlr.files.table import Table, read_table, write_records
from certlr.problems.validation import InputError

__all__ = ["ReadOptions", "Table", "read_table", "reread", "write_records"]


def reread(path: str | os.PathLike[str], source: Mapping[str, Any] | None) -> dict[str, Any]:
    """The arrays that `path` gives when read as a certificate's `source` records."""
    recorded = {} if source is None else source.get("options")
    if not isinstance(recorded, dict) or set(recorded) - {f.name for f in fields(ReadOptions)}:
        raise InputError("its reading options are unknown to this version of certlr")
    return read_table(path, ReadOptions(**recorded)).data.arrays()
