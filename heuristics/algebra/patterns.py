"""Finding the rows of a table that have the same gaps."""

import numpy as np

from heuristics.arrays import Booleans, Integers


def patterns_of(seen: Booleans) -> tuple[Booleans, Integers, Integers]:
    """The distinct rows of a mask, which of them each row is, and how often each occurs."""
    packed = np.ascontiguousarray(np.packbits(seen, axis=1))
    keys = packed.view(np.dtype((np.void, packed.shape[1]))).ravel()
    _, firsts, kinds, counts = np.unique(keys, True, True, True)
    return seen[firsts], kinds, counts
