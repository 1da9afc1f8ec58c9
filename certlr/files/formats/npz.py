"""NumPy's npy and npz files, and SciPy's sparse ones. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from scipy import sparse

from certlr.files.formats.variable import Variable, validated


def read_npy(content: bytes) -> dict[str, Variable]:
    return {"array": _variable(lambda: io.BytesIO(content))}


def read_npz(content: bytes) -> dict[str, Variable]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {member.removesuffix(".npy"): member for member in archive.namelist()}
    if {"format", "shape", "data"} <= set(members):
        matrix = validated(sparse.load_npz(io.BytesIO(content)))
        return {"matrix": Variable(matrix.shape, lambda: matrix)}
    return {name: _variable(partial(archive.open, member)) for name, member in members.items()}


def _variable(open_stream: Callable[[], IO[bytes]]) -> Variable:
    npy, stream = np.lib.format, open_stream()
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    variable = Variable.dense(shape, lambda: npy.read_array(open_stream(), allow_pickle=False))
    return Variable(shape, variable.load, usable=dtype.kind in "biuf")
