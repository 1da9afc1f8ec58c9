"""R's .rda and .rds files. The `rdata` package parses them, and nothing in them is run."""

import math
import warnings
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from scipy import sparse

from certlr.extras import optional
from certlr.files.formats.variable import Matrix, Variable, validated
from certlr.files.grid import Grid, require_cells, text_of
from certlr.problems.validation import InputError

if TYPE_CHECKING:
    from rdata.parser import RObject

NUMBERS = ("LGL", "INT", "REAL")
#: The package bit64 keeps integers in the bits of doubles, and this one stands for NA.
NA_INTEGER64 = -(2**63)
#: R prints 15 digits, so a smaller whole number is shown in full.
WHOLE_BELOW = 1e15


def read_r(content: bytes) -> dict[str, Variable]:
    """Every data frame, matrix and vector. One inside a list is called `list$name`."""
    parser = optional("rdata.parser", "formats", "an R file")
    with warnings.catch_warnings(action="ignore"):
        top = parser.parse_data(content).object
    objects = _pairs(top) if content.startswith(b"RD") else {"object": top}
    return {name: variable for own, item in objects.items() for name, variable in _found(own, item)}


def _found(name: str, item: "RObject") -> Iterator[tuple[str, Variable]]:
    attributes = _pairs(item.attributes)
    classes = _strings(attributes.get("class"))
    if "data.frame" in classes:
        shape: tuple[int, ...] = (len(_frame_rows(item)[1]), len(item.value))
        yield name, Variable(shape, _not_an_array, grid=partial(_frame_grid, item))
    elif _kind(item) == "VEC":
        names = _strings(attributes.get("names"))
        for at, member in enumerate(item.value):
            own = names[at] if names and names[at] else str(at + 1)
            yield from _found(own if name == "object" else f"{name}${own}", member)
    elif _kind(item) == "S4" and {"Dim", "x"} <= set(attributes) and classes[0][1] in "gs":
        shape = tuple(attributes["Dim"].value.tolist())
        load = partial(_from_matrix_package, attributes, classes[0])
        yield name, Variable(shape, load, labels=_dimension_names(attributes.get("Dimnames")))
    elif _kind(item) in (*NUMBERS, "CPLX") and "factor" not in classes:
        shape = _shape(item)
        labels = _dimension_names(attributes.get("dimnames"))
        if "names" in attributes:
            labels = (_strings(attributes["names"]), None)
        is_labelled = len(shape) == 2 and labels[1] is not None
        grid = partial(_matrix_grid, item, labels) if is_labelled else None
        yield name, Variable(shape, partial(_array, item), _kind(item) != "CPLX", labels, grid)


def _kind(item: "RObject") -> str:
    return item.info.type.name


def _pairs(item: "RObject | None") -> dict[str, "RObject"]:
    """A pairlist, in which R keeps both attributes and a workspace's objects."""
    pairs = {}
    while item is not None and _kind(item) == "LIST" and item.tag is not None:
        symbol = item.tag.referenced_object or item.tag
        pairs[_text(symbol.value) or ""], item = item.value
    return pairs


def _text(item: "RObject") -> str | None:
    if item.value is None:
        return None
    try:
        return str(item.value, "utf-8")
    except UnicodeError:
        return str(item.value, "latin-1")


def _strings(item: "RObject | None") -> list[str]:
    is_text = item is not None and _kind(item) == "STR"
    return [_text(string) or "" for string in item.value] if item and is_text else []


def _shape(item: "RObject") -> tuple[int, ...]:
    sides = _pairs(item.attributes).get("dim")
    return (len(item.value),) if sides is None else tuple(map(int, sides.value))


def _dimension_names(item: "RObject | None") -> tuple[list[str] | None, list[str] | None]:
    sides = [_strings(side) or None for side in item.value] if item and item.value else []
    rows, columns, *_ = [*sides, None, None]
    return rows, columns


def _array(item: "RObject") -> Matrix:
    values = np.ma.asarray(item.value)
    if "integer64" in _strings(_pairs(item.attributes).get("class")):
        values = np.ma.masked_equal(np.asarray(item.value, np.float64).view(np.int64), NA_INTEGER64)
    elif values.dtype.kind == "f":
        # R's NA is a signalling NaN, which would make NumPy warn at each use.
        return np.where(np.isnan(item.value), np.nan, item.value).reshape(_shape(item), order="F")
    return values.reshape(_shape(item), order="F")


def _not_an_array() -> Matrix:
    raise InputError("a data frame cannot be a mask or a target, or have one in another variable")


def _from_matrix_package(slots: dict[str, "RObject"], kind: str) -> Matrix:
    """In a class such as dgCMatrix, g is general or s symmetric, and C says how it is stored."""
    shape = tuple(slots["Dim"].value.tolist())
    values = np.ma.filled(_array(slots["x"]).astype(np.float64), np.nan)
    part = {name: np.asarray(slots[name].value) for name in "ijp" if name in slots}
    if kind[1:3] == "ge":
        return values.reshape(shape, order="F")
    if kind[2] == "C":
        matrix = validated(sparse.csc_array((values, part["i"], part["p"]), shape))
    elif kind[2] == "R":
        matrix = validated(sparse.csr_array((values, part["j"], part["p"]), shape))
    elif kind[2] == "T":
        matrix = sparse.coo_array((values, (part["i"], part["j"])), shape).tocsr()
    else:
        raise InputError(f"a {kind} cannot be read; save it after as.matrix()")
    if kind[1] == "g":
        return matrix
    half = matrix.tocoo()
    mirrored = half.row != half.col
    rows = np.append(half.row, half.col[mirrored])
    columns = np.append(half.col, half.row[mirrored])
    return sparse.coo_array((np.append(half.data, half.data[mirrored]), (rows, columns)), shape)


def _cells(item: "RObject") -> list[object]:
    """A vector as Python's values: a factor as its labels, dates as dates, and NA as None."""
    attributes = _pairs(item.attributes)
    classes = _strings(attributes.get("class"))
    if _kind(item) == "STR":
        return [_text(string) for string in item.value]
    if _kind(item) not in (*NUMBERS, "CPLX"):
        raise InputError("a column of the data frame is a list; unnest it or drop it in R")
    numbers = [None if x != x else x for x in _array(item).reshape(-1, order="F").tolist()]
    if "factor" in classes:
        levels = _strings(attributes.get("levels"))
        return [code and levels[code - 1] for code in numbers]
    if "Date" in classes:
        return [None if days is None else date(1970, 1, 1) + timedelta(days) for days in numbers]
    if "POSIXct" in classes:
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        return [None if time is None else epoch + timedelta(seconds=time) for time in numbers]
    # R writes 3, and not 3.0, although nearly all of its numbers are doubles.
    return [int(x) if _is_whole(x) else x for x in numbers]


def _is_whole(x: object) -> TypeGuard[float]:
    return isinstance(x, float) and x.is_integer() and 0 < abs(x) < WHOLE_BELOW


def _frame_rows(frame: "RObject") -> tuple[bool, list[object]]:
    """Whether the rows have names of their own, and those names. R stores 1..n as (NA, -n)."""
    names = _cells(_pairs(frame.attributes)["row.names"])
    if len(names) == 2 and names[0] is None:
        require_cells(height := abs(int(text_of(names[1]))))
        return False, [None] * height
    return names != list(range(1, len(names) + 1)), names


def _frame_grid(frame: "RObject") -> Grid:
    has_names, row_names = _frame_rows(frame)
    height = len(row_names)
    require_cells(sum(len(column.value) for column in frame.value))
    columns: list[tuple[str, list[object]]] = [("", row_names)] if has_names else []
    categories = []
    for name, column in zip(_strings(_pairs(frame.attributes)["names"]), frame.value, strict=True):
        attributes, cells = _pairs(column.attributes), _cells(column)
        if "levels" in attributes:
            categories.append(len(columns))
        if len(cells) == height:
            columns.append((name, cells))
            continue
        # A column may itself be a matrix, as spectra often are.
        _, parts = _dimension_names(attributes.get("dimnames"))
        for at, part in enumerate(parts or range(1, len(cells) // height + 1)):
            columns.append((f"{name}.{part}", cells[at * height : (at + 1) * height]))
    grid = _grid(columns, has_names)
    grid.categories = tuple(categories)
    return grid


def _matrix_grid(item: "RObject", labels: tuple[list[str] | None, list[str] | None]) -> Grid:
    require_cells(math.prod(_shape(item)))
    (row_names, names), cells, height = labels, _cells(item), _shape(item)[0]
    columns = [
        (name, cells[at * height : (at + 1) * height]) for at, name in enumerate(names or [])
    ]
    return _grid([("", [*row_names]), *columns] if row_names else columns, bool(row_names))


def _grid(columns: list[tuple[str, list[object]]], has_row_names: bool) -> Grid:
    records = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    grid = Grid.of_records([name for name, _ in columns], records)
    grid.index = (0,) if has_row_names else ()
    return grid
