"""A node of a search on a support, with a warm start, in one byte for each column.

The byte is OUT, FREE or IN, or for a free column that the parent used, its value there on a
logarithmic scale.
"""

import numpy as np

from heuristics.arrays import Bytes, Floats
from heuristics.machine.compiling import in_place
from relaxations.branching import FREE

# A byte of ±c stands for ±exp((c − KNEE_CODE − ½)/CODES_PER_FOLD).
KNEE_CODE, CODES_PER_FOLD = 110, 8.0


@in_place
def unpack(state: Bytes, kinds: Bytes, point: Floats) -> None:
    for j in range(len(kinds)):
        kinds[j], point[j] = state[j], 0.0
    for j in range(len(kinds)):
        if abs(state[j]) > 1:
            size = np.exp((abs(state[j]) - KNEE_CODE - 0.5) / CODES_PER_FOLD)
            kinds[j], point[j] = FREE, np.sign(state[j]) * size


@in_place
def pack(kinds: Bytes, point: Floats, state: Bytes) -> None:
    """The inverse of `unpack`, to the precision of a byte."""
    for j in range(len(kinds)):
        state[j] = kinds[j]
        if kinds[j] == FREE and abs(point[j]) > 0:
            code = KNEE_CODE + np.ceil(CODES_PER_FOLD * np.log(abs(point[j])))
            state[j] = np.sign(point[j]) * min(max(code, 2), 127)


@in_place
def copy_state(source: Bytes, target: Bytes) -> None:
    """A loop compiles far sooner than an assignment to a slice."""
    for at in range(len(source)):
        target[at] = source[at]
