"""The types of array that input is converted to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
#: Arrays by the names that they have in a saved file. Their types are yet to be checked.
Arrays = dict[str, NDArray[Any]]
