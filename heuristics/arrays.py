"""Names for the types of arrays, and two constants that numerical code needs everywhere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Bytes = NDArray[np.int8]

#: Added to a divisor that may be zero. It is far below any value that matters on data of size 1.
TINY = 1e-300
#: The same, for a value that will be squared or multiplied by other small ones.
SMALL = 1e-100
