"""From a file's bytes to its layout, by way of the reader for its format."""

from collections.abc import Callable
from functools import partial

from certlr.files import long_triples
from certlr.files.arrays import Arrays, choose_variable
from certlr.files.content import format_of, parsing
from certlr.files.formats import netflix
from certlr.files.formats.arff import read_arff
from certlr.files.formats.delimited import read_grid
from certlr.files.formats.libsvm import read_libsvm
from certlr.files.formats.matlab import read_matlab, read_matlab_hdf5
from certlr.files.formats.matrix_market import read_matrix_market
from certlr.files.formats.npz import read_npy, read_npz
from certlr.files.formats.parquet import ParquetFile
from certlr.files.formats.r import read_r
from certlr.files.formats.variable import Variable
from certlr.files.formats.xlsx import read_xlsx
from certlr.files.grid import Grid
from certlr.files.layout import Layout
from certlr.files.long_or_wide import triple_fields
from certlr.files.options import Purpose, ReadOptions
from certlr.files.sheet import Sheet
from certlr.files.triples import Triples
from certlr.files.wide import Wide
from certlr.problems.validation import InputError

ARRAY_READERS: dict[str, Callable[[bytes], dict[str, Variable]]] = {
    "Matrix Market": read_matrix_market,
    "npy": read_npy,
    "npz": read_npz,
    "MATLAB": read_matlab,
    "MATLAB v7.3": read_matlab_hdf5,
    "LIBSVM": read_libsvm,
    "R": read_r,
}


def layout_of(content: bytes, options: ReadOptions, purpose: Purpose) -> Layout:
    """Read the content in whatever format it has, as a table, as triples or as an array."""
    kind = format_of(content, first_rules=purpose.first_rules)
    if kind in ARRAY_READERS:
        return _from_variables(content, kind, options, purpose)
    options.require_suited(kind, bare=False)
    if kind == "xlsx":
        return _from_grid(read_xlsx(content, options, purpose), options, purpose)
    if kind == "ARFF":
        return _from_grid(read_arff(content, options), options, purpose)
    if kind == "Parquet":
        file = ParquetFile(content)
        long = long_triples.from_parquet(file, options, purpose)
        return long or _from_grid(file.grid(), options, purpose)
    as_grid = partial(read_grid, options=options, purpose=purpose)
    if kind == "Netflix":
        content = netflix.as_csv(content)
        as_grid = partial(netflix.read_grid, options=options, purpose=purpose)
    long = long_triples.from_text(content, as_grid, options, purpose)
    return long or _from_grid(as_grid(content), options, purpose)


def grid_of(content: bytes, options: ReadOptions) -> Grid:
    """The cells alone, of a file that need not hold numbers."""
    kind = format_of(content)
    if kind == "xlsx":
        return read_xlsx(content, options, Purpose())
    if kind == "Parquet":
        return ParquetFile(content).grid()
    if kind != "text":
        raise InputError(f"this is a {kind} file; save it as CSV, xlsx or Parquet")
    return read_grid(content, options, Purpose())


def _from_grid(grid: Grid, options: ReadOptions, purpose: Purpose) -> Layout:
    sheet = Sheet(grid, options, purpose)
    fields = triple_fields(sheet)
    return Wide(sheet) if fields is None else Triples(sheet, fields)


def _from_variables(content: bytes, kind: str, options: ReadOptions, purpose: Purpose) -> Layout:
    read = ARRAY_READERS[kind]
    if kind == "Matrix Market":
        read = partial(read_matrix_market, strict=not purpose.first_rules)
    if kind != "R":
        options.require_suited(kind, bare=True)
    with parsing(kind):
        variables = read(content)
        name = choose_variable(variables, options)
        as_grid = variables[name].grid
        if as_grid is None or options.mask is not None or options.target in variables:
            options.require_suited(kind, bare=True)
            return Arrays(variables, kind, options, purpose)
        grid = as_grid()
    options.require_suited(kind, bare=False)
    if len(variables) > 1:
        grid.notes.append(f"Took the variable {name}.")
    return _from_grid(grid, options, purpose)
