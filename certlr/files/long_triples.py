"""Millions of triples, read by pandas once the first lines have shown what the file is.

Whatever is unusual sends the file to the cell-by-cell reader, which can name the line.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from certlr.files.cells import MISSING, label
from certlr.files.grid import WHITESPACE, read_grid
from certlr.files.layouts import Triples, choose_layout, ordered_labels
from certlr.files.options import ReadOptions
from certlr.files.sheet import Sheet
from certlr.problems.conversion import from_triples
from certlr.problems.observations import Labels
from certlr.problems.validation import Floats
from certlr.text import counted

FROM_BYTES, HEAD_BYTES, HEAD_ROWS = 1_000_000, 100_000, 5000
# pandas' quick parser rounds correctly up to 15 digits, without an exponent.
_SHORT_NUMBER = re.compile(r"[^eE]{0,15}")
_PLAIN_WHOLE = re.compile(r"0|[1-9]\d{0,17}")


class LongTriples:
    lists_entries, named = True, (True, True)

    def __init__(
        self, head: Triples, frame: Any, options: ReadOptions, slowly: Callable[[], Any]
    ) -> None:
        self.name, self.header, self.delimiter = head.name, head.header, head.delimiter
        self.notes, self._slowly = [*head.sheet.grid.notes], slowly
        first, second, third = (frame.iloc[:, at] for at in head.used)
        (rows, row_names), (columns, column_names) = _numbered(first), _numbered(second)
        values = third.to_numpy(dtype=np.float64, na_value=np.nan)
        if codes := options.numeric_codes():
            values = np.where(np.isin(values, codes), np.nan, values)
        shape, labels = (len(row_names), len(column_names)), Labels(row_names, column_names)
        self.data = from_triples(shape, rows, columns, values, labels, options.duplicates)
        if merged := np.count_nonzero(~np.isnan(values)) - self.data.sample_count:
            self.notes.append(f"Merged {counted(merged, 'repeat')} of a cell.")

    def filled_rows(self, filled: Floats, gaps_only: bool) -> Iterator[list[str]]:
        return self._slowly().filled_rows(filled, gaps_only)


def from_text(
    content: bytes, options: ReadOptions, slowly: Callable[[], Any]
) -> LongTriples | None:
    start = content[: content.rfind(b"\n", 0, HEAD_BYTES) + 1]
    if (
        len(content) < FROM_BYTES
        or start.count(b"\n") < 500
        or b"\0" in content
        or options.encoding
    ):
        return None
    if start.count(b'"') % 2:
        return None
    sheet = Sheet(read_grid(start, options), options)
    if choose_layout(sheet, options) is not Triples:
        return None
    head = Triples(sheet, options)
    *keys, value = (sheet.columns[at] for at in head.used)
    wholes = [all(map(_PLAIN_WHOLE.fullmatch, key.cells)) for key in keys]
    types = {
        at: "int64" if whole else "category" for at, whole in zip(head.used, wholes, strict=False)
    }
    quick = all(map(_SHORT_NUMBER.fullmatch, value.cells))
    frame = _parsed(
        content,
        sum(map(len, start.splitlines(keepends=True)[: value.lines[0] - 1])),
        {head.used[2]: [*MISSING, "NA", "NaN", "NULL"]},
        sep=r"\s+" if head.delimiter == WHITESPACE else head.delimiter,
        dtype=types | {head.used[2]: "float64"},
        decimal=sheet.reader.decimal,
        float_precision=None if quick else "round_trip",
    )
    if frame is None:
        return None
    # A short line would pass as a gap, so a file with gaps must have every delimiter.
    if frame.iloc[:, head.used[2]].hasnans:
        expected = (len(frame) + value.lines[0] - 1) * (frame.shape[1] - 1)
        if content.count(head.delimiter.encode()) != expected:
            return None
    return from_frame(head, frame, options, slowly)


def _parsed(content: bytes, offset: int, gaps: Any, **settings: Any) -> Any:
    """From the byte `offset`. Looking for gaps or skipping lines would slow pandas down."""
    import pandas as pd

    attempts: list[Any] = [{"na_filter": False}, {"keep_default_na": False, "na_values": gaps}]
    for attempt in attempts:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            (stream := io.BytesIO(content)).seek(offset)
            return pd.read_csv(stream, header=None, **settings, **attempt)
    return None


def from_frame(
    head: Triples, frame: Any, options: ReadOptions, slowly: Callable[[], Any]
) -> LongTriples | None:
    *keys, values = (frame.iloc[:, at] for at in head.used)
    if values.dtype.kind not in "iuf" or any(
        key.hasnans or (key.dtype.kind in "iu" and key.min() < 0) for key in keys
    ):
        return None
    if any(key.dtype.kind not in "iu" and "" in map(label, map(str, key.unique())) for key in keys):
        return None
    return LongTriples(head, frame, options, slowly)


def _numbered(keys: Any) -> tuple[Any, list[str]]:
    if keys.dtype.kind in "iu" and (largest := int(keys.max())) < 4 * len(keys):
        present, numbers = np.zeros(largest + 1, dtype=bool), keys.to_numpy()
        present[numbers] = True
        used = np.flatnonzero(present)
        if len(used) == largest + 1 - used[0]:
            places = np.subtract(numbers, used[0], dtype=np.int32, casting="unsafe")
        else:
            places = (np.cumsum(present, dtype=np.int32) - 1).take(numbers)
        return places, list(map(str, used.tolist()))
    codes, distinct = keys.factorize()
    places, names = ordered_labels([label(str(name)) for name in distinct])
    return places[codes], names
