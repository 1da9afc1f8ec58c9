"""Weka's ARFF files, dense and sparse.

SciPy's reader takes neither strings nor sparse rows, so the format is parsed here.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from certlr.files.cells import looks_numeric
from certlr.files.formats.delimited import text_lines
from certlr.files.grid import Grid, require_cells
from certlr.files.options import ReadOptions
from certlr.files.revision import Revision
from certlr.problems.validation import InputError
from certlr.reporting.text import counted

GAP = "?"
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.I)
_VALUE = re.compile(rf"\s*+({_QUOTED}|%.*|[^,\t%]*+)[ ]*(?:[,\t]|(?=%)|$)")
_ENTRY = re.compile(rf"\s*+(\d++)\s++({_QUOTED}|[^,]++)\s*+(?:,|$)")
_WEIGHT = re.compile(r",\s*\{[\d.eE+-]+\}$")


def read_arff(content: bytes, options: ReadOptions) -> Grid:
    notes: list[str] = []
    lines = [line.strip() for line in text_lines(content, options.encoding, notes)]
    start = next((at + 1 for at, line in enumerate(lines) if line.lower().startswith("@data")), 0)
    attributes = [match for line in lines[:start] if (match := _ATTRIBUTE.match(line))]
    if not attributes:
        raise InputError("an ARFF file needs @attribute lines, and then a line @data")
    names = [_unquoted(attribute[1]) for attribute in attributes]
    kinds = [attribute[2] for attribute in attributes]
    if any(kind.lower().startswith("relational") for kind in kinds):
        raise InputError("relational ARFF attributes are not supported; flatten them")
    require_cells(len(names) * (len(lines) - start))
    # What a sparse row leaves out is 0, which for a nominal attribute means its first value.
    zeros = [next(_values(kind[1:].partition("}")[0])) if kind[0] == "{" else "0" for kind in kinds]
    grid = Grid([names], [start], notes=notes, decimal=".", structured=True)
    for number, line in enumerate(lines[start:], start=start + 1):
        if not line or line.startswith("%"):
            continue
        line = _WEIGHT.sub("", line)
        row = _sparse_row(line, zeros, number) if line.startswith("{") else [*_values(line)]
        if len(row) != len(names):
            raise InputError(
                f"line {number} has {counted(len(row), 'value')} for {len(names)} attributes"
            )
        grid.rows.append(row)
        grid.lines.append(number)
    numeric = ("numeric", "real", "integer")
    grid.categories = tuple(at for at, k in enumerate(kinds) if not k.lower().startswith(numeric))
    grid.rewriters[".arff"] = partial(_rewrite, lines[:start])
    return grid


def _values(line: str) -> Iterator[str]:
    position = 0
    while (match := _VALUE.match(line, position)) and not match[1].startswith("%"):
        yield _unquoted(match[1].strip())
        position = match.end()
        if position == len(line):
            return


def _sparse_row(line: str, zeros: list[str], number: int) -> list[str]:
    row = [*zeros]
    entries = line[1 : line.rfind("}")].strip()
    position = 0
    while position < len(entries):
        match = _ENTRY.match(entries, position)
        if match is None or int(match[1][:10]) >= len(row) or "}" not in line:
            raise InputError(
                f"line {number} should list entries such as {{0 1.5, 3 2}}, numbered from 0 to "
                f"{len(row) - 1}"
            )
        row[int(match[1])] = _unquoted(match[2].strip())
        position = match.end()
    return row


def _unquoted(text: str) -> str:
    return re.sub(r"\\(['\"\\%])", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


def _quoted(cell: str) -> str:
    if cell in ("", GAP):
        return GAP
    is_bare = looks_numeric(cell) and " " not in cell and "," not in cell
    return cell if is_bare or cell.isalnum() else "'" + re.sub(r"(['\\])", r"\\\1", cell) + "'"


def _rewrite(declarations: list[str], file: IO[bytes], revision: Revision) -> None:
    """The same declarations, and every row in the dense form."""
    sheet = revision.sheet
    file.write("".join(f"{line}\n" for line in declarations).encode())
    for place, cells in revision.rows(sheet.grid.rows, sheet.reader.format, GAP):
        if place != 0:
            file.write(f"{','.join(map(_quoted, cells))}\n".encode())
