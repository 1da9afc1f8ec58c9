"""The one way that kernels are compiled: cached on disk, and free of the GIL."""

from collections.abc import Callable
from typing import Any

from numba import njit

#: Sums may be reordered, so that loops vectorise. Infinity and NaN keep their meaning.
compiled: Callable[[Any], Any] = njit(
    cache=True, nogil=True, fastmath={"reassoc", "contract", "arcp", "nsz"}, error_model="numpy"
)
