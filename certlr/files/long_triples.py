"""Millions of triples, parsed in bulk once the first lines have shown what the file is.

Whatever is unusual sends the file to the cell-by-cell reader, which can name the line.
"""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from certlr.files.cells import EXACT_BELOW, MISSING, label
from certlr.files.formats.delimited import WHITESPACE
from certlr.files.formats.parquet import ParquetFile
from certlr.files.grid import MAX_CELLS, Grid
from certlr.files.long_or_wide import LayoutInDoubt, triple_fields
from certlr.files.options import DOUBLE_COLON, Purpose, ReadOptions
from certlr.files.sheet import Sheet
from certlr.files.triples import Entries, Fields, Numbered, Triples, numbered
from certlr.problems.validation import Floats, InputError, Integers

if TYPE_CHECKING:
    import pandas as pd

#: Smaller files are read cell by cell.
FROM_BYTES = 1_000_000
#: Below these sizes, loading Numba would cost more than its parsing and its sorting save.
COMPILED_FROM_BYTES, COMPILED_FROM_LINES = 40_000_000, 3_000_000
#: The layout is judged from this much of the file, which must have at least this many lines.
HEAD_BYTES, HEAD_ROWS, LEAST_LINES = 50_000, 5000, 250
#: Labels up to this many times the count of lines are numbered through a table, without sorting.
TABLE_FACTOR = 4
#: So many labels are numbered at a time, so that NumPy's temporary arrays stay in the cache.
BLOCK = 1 << 15
# Before this version, pandas rounds a long number correctly only if it is asked to.
EXACT_PANDAS = (3, 1)
_PLAIN_WHOLE = re.compile(r"0|[1-9]\d{0,17}")

GridReader = Callable[[], Grid]
#: The row, the column and the value of every line.
Parsed = tuple[Numbered, Numbered, Floats]


class LongTriples(Entries):
    """Triples that were parsed in bulk. `whole` reads every cell, which only writing needs."""

    def __init__(self, head: Sheet, fields: Fields, parsed: Parsed, whole: GridReader) -> None:
        super().__init__(head, fields)
        rows, columns, values = parsed
        # `whole` holds the file's bytes, which are of no use if they have too many cells.
        self._whole = whole if len(values) * head.width <= MAX_CELLS else None
        values = head.options.without_codes(values)
        is_shuffled = bool((rows.places[1:] < rows.places[:-1]).any())
        if is_shuffled and len(values) >= COMPILED_FROM_LINES and not head.purpose.checking:
            from certlr.files.sorting import sort_in_place

            shape = (len(rows.names), len(columns.names))
            sort_in_place((rows.places, columns.places, values), shape)
        self._set_data(rows, columns, values, copy=False)

    def in_full(self) -> Triples:
        if self._whole is None:
            raise InputError(
                f"a file of more than {MAX_CELLS:,} cells cannot be written again as a table; "
                "write an array format, such as npy"
            )
        return Triples(Sheet(self._whole(), self.sheet.options, self.sheet.purpose), self.fields)


def from_text(
    content: bytes, as_grid: Callable[[bytes], Grid], options: ReadOptions, purpose: Purpose
) -> LongTriples | None:
    """The text's triples, or None if it is short or must be read cell by cell."""
    start = content[: content.rfind(b"\n", 0, HEAD_BYTES) + 1]
    is_long = len(content) >= FROM_BYTES and start.count(b"\n") >= LEAST_LINES
    if not is_long or options.encoding or start.count(b'"') % 2 or b"\0" in content:
        return None
    surveyed = _survey(lambda: as_grid(start), options, purpose)
    if surveyed is None:
        return None
    head, fields = surveyed
    body, delimiter = content, head.grid.delimiter
    if delimiter == DOUBLE_COLON:
        if b"\t" in content or b'"' in content:
            return None
        body, delimiter = content.replace(b"::", b"\t"), "\t"
    above = head.grid.lines[head.places[0]] - 1
    offset = sum(map(len, body[: len(start)].splitlines(keepends=True)[:above]))
    parsed = _scanned(body, offset, delimiter, head, fields)
    parsed = parsed or _by_pandas(body, offset, delimiter, head, fields)
    return parsed and LongTriples(head, fields, parsed, lambda: as_grid(content))


def from_parquet(file: ParquetFile, options: ReadOptions, purpose: Purpose) -> LongTriples | None:
    """The file's triples, or None if it is short or must be read cell by cell."""
    if len(file.frame) <= HEAD_ROWS:
        return None
    surveyed = _survey(lambda: file.grid(HEAD_ROWS), options, purpose)
    parsed = surveyed and _from_frame(file.frame, surveyed[1], purpose)
    return LongTriples(*surveyed, parsed, file.grid) if surveyed and parsed else None


def _survey(
    head: GridReader, options: ReadOptions, purpose: Purpose
) -> tuple[Sheet, Fields] | None:
    """The start of the file, if it is a plain list of triples."""
    if options.skip_footer:
        return None
    try:
        sheet = Sheet(head(), options, purpose)
        fields = triple_fields(sheet)
    except LayoutInDoubt:  # The rest of the file would not settle that.
        raise
    except InputError:
        return None
    if fields is None or len(fields.rows) > 1 or fields.carried_down:
        return None
    below = sheet.grid.rows[sheet.places[0] :]
    has_other_rows = sum(map(any, below)) != len(sheet.places)
    return None if has_other_rows or sheet.reader.flags else (sheet, fields)


def _scanned(
    content: bytes, offset: int, delimiter: str, head: Sheet, fields: Fields
) -> Parsed | None:
    """By the compiled parser, if the file is large and plain enough for it."""
    if len(content) < COMPILED_FROM_BYTES or head.purpose.checking or not delimiter.isascii():
        return None
    if not all(_is_plain_whole(head, at) for at in (fields.rows[0], fields.column)):
        return None
    from certlr.files import scanning

    roles = [scanning.UNUSED] * head.width
    roles[fields.rows[0]], roles[fields.column] = scanning.ROW, scanning.COLUMN
    roles[fields.value] = scanning.VALUE
    scanned = scanning.scan(content, offset, roles, delimiter, head.reader.decimal)
    return scanned and (_by_number(scanned[0]), _by_number(scanned[1]), scanned[2])


def _is_plain_whole(head: Sheet, field: int) -> bool:
    return all(map(_PLAIN_WHOLE.fullmatch, head.columns[field].cells))


def _by_pandas(
    content: bytes, offset: int, delimiter: str, head: Sheet, fields: Fields
) -> Parsed | None:
    """By pandas' parser, unless it could read some line otherwise than a `Sheet` would."""
    from pandas.api.types import infer_dtype

    keys = (fields.rows[0], fields.column)
    wholes = {at: "int64" for at in keys if _is_plain_whole(head, at)}
    words = {at: "str" for at in keys if at not in wholes}
    parse = partial(
        _read_csv,
        content,
        offset,
        {fields.value: [*MISSING, "NA", "NaN", "NULL"]},
        sep=r"\s+" if delimiter == WHITESPACE else delimiter,
        decimal=head.reader.decimal,
    )
    # pandas is far quicker at finding text than at being told of it, but may take 007 for 7.
    frame = parse(dtype=wholes | {fields.value: "float64"})
    if frame is None or frame.shape[1] <= max(*keys, fields.value):
        return None
    if any(infer_dtype(frame.iloc[:, at]) != "string" for at in words):
        frame = parse(dtype=wholes | words | {fields.value: "float64"})
        if frame is None:
            return None
    # A short line would pass as a gap, so a file with gaps must have every delimiter.
    if frame.iloc[:, fields.value].hasnans:
        expected = len(frame) * (frame.shape[1] - 1)
        if content.count(delimiter.encode(), offset) != expected:
            return None
    return _from_frame(frame, fields, head.purpose)


def _read_csv(
    content: bytes, offset: int, gaps: dict[int, list[str]], **settings: Any
) -> "pd.DataFrame | None":
    """From the byte `offset`. Looking for gaps or skipping lines would slow pandas down."""
    import pandas as pd

    if tuple(map(int, pd.__version__.split(".")[:2])) < EXACT_PANDAS:
        settings["float_precision"] = "round_trip"
    attempts: list[Any] = [{"na_filter": False}, {"keep_default_na": False, "na_values": gaps}]
    for attempt in attempts:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            stream = io.BytesIO(content)
            stream.seek(offset)
            frame: pd.DataFrame = pd.read_csv(stream, header=None, **settings, **attempt)
            return frame
    return None


def _from_frame(frame: "pd.DataFrame", fields: Fields, purpose: Purpose) -> Parsed | None:
    series = frame.iloc[:, fields.value]
    if series.dtype.kind not in "iuf":
        return None
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    may_be_rounded = max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= EXACT_BELOW
    if may_be_rounded and not purpose.first_rules:
        return None
    rows = _by_label(frame.iloc[:, fields.rows[0]], purpose)
    columns = _by_label(frame.iloc[:, fields.column], purpose)
    return (rows, columns, values) if rows and columns else None


def _by_label(keys: "pd.Series[Any]", purpose: Purpose) -> Numbered | None:
    if keys.hasnans:
        return None
    if keys.dtype.kind in "iu":
        return _by_number(keys.to_numpy()) if keys.min() >= 0 else None
    codes, distinct = keys.factorize()
    side = numbered([label(str(name)) for name in distinct.tolist()], purpose.first_rules)
    return None if "" in side.names else Numbered(side.places.astype(np.int32)[codes], side.names)


def _by_number(keys: Integers) -> Numbered:
    """Number labels that are whole numbers, in rising order."""
    largest = int(keys.max())
    if largest >= TABLE_FACTOR * len(keys):
        import pandas as pd

        codes, distinct = pd.factorize(keys, sort=True)
        return Numbered(codes.astype(np.int32), list(map(str, distinct.tolist())), are_plain=True)
    blocks = [slice(at, at + BLOCK) for at in range(0, len(keys), BLOCK)]
    present = np.zeros(largest + 1, dtype=bool)
    for block in blocks:
        present[keys[block].astype(np.intp)] = True
    used = np.flatnonzero(present).tolist()
    places = np.subtract(keys, used[0], dtype=np.int32, casting="unsafe")
    if len(used) < largest + 1 - used[0]:
        place_of = np.cumsum(present, dtype=np.int32) - 1
        for block in blocks:
            places[block] = place_of[keys[block].astype(np.intp)]
    return Numbered(places, list(map(str, used)), are_plain=True)
