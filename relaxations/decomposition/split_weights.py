"""Choosing how much of the ridge, aᵢⱼ = (rᵢcⱼ)², the split bound gives to the rank constraint.

Raising a tightens the relaxation of the rank and loosens that of the support. The first loses about
A/a and the second B/(ceiling − a), so the odds a/(ceiling − a) are best multiplied by the square
root of the ratio of the two slopes. Each row and each column has odds of its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from heuristics.arrays import TINY, Bytes, Floats
from heuristics.decomposition.loss import SplitLoss
from heuristics.options import Unsuitable
from relaxations.branching import OUT

# a stays this far inside its ceiling, which keeps every divisor of the bound provably positive.
INSIDE = 1 - 1e-9
# The log-odds move by this share of the log of the slopes' ratio, and by at most this. A half
# would be exact for one row, but rows and columns move at once.
GAIN, LONGEST_MOVE = 0.3, 1.0
# The log-odds stay in this range, in which neither a nor its ceiling less a is lost to rounding.
LOG_ODDS = (-12.0, 12.0)
# They start at the first value, or at the second where the ceiling is hardly above the ridge.
FIRST_ODDS, GREEDY_ODDS = 1.0, 3.0
# This share of the mean slope is added to each one, so that rows without slack keep still.
SHRINKAGE = 0.4

#: r and c.
Roots = tuple[Floats, Floats]


class Slopes(NamedTuple):
    """How fast the bound rises through the rank and falls through the support, with log a."""

    rise: Floats
    fall: Floats

    def move(self) -> Floats:
        floor = SHRINKAGE * (self.rise.sum() + self.fall.sum()) / len(self.rise) + TINY
        ratio = (self.rise + floor) / (self.fall + floor)
        return np.asarray(np.clip(GAIN * np.log(ratio), -LONGEST_MOVE, LONGEST_MOVE))


def row_ceilings(loss: SplitLoss, kinds: Bytes | None = None) -> Floats:
    """The most that a may be in each row: λ, plus the least weight that an entry there can have."""
    outlying = loss.sparsity > 0 if kinds is None else (kinds != OUT).any(axis=1)
    weight = np.where(outlying, loss.outlier_weight, 1.0)
    complete = True if loss.missing is None else ~loss.missing.any(axis=1)
    return np.broadcast_to(loss.ridge + weight * complete, loss.shape[0])


def uniform_roots(loss: SplitLoss, a: float) -> Roots:
    ceiling = row_ceilings(loss).min()
    if a > ceiling:
        raise Unsuitable(f"a may be at most {ceiling:.6g} for this problem; got {a!r}")
    return np.full(loss.shape[0], np.sqrt(a * INSIDE)), np.ones(loss.shape[1])


@dataclass(frozen=True)
class Odds:
    ceilings: Floats
    #: The log-odds of rᵢ²/ceilingᵢ, and of cⱼ².
    rows: Floats
    columns: Floats

    @staticmethod
    def first(loss: SplitLoss) -> "Odds":
        """A row that can take little more than λ starts by taking nearly all of it."""
        ceilings = row_ceilings(loss)
        low = ceilings <= 2 * loss.ridge
        columns = np.full(loss.shape[1], GREEDY_ODDS if low.any() else FIRST_ODDS)
        return Odds(ceilings, np.where(low, GREEDY_ODDS, FIRST_ODDS), columns)

    @staticmethod
    def of(loss: SplitLoss, roots: Roots) -> "Odds":
        ceilings = row_ceilings(loss)
        shares = (roots[0] ** 2 / ceilings, roots[1] ** 2)
        return Odds(ceilings, *(np.clip(logit(np.clip(each, 0, 1)), *LOG_ODDS) for each in shares))

    def roots(self) -> Roots:
        return np.sqrt(self.ceilings * expit(self.rows)), np.sqrt(expit(self.columns))

    def moved(self, by_row: Slopes, by_column: Slopes) -> "Odds":
        rows, columns = self.rows + by_row.move(), self.columns + by_column.move()
        return Odds(self.ceilings, np.clip(rows, *LOG_ODDS), np.clip(columns, *LOG_ODDS))
