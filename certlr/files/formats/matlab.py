"""MATLAB files: up to v7 through SciPy, and v7.3, which is HDF5, through h5py."""

import io
import re
from functools import partial
from typing import Any, NoReturn

import numpy as np
import scipy
from scipy import sparse

from certlr.extras import optional
from certlr.files.formats.variable import Matrix, Variable, validated
from certlr.problems.validation import InputError

NUMERIC_CLASSES = re.compile(r"double|single|logical|sparse|u?int\d+")


def read_matlab(content: bytes) -> dict[str, Variable]:
    def load(name: str) -> Matrix:
        loaded = scipy.io.loadmat(io.BytesIO(content), variable_names=[name], spmatrix=False)
        return validated(loaded[name])

    variables = {}
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(content)):
        if NUMERIC_CLASSES.fullmatch(kind):
            make = Variable if kind in ("sparse", "logical") else Variable.dense
            variables[name] = make(shape, partial(load, name))
    return variables


def read_matlab_hdf5(content: bytes) -> dict[str, Variable]:
    h5py = optional("h5py", "formats", "a MATLAB v7.3 file")
    file = h5py.File(io.BytesIO(content), "r")
    own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    return {
        name: _variable(file[name])
        for name in own
        if NUMERIC_CLASSES.fullmatch(np.bytes_(file[name].attrs.get("MATLAB_class", b"")).decode())
    }


def _variable(item: Any) -> Variable:
    """HDF5 holds MATLAB's dense arrays transposed, and its sparse ones as groups."""
    complaint = f"{item.name} is complex; only real numbers are supported"
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        if "data" not in item:
            return _unusable(shape, f"{item.name} has no entries")
        if item["data"].dtype.names:
            return _unusable(shape, complaint)

        def load() -> Matrix:
            parts = tuple(item[part][()] for part in ("data", "ir", "jc"))
            return validated(sparse.csc_array(parts, shape))

        return Variable(shape, load)
    # An empty array is stored as the list of its sides.
    if item.attrs.get("MATLAB_empty", 0) or item.shape is None:
        return _unusable((0, 0), f"{item.name} is empty")
    if item.external or item.is_virtual:
        return _unusable(item.shape[::-1], f"{item.name} is stored in another file")
    if item.dtype.names or item.dtype.kind == "c":
        return _unusable(item.shape[::-1], complaint)
    return Variable.dense(item.shape[::-1], lambda: item[()].T)


def _unusable(shape: tuple[int, ...], reason: str) -> Variable:
    """It stops the read only if it is the one that is asked for."""

    def refuse() -> NoReturn:
        raise InputError(reason)

    return Variable(shape, refuse, usable=False)
