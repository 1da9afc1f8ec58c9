"""How far a claim stays from what is proven, so that it verifies on other machines too.

Another BLAS, or another number of threads, rounds differently and proves a slightly different
bound. A reported bound therefore gives a little away.
"""

import numpy as np

from certlr.inputs.types import Floats

# A proof stands one radius from a ball's centre. Two machines' centres may be two radii apart.
CLAIM_RADII = 3.0


def eigenvalue_leeway(bounds: Floats, guesses: Floats) -> Floats:
    """How far another machine's bounds may be from these: as far as these are from the guesses."""
    return np.abs(bounds - guesses)
