"""The compiled steps of the split bound's ADMM. `split_admm` has the notation."""

from typing import Any

import numpy as np

from heuristics.compiling import compiled
from heuristics.factors import Floats

#: What is known of an entry: whether it is in the support of Y, or that it is not observed.
OUT, FREE, IN, GAP = -1, 0, 1, 2


@compiled
def find_shares(sizes: Floats, slopes: Floats, count: int, guess: float, shares: Floats) -> float:
    """Set shares = clip((x·sizes − 1)·slopes, 0, 1) with the x that makes them sum to `count`."""
    positive, largest = 0, 0.0
    for at in range(len(sizes)):
        positive += sizes[at] > 1e-100
        largest = max(largest, sizes[at])
    if positive <= count or count == 0:
        for at in range(len(sizes)):
            shares[at] = 1.0 if count > 0 and sizes[at] > 1e-100 else 0.0
        return guess
    low, high = 1 / largest, np.inf
    level = max(guess, 1.5 * low)
    for attempt in range(400):  # Newton on a piecewise linear function, within a bracket.
        total = rate = 0.0
        for at in range(len(sizes)):
            share = (level * sizes[at] - 1) * slopes[at]
            rate += sizes[at] * slopes[at] if 0 < share < 1 else 0.0
            shares[at] = min(max(share, 0.0), 1.0)
            total += shares[at]
        if abs(total - count) <= 1e-11 * count or high - low <= 1e-15 * low:
            break
        low, high = (level, high) if total < count else (low, level)
        level += (count - total) / (rate + 1e-300)
        if not low < level < min(high, 16 * low) or attempt % 8 == 7:
            level = np.sqrt(low * min(high, 16 * low))
    return level


@compiled
def entry_step(
    table: Floats,
    kinds: Any,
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
            rest, pull = ridge - root * root, step / (root * root + 1e-300)
            own = 1 / max((0.0 if kind == GAP else 1.0) + rest, 1e-300)
            target = root * (spectral[i, j] - multiplier[i, j]) + rest * table[i, j]
            entry[i, j] = table[i, j] / (own + pull) + target * (pull / (own + pull))
            extra = (1 - outlier) * own / (outlier + rest) if kind in (FREE, IN) else 0.0
            sizes[i, j] = np.sqrt(extra) * abs(entry[i, j]) if kind == FREE else 0.0
            slopes[i, j] = min((own + pull) / (extra + 1e-300), 1e200)
    guess = find_shares(sizes.ravel(), slopes.ravel(), budget, guess, support.ravel())
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            root = roots[0][i] * roots[1][j]
            support[i, j] = 1.0 if kinds[i, j] == IN else support[i, j]
            shifted = entry[i, j] / (1 + support[i, j] / slopes[i, j])
            entry[i, j] = (shifted - (ridge - root * root) * table[i, j]) / root
    return guess


@compiled
def over_relax(arrays: Floats, factor: float) -> None:
    """Replace S by the point at which the spectral prox is taken."""
    spectral, multiplier, entry = arrays[0].ravel(), arrays[1].ravel(), arrays[2].ravel()
    for at in range(len(spectral)):
        spectral[at] += factor * (entry[at] - spectral[at]) + multiplier[at]


@compiled
def entry_values(
    table: Floats,
    kinds: Any,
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
            if kinds[i, j] == GAP:
                dual -= (root * entry[i, j]) ** 2 / max(rest, 1e-300)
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
