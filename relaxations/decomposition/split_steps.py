"""The compiled steps of the split bound's ADMM. `split_admm` has the notation.

`weights` is (λ, w, the step), and `arrays` holds S, U, L, the relaxed support Z, and two spares.
"""

import numpy as np

from heuristics.arrays import TINY, Bytes, Floats
from heuristics.machine.compiling import compiled_unless_small
from relaxations.branching import FREE, IN
from relaxations.top_k import find_shares

#: A further kind of entry, beside those out of the support, free, and in it: one not observed.
MISSING = 2
# A slope stays below this, so that its product with a size cannot overflow.
STEEPEST = 1e200


@compiled_unless_small(lambda table, *_: table.size)
def entry_step(
    table: Floats,
    kinds: Bytes,
    roots: tuple[Floats, Floats],
    weights: tuple[float, float, float],
    budget: int,
    guess: float,
    arrays: Floats,
) -> float:
    """The prox of the entrywise terms at S − U, written to L, with the relaxed support Z."""
    ridge, outlier, step = weights
    spectral, multiplier, entry, support = arrays[0], arrays[1], arrays[2], arrays[3]
    sizes, slopes = arrays[4], arrays[5]
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            root, kind = roots[0][i] * roots[1][j], kinds[i, j]
            rest, closeness = ridge - root * root, step / (root * root + TINY)
            own = 1 / max((0.0 if kind == MISSING else 1.0) + rest, TINY)
            target = root * (spectral[i, j] - multiplier[i, j]) + rest * table[i, j]
            entry[i, j] = table[i, j] / (own + closeness) + target * (closeness / (own + closeness))
            extra = (1 - outlier) * own / (outlier + rest) if kind in (FREE, IN) else 0.0
            sizes[i, j] = np.sqrt(extra) * abs(entry[i, j]) if kind == FREE else 0.0
            slopes[i, j] = min((own + closeness) / (extra + TINY), STEEPEST)
    guess = find_shares(sizes.ravel(), slopes.ravel(), budget, guess, support.ravel())
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            root = roots[0][i] * roots[1][j]
            support[i, j] = 1.0 if kinds[i, j] == IN else support[i, j]
            shifted = entry[i, j] / (1 + support[i, j] / slopes[i, j])
            entry[i, j] = (shifted - (ridge - root * root) * table[i, j]) / root
    return guess


@compiled_unless_small(lambda arrays, _: arrays[0].size)
def over_relax(arrays: Floats, factor: float) -> None:
    """Replace S by the point at which the spectral prox is taken."""
    spectral, multiplier, entry = arrays[0].ravel(), arrays[1].ravel(), arrays[2].ravel()
    for at in range(len(spectral)):
        spectral[at] += factor * (entry[at] - spectral[at]) + multiplier[at]


@compiled_unless_small(lambda table, *_: table.size)
def entry_values(
    table: Floats,
    kinds: Bytes,
    roots: tuple[Floats, Floats],
    weights: tuple[float, float, float],
    arrays: Floats,
) -> tuple[float, float, Floats, Floats]:
    """The entrywise parts of the dual and primal values, and the slack of each row and column.

    An entry's slack is a·z(1 − z)(x₁ − x₀)²: how fast the bound falls as log a rises there.
    """
    ridge, outlier, step = weights
    multiplier, entry, support = arrays[1], arrays[2], arrays[3]
    by_row, by_column = np.zeros(table.shape[0]), np.zeros(table.shape[1])
    dual = primal = 0.0
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            root, data, share = roots[0][i] * roots[1][j], table[i, j], support[i, j]
            rest, point = ridge - root * root, step * multiplier[i, j] / root
            if kinds[i, j] == MISSING:
                dual -= (root * entry[i, j]) ** 2 / max(rest, TINY)
                primal += rest * point * point
                continue
            own, shifted = 1 / (1 + rest), root * entry[i, j] + rest * data
            extra = (1 - outlier) * own / (outlier + rest) if share > 0 else 0.0
            dual += data * data - own * (data - root * entry[i, j]) ** 2
            dual -= share * extra * shifted * shifted
            primal += (data - point) ** 2 * (1 / (own + share * extra) - rest) + rest * point**2
            slack = share * (1 - share) * (root * extra * shifted) ** 2
            by_row[i] += slack
            by_column[j] += slack
    return dual, primal, by_row, by_column
