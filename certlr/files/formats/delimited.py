"""Delimited text, such as CSV: from its bytes to a grid of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from certlr.files.cells import EUROSTAT_CORNER, is_gap, looks_numeric
from certlr.files.decimals import WITH_COMMA
from certlr.files.grid import MAX_CELLS, Grid, require_cells
from certlr.files.options import DOUBLE_COLON, Purpose, ReadOptions
from certlr.problems.validation import InputError

WHITESPACE = " "
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
#: The delimiter is judged from this many lines.
SAMPLE_LINES = 200
#: UTF-16 without a byte-order mark is known by the NUL bytes among this many.
SAMPLE_BYTES = 4096
BYTE_ORDER_MARK = "\ufeff"
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
SEPARATOR_LINE = re.compile(r'\ufeff?"?sep=(.)"?\s*')
_WINDOWS = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def read_grid(content: bytes, options: ReadOptions, purpose: Purpose) -> Grid:
    """Decode the text, find its delimiter, and split it into cells."""
    if len(content) > MAX_CELLS:
        require_cells(content.count(b"\n") + max(content.count(d.encode()) for d in DELIMITERS))
    notes: list[str] = []
    lines = text_lines(content, options.encoding, notes)
    skipped = options.skip_lines or 0
    delimiter = options.delimiter
    if lines and (declared := SEPARATOR_LINE.fullmatch(lines[0])):
        skipped = max(skipped, 1)
        delimiter = delimiter or declared[1]
    if delimiter is None:
        sample = list(islice(filter(str.strip, lines[skipped:]), SAMPLE_LINES))
        special = None if purpose.first_rules else _special_delimiter(sample, options, purpose)
        delimiter = special or _guess_delimiter(sample, purpose.first_rules)
    grid = Grid([], [], delimiter, min(skipped, len(lines)), notes)
    grid.typed = []
    for row, start, stop in _records(lines, skipped, delimiter):
        grid.rows.append(row)
        grid.lines.append(start + 1)
        grid.typed.append("".join(lines[start:stop]))
    if grid.typed and content.startswith(codecs.BOM_UTF8):
        grid.typed[0] = BYTE_ORDER_MARK + grid.typed[0]
    return grid


def text_lines(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """The lines of a text file in any common encoding, each with its line end."""
    text = _decode(content, encoding, notes).lstrip(BYTE_ORDER_MARK).rstrip("\x1a")
    return io.StringIO(text, newline="").readlines()


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    start = content[:SAMPLE_BYTES]
    if encoding is None and b"\0" in start:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) < len(start) / 4:
            raise InputError("the file holds NUL bytes, so it is damaged or is not text")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"the file is not valid {encoding}: {error}") from None
    notes.append("The file is not UTF-8, so labels were read as Windows-1252; see --encoding.")
    return content.decode("latin-1").translate(_WINDOWS)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each row, with the count of lines read so far."""
    if delimiter == DOUBLE_COLON:
        for count, line in enumerate(lines, start=1):
            yield line.rstrip("\r\n").split(DOUBLE_COLON), count
        return
    if delimiter == WHITESPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield row, reader.line_num


def _records(
    lines: list[str], skipped: int, delimiter: str
) -> Iterator[tuple[list[str], int, int]]:
    """Each row with the range of lines that it takes up. A skipped line may be anything."""
    for at, line in enumerate(lines[:skipped]):
        try:
            yield next(_split([line], delimiter))[0], at, at + 1
        except csv.Error:
            yield [line.strip()], at, at + 1
    start = skipped
    try:
        for row, count in _split(lines[skipped:], delimiter):
            stop = skipped + count
            if stop - start > 1 and "".join(lines[start:stop]).count('"') % 2:
                raise InputError(f"line {start + 1} opens a quotation that is never closed")
            yield row, start, stop
            start = stop
    except csv.Error as error:
        raise InputError(f"line {start + 1} cannot be split into cells: {error}") from None


def _guess_delimiter(sample: list[str], first_rules: bool) -> str:
    """The first that splits most lines, preferring one that leaves numbers, and then even rows."""
    merits = {}
    for delimiter in DELIMITERS:
        try:
            rows = [row for row, _ in _split(sample, delimiter)]
        except csv.Error:
            continue
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows) > 0:
            leaves_numbers = any(looks_numeric(cell) for row in rows for cell in row)
            is_even = len(set(map(len, rows))) == 1 and delimiter != WHITESPACE
            merits[delimiter] = (leaves_numbers, leaves_numbers and is_even and not first_rules)
    return max(merits, key=lambda delimiter: merits[delimiter], default=",")


def _special_delimiter(sample: list[str], options: ReadOptions, purpose: Purpose) -> str | None:
    """Eurostat's tab, the `::` of ratings, or one that leaves a single column in one piece."""
    if sample and "\t" in sample[0] and EUROSTAT_CORNER.search(sample[0]):
        return "\t"
    rated = [line for line in sample if re.match(r"[^,;\t:]+::[^:]+::", line)]
    if 2 * len(rated) > len(sample):
        return DOUBLE_COLON
    return ";" if _is_one_column(sample, options.decimal, purpose.whole) else None


def _is_one_column(sample: list[str], decimal: str | None, may_be_vector: bool) -> bool:
    """Whether lines such as `3,75` are numbers with a decimal comma, and not two columns."""
    cells = [line.strip() for line in sample]
    first = next((at for at, cell in enumerate(cells) if looks_numeric(cell)), len(cells))
    heading = cells[:first]
    numbers = [cell for cell in cells[first:] if looks_numeric(cell)]
    split = [cell.split(",") for cell in numbers if "," in cell]
    others = [cell for cell in cells[first:] if not looks_numeric(cell) and not is_gap(cell)]
    if not split or len(others) >= len(numbers) or (heading and "," in heading[-1]):
        return False
    if not all(WITH_COMMA.fullmatch(cell) for cell in numbers if "," in cell):
        return False
    if decimal is not None:
        return decimal == ","
    if not all(re.fullmatch(r"[+\-−]?(0|[1-9][\d\s]*(\.\d{3})*)", before) for before, _ in split):
        return False
    # R writes a header that is one name short, above rows that it numbers from 1.
    if [before for before, _ in split] == [str(n + 1) for n in range(len(numbers))]:
        return False
    zero_led = any(len(after) > 1 and after.startswith("0") for _, after in split)
    some_are_whole = len(split) < len(numbers)
    return zero_led or (bool(heading) and (may_be_vector or some_are_whole))
