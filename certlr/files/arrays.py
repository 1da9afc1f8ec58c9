"""Files that hold bare arrays: Matrix Market, NumPy and MATLAB."""

import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from certlr.extras import optional
from certlr.files.content import parsing
from certlr.files.options import ReadOptions
from certlr.problems.conversion import from_dense, from_triples
from certlr.problems.observations import Labels, Observations, check_shape
from certlr.problems.validation import Floats, InputError, real_array, require_dense
from certlr.text import listing

NO_MASK = "none"
MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")

#: Each variable's shape, and how to load it.
Variables = Mapping[str, tuple[tuple[int, ...], Callable[[], Any]]]


class Arrays:
    """The layout of a file without labels. Rows and columns are numbered from 1."""

    named, header, delimiter = (False, False), None, ","

    def __init__(self, content: bytes, kind: str, options: ReadOptions) -> None:
        self.name, self.notes = kind, list[str]()
        with parsing(kind):
            values, mask = self._choose(READERS[kind](content), options)
        self.lists_entries = sparse.issparse(values)
        self.data = _observations(values, mask, options)

    def filled_rows(self, filled: Floats, gaps_only: bool) -> Iterator[list[str]]:
        return ([repr(value) for value in row.tolist()] for row in filled)

    def _choose(self, variables: Variables, options: ReadOptions) -> tuple[Any, Any]:
        offered = [name for name, (shape, _) in variables.items() if len(shape) in (1, 2)]
        sizeable = [
            n for n in offered if math.prod(variables[n][0]) > 1 and n != options.mask
        ] or offered
        described = (f"{n} ({' × '.join(map(str, variables[n][0]))})" for n in variables)
        menu = listing(described, len(variables), shown=12) or "no numeric array"
        if options.variable is None and len(sizeable) != 1:
            raise InputError(f"it holds {menu}; choose one matrix with --variable, and any --mask")
        name, mask = (
            options.variable or sizeable[0],
            None if options.mask == NO_MASK else options.mask,
        )
        for wanted in filter(None, (name, mask)):
            if wanted not in offered:
                raise InputError(f"it has no matrix called {wanted!r}; it holds {menu}")
        shape = variables[name][0]
        alike = [other for other in offered if other != name and variables[other][0] == shape]
        if mask is not None and mask not in alike:
            raise InputError(f"the mask {mask!r} is not another array of the shape of {name!r}")
        for other in alike if options.mask is None and not options.missing else ():
            entries = variables[other][1]()
            if np.isin(entries.data if sparse.issparse(entries) else entries, (0, 1)).all():
                raise InputError(
                    f"{other!r} looks like a mask for {name!r}; pass --mask {other}, or "
                    f"--mask {NO_MASK}"
                )
        if len(variables) > 1:
            self.notes.append(
                f"Took the variable {name}{f', with the mask {mask}' if mask else ''}."
            )
        return variables[name][1](), None if mask is None else variables[mask][1]()


def _observations(values: Any, mask: Any, options: ReadOptions) -> Observations:
    values = values if values.ndim == 2 else values.reshape(-1, 1)
    check_shape(values.shape)
    kept, codes = _kept_columns(values.shape[1], options), options.numeric_codes()
    if mask is not None:
        rows, columns = mask.reshape(values.shape).nonzero()
        picked = (sparse.csr_array(values) if sparse.issparse(values) else values)[rows, columns]
        values = sparse.coo_array(
            (real_array("the matrix", picked, dimensions=1), (rows, columns)), values.shape
        )
    labels = Labels(
        range(1, values.shape[0] + 1),
        (kept + 1).tolist() if options.columns else range(1, len(kept) + 1),
    )
    if not sparse.issparse(values):
        table = real_array(
            "the matrix", values[:, kept] if options.columns else values, dimensions=2
        )
        return from_dense(
            np.where(np.isin(table, codes), np.nan, table) if codes else table, labels
        )
    entries, places = values.tocoo(), np.full(values.shape[1], -1)
    numbers, places[kept] = (
        real_array("the matrix", entries.data, dimensions=1),
        np.arange(len(kept)),
    )
    numbers = np.where(np.isin(numbers, codes) | (places[entries.col] < 0), np.nan, numbers)
    shape = (int(values.shape[0]), len(kept))
    return from_triples(
        shape, entries.row, places[entries.col], numbers, labels, options.duplicates
    )


def _kept_columns(width: int, options: ReadOptions) -> Any:
    ranges = []
    for item in ",".join(options.columns).split(",") if options.columns else [f"1-{width}"]:
        ends = re.fullmatch(r"\s*(\d{1,9})(?:[-:](\d{1,9}))?\s*", item)
        if ends is None or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= width:
            raise InputError(
                f"there are no columns {item!r}; they are numbered from 1 to {width:,}"
            )
        ranges.append(np.arange(int(ends[1]) - 1, int(ends[2] or ends[1])))
    kept = np.concatenate(ranges)
    if len(ranges) > 1 and len(np.unique(kept)) < len(kept):
        raise InputError("--columns names a column twice")
    return kept


def _dense(
    shape: tuple[int, ...], load: Callable[[], Any]
) -> tuple[tuple[int, ...], Callable[[], Any]]:
    def checked() -> Any:
        require_dense((shape[0], math.prod(shape[1:])), "the matrix", "store it as a sparse one")
        return load()

    return shape, checked


def _matrix_market(content: bytes) -> Variables:
    height, width, count, form, field, _ = scipy_io.mminfo(io.BytesIO(content))
    if field == "complex":
        raise InputError("the matrix is complex; only real numbers are supported")
    check_shape((height, width))
    if count > len(content):
        raise InputError(f"it declares {count:,} entries, more than it can hold")
    # The parser needs the last line ended.
    whole = content if content.endswith(b"\n") else content + b"\n"
    entry = ((height, width), lambda: scipy_io.mmread(io.BytesIO(whole), spmatrix=False))
    return {"matrix": entry if form == "coordinate" else _dense(*entry)}


def _npy_entry(opener: Callable[[], Any]) -> tuple[tuple[int, ...], Callable[[], Any]]:
    stream, reader = opener(), np.lib.format
    first = reader.read_magic(stream) == (1, 0)
    shape = (reader.read_array_header_1_0 if first else reader.read_array_header_2_0)(stream)[0]
    return _dense(shape, lambda: reader.read_array(opener(), allow_pickle=False))


def _npz(content: bytes) -> Variables:
    archive = np.load(io.BytesIO(content), allow_pickle=False)
    if {"format", "shape", "data"} <= set(archive.files):
        matrix = _validated(sparse.load_npz(io.BytesIO(content)))
        return {"matrix": (matrix.shape, lambda: matrix)}
    return {name: _npy_entry(lambda n=name: archive.zip.open(f"{n}.npy")) for name in archive.files}  # type: ignore[misc]


def _validated(matrix: Any) -> Any:
    if sparse.issparse(matrix) and hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _matlab(content: bytes) -> Variables:
    def entry(name: str, shape: tuple[int, ...], kind: str) -> Any:
        def load() -> Any:
            return _validated(
                scipy_io.loadmat(io.BytesIO(content), variable_names=[name], spmatrix=False)[name]
            )

        return (shape, load) if kind in ("sparse", "logical") else _dense(shape, load)

    listed = scipy_io.whosmat(io.BytesIO(content))
    return {name: entry(name, *rest) for name, *rest in listed if MATLAB_NUMBERS.fullmatch(rest[1])}


def _matlab_hdf5(content: bytes) -> Variables:
    """HDF5 holds MATLAB's dense arrays transposed, and its sparse ones as groups."""
    h5py = optional("h5py", "formats", "a MATLAB v7.3 file")
    file = h5py.File(io.BytesIO(content), "r")

    def entry(item: Any) -> Any:
        if "MATLAB_sparse" not in item.attrs:
            if item.external or item.is_virtual:
                raise InputError(f"{item.name} is stored in another file")
            if item.dtype.names:
                raise InputError(f"{item.name} is complex; only real numbers are supported")
            return _dense(item.shape[::-1], lambda: item[()].T)
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        return shape, lambda: _validated(
            sparse.csc_array(tuple(item[k][()] for k in ("data", "ir", "jc")), shape)
        )

    own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
    kinds = {name: np.bytes_(file[name].attrs.get("MATLAB_class", b"")).decode() for name in own}
    return {
        name: entry(file[name]) for name, kind in kinds.items() if MATLAB_NUMBERS.fullmatch(kind)
    }


READERS: dict[str, Callable[[bytes], Variables]] = {
    "Matrix Market": _matrix_market,
    "npy": lambda content: {"array": _npy_entry(lambda: io.BytesIO(content))},
    "npz": _npz,
    "MATLAB": _matlab,
    "MATLAB v7.3": _matlab_hdf5,
}
