"""Lists, masked arrays and operators as arrays of doubles."""

from typing import Any

import numpy as np

from certlr.inputs.errors import InputError
from certlr.inputs.limits import require_dense
from certlr.inputs.types import Floats

# From here on, not every whole number is a double.
LARGEST_EXACT = 2.0**53
# An operator is applied to about this many cells of the identity at a time.
OPERATOR_BLOCK_CELLS = 1 << 22


def real_array(name: str, value: Any, *, dimensions: int) -> Floats:
    """`value` as float64, with masked entries as NaN. It may share memory with `value`."""
    if hasattr(value, "matvec") and hasattr(value, "shape"):
        value = _dense_operator(name, value)
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; only real numbers are supported")
    if array.dtype.kind not in "biufO":
        raise InputError(f"{name} holds text or dates ({array.dtype}); pass numbers only")
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimension(s); got shape {array.shape}")
    try:
        floats = _with_nan_for_gaps(array)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} holds a value that is not a number: {error}") from error
    # NumPy rounds a list's integers as soon as one float stands among them.
    if isinstance(value, list | tuple):
        require_exact(name, value, floats)
    elif array.dtype != np.float64 and array.dtype.itemsize >= 8:
        require_exact(name, np.asarray(array), floats)
    return floats


def require_exact(name: str, given: Any, floats: Floats) -> None:
    """Refuse a large whole number that became another number when `given` was made `floats`."""
    with np.errstate(invalid="ignore"):
        large = np.isfinite(floats) & (np.abs(floats) >= LARGEST_EXACT)
    if not large.any():
        return
    originals = given[large] if isinstance(given, np.ndarray) else np.array(given, object)[large]
    for original, rounded in zip(originals.tolist(), floats[large].tolist(), strict=True):
        if not isinstance(original, str) and int(original) != int(rounded):
            raise InputError(
                f"{name} holds {int(original)}, which double precision would round to "
                f"{int(rounded)}. Leave it out if it is an id, subtract an offset, or convert "
                "it to floats yourself"
            )


def _with_nan_for_gaps(array: Any) -> Floats:
    """Masked entries, None and pandas' NA all become NaN."""
    if array.dtype.kind == "O":
        array = np.ma.filled(array, np.nan)
        for kind in set(map(type, array.flat)):
            if issubclass(kind, complex | np.complexfloating | np.datetime64 | np.timedelta64):
                raise TypeError(f"its type is {kind.__name__}")
            if kind.__name__ == "NAType":
                gaps = [type(item) is kind for item in array.flat]
                array = np.where(np.reshape(gaps, array.shape), np.nan, array)
    return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))


def _dense_operator(name: str, operator: Any) -> Any:
    """A SciPy `LinearOperator` as the matrix that it stands for. Proofs need its entries."""
    height, width = operator.shape
    instead = "a proof needs the entries of a LinearOperator, so pass a smaller one"
    require_dense((height, width), name, instead)
    step = max(1, OPERATOR_BLOCK_CELLS // max(height, width))
    units = (np.eye(width, min(step, width - first), -first) for first in range(0, width, step))
    return np.hstack([operator @ block for block in units])


def finite_array(name: str, value: Any, *, dimensions: int) -> Floats:
    array = real_array(name, value, dimensions=dimensions)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array
