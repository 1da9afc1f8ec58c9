"""A multiplier for the nuclear norm of a large fit, whose spectral norm is quick to prove.

The nuclear norm of X is at least the sum of those of its diagonal blocks, and is nearly that sum
if the rows and the columns are dealt out evenly. A multiplier for each block is then enough.
"""

import numpy as np

from heuristics.algebra.factors import Factors
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import Floats
from relaxations.faces.tangent import least_norm_witness

# A block's shorter side is about this long, but its lines keep this many entries for each rank.
BLOCK_SIDE, ENTRIES_PER_RANK = 2000, 30


def nuclear_multiplier(data: Sampled, point: Factors) -> Floats:
    """G at the observed entries, with ⟨G,X⟩ near ‖X‖_* and, given enough entries, σ₁(G) = 1."""
    per_line = len(data.values) / max(data.shape)
    parts = max(1, int(min(min(data.shape) / BLOCK_SIDE, per_line / ENTRIES_PER_RANK / point.rank)))
    multiplier, groups = np.zeros(len(data.values)), data.rows % parts
    groups[data.columns % parts != groups] = -1
    for part in range(parts):
        lines = slice(part, None, parts)
        block = Sampled(data.matrix[lines][:, lines].sorted_indices())
        fit = Factors(point.left[lines], point.right[lines]).svd()
        multiplier[groups == part] = least_norm_witness(block, fit)
    return multiplier
