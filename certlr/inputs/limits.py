"""Sizes and scales that are refused at once, since they would only fail later."""

import math

import numpy as np

from certlr.inputs.errors import InputError
from certlr.inputs.types import Floats

# Positions along a side are held in 32 bits, and each row costs memory even if it is empty.
MAX_SIDE = 50_000_000
# 2 GB of doubles.
MAX_DENSE_CELLS = 250_000_000
# Objectives are sums of squares, and must be representable themselves.
SMALLEST_SCALE, LARGEST_NORM = 1e-153, 1e154
# How far a column's size, once weighted, may be from the right side's. Its square must leave room.
MAX_COLUMN_RATIO = 1e60


def require_dense(shape: tuple[int, int], what: str, instead: str) -> None:
    """Refuse to allocate a dense array past `MAX_DENSE_CELLS`."""
    cells = shape[0] * shape[1]
    if cells > MAX_DENSE_CELLS:
        raise InputError(
            f"{what} would be a dense {shape[0]:,} × {shape[1]:,} array of {8e-9 * cells:.1f} GB, "
            f"past the limit of {MAX_DENSE_CELLS:,} cells; {instead}"
        )


def require_squarable(values: Floats, name: str) -> None:
    largest = float(np.maximum(values.max(), -values.min()))
    overflows = largest * math.sqrt(values.size) > LARGEST_NORM and (
        float(np.linalg.norm(values / largest)) * largest > LARGEST_NORM
    )
    if 0 < largest < SMALLEST_SCALE or overflows:
        raise InputError(
            f"the largest value is {largest:.3g}, so squared errors would not fit in double "
            f"precision; rescale {name}"
        )


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"the data must be a matrix with rows and columns; got shape {shape}")
    if max(shape) > MAX_SIDE:
        raise InputError(
            f"the data are {shape[0]:,} × {shape[1]:,}, past the limit of {MAX_SIDE:,} a side; "
            "number the rows and columns consecutively"
        )
