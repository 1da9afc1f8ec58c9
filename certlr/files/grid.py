"""From the bytes of a delimited text file to a rectangle of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from certlr.files.cells import looks_numeric
from certlr.files.options import ReadOptions
from certlr.problems.validation import InputError
from certlr.text import counted

MAX_CELLS = 40_000_000
WHITESPACE = " "
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass
class Grid:
    """Rows of equal length, except that the first may be one short, as R writes its header."""

    rows: list[list[str]]
    #: The line on which each row starts.
    lines: list[int]
    delimiter: str
    notes: list[str] = field(default_factory=list)


def require_cells(count: int, limit: int = MAX_CELLS) -> None:
    if count > limit:
        raise InputError(
            f"the file has about {count:,} cells, past the limit of {limit:,} for a table; save it "
            "as npy or Matrix Market, or as plain triples"
        )


def read_grid(content: bytes, options: ReadOptions) -> Grid:
    if len(content) > MAX_CELLS:
        require_cells(content.count(b"\n") + max(content.count(d.encode()) for d in DELIMITERS))
    notes: list[str] = []
    text = _decode(content, options.encoding, notes).lstrip("\ufeff")
    lines = io.StringIO(text.rstrip("\x1a"), newline="").readlines()
    skipped, delimiter = options.skip_lines or 0, options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        skipped, delimiter = max(skipped, 1), delimiter or declared[1]
    delimiter = delimiter or _guess_delimiter(lines[skipped:])
    grid = _split(lines, skipped, delimiter)
    grid.notes = notes
    return tidied(grid, options)


def tidied(grid: Grid, options: ReadOptions) -> Grid:
    """Without titles, and rectangular."""
    if not grid.rows:
        raise InputError("the file holds no data")
    if options.skip_lines is None:
        _drop_titles(grid)
    _square(grid)
    return grid


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4096]:
        even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
        if abs(even - odd) < len(content[:4096]) / 4:
            raise InputError("the file holds NUL bytes, so it is damaged or is not text")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"the file is not valid {encoding}: {error}") from None
    notes.append("The file is not UTF-8, so labels were read as Windows-1252; see --encoding.")
    return content.decode("latin-1").translate(_WINDOWS)


_WINDOWS = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _reader(lines: list[str], delimiter: str) -> Any:
    if delimiter == WHITESPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _guess_delimiter(lines: list[str]) -> str:
    """The first that splits most lines, preferring one that leaves numbers."""
    sample = list(islice((line for line in lines if line.strip()), 200))
    scores = {}
    for delimiter in DELIMITERS:
        try:
            rows = list(_reader(sample, delimiter))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if 2 * widths.total() >= len(rows) > 0:
            scores[delimiter] = any(looks_numeric(cell) for row in rows for cell in row)
    return max(scores, key=lambda delimiter: scores[delimiter], default=",")


def _split(lines: list[str], skipped: int, delimiter: str) -> Grid:
    grid, line = Grid([], [], delimiter), skipped + 1
    reader = _reader(lines[skipped:], delimiter)
    try:
        for row in reader:
            if "".join(row).strip():
                grid.rows.append(row)
                grid.lines.append(line)
            start, line = line, skipped + reader.line_num + 1
            if line - start > 1 and "".join(lines[start - 1 : line - 1]).count('"') % 2:
                raise InputError(f"line {start} opens a quotation that is never closed")
    except csv.Error as error:
        raise InputError(f"line {line} cannot be split into cells: {error}") from None
    return grid


def _drop_titles(grid: Grid) -> None:
    """Lines at the top that are comments, or hold one piece of text where the table has more."""
    width = Counter(map(len, grid.rows)).most_common(1)[0][0]

    def is_title(row: list[str]) -> bool:
        if len(row) != width and row[0].startswith(("#", "%")):
            return True
        alone = not "".join(row[1:]).strip() and not looks_numeric(row[0])
        return alone and (width > 2 or len(row) < width) and width > 1

    count = next((at for at, row in enumerate(grid.rows) if not is_title(row)), 0)
    if count:
        grid.notes.append(f"Skipped {counted(count, 'line')} above the table; see --skip-lines.")
        del grid.rows[:count], grid.lines[:count]


def _square(grid: Grid) -> None:
    """Only blank cells may be cut or added at the end of a row."""
    rows = grid.rows
    width = Counter(map(len, rows[1:] or rows)).most_common(1)[0][0]
    if all(len(row) == width for row in rows):
        return
    if len(rows[0]) < width and not any("".join(row[len(rows[0]) :]).strip() for row in rows):
        width = len(rows[0])
    for at, row in enumerate(rows):
        if len(row) > width and not "".join(row[width:]).strip():
            del row[width:]
        if len(row) != width and not (at == 0 and len(row) == width - 1):
            raise InputError(
                f"line {grid.lines[at]} has {counted(len(row), 'cell')} where most have {width}, "
                f"split at {grid.delimiter!r}; fix the line, or see --delimiter and --skip-lines"
            )
