"""Choosing how much of the ridge, aᵢⱼ = (rᵢcⱼ)², the split bound gives to the rank constraint.

Raising a tightens the relaxation of the rank and loosens that of the support. The first loses about
A/a and the second B/(ceiling − a), so the odds a/(ceiling − a) are best multiplied by the square
root of the ratio of the two slopes. Each row and each column has odds of its own.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from heuristics.alternating_minimisation import Instance
from heuristics.factors import Floats
from relaxations.split_admm import Values
from relaxations.split_steps import OUT

# Keeps every divisor of the bound provably positive.
INSIDE = 1 - 1e-9
GAIN, LONGEST_MOVE, LOG_ODDS = 0.3, 1.0, (-12.0, 12.0)
# How much of the mean slope is added to each one, so that rows without slack keep still.
SHRINKAGE = 0.4


def row_ceilings(instance: Instance, kinds: Any = None) -> Floats:
    """The most that a may be in each row: λ, plus the least weight that an entry there can have."""
    outlying = instance.sparsity > 0 if kinds is None else (kinds != OUT).any(axis=1)
    weight = np.where(outlying, instance.outlier_weight, 1.0)
    complete = True if instance.gaps is None else ~instance.gaps.any(axis=1)
    return np.broadcast_to(instance.ridge + weight * complete, len(instance.table))


def uniform_roots(instance: Instance, share: float) -> tuple[Floats, Floats]:
    height, width = instance.table.shape
    return np.full(height, np.sqrt(share * INSIDE)), np.ones(width)


@dataclass(frozen=True)
class Odds:
    ceilings: Floats
    #: Log-odds.
    rows: Floats
    columns: Floats

    @staticmethod
    def first(instance: Instance) -> "Odds":
        """A row that can take no more than λ starts by taking nearly all of it."""
        ceilings = row_ceilings(instance)
        modest = ceilings <= 2 * instance.ridge
        columns = np.full(instance.table.shape[1], 3.0 if modest.any() else 1.0)
        return Odds(ceilings, np.where(modest, 3.0, 1.0), columns)

    @staticmethod
    def of(instance: Instance, row_roots: Floats, column_roots: Floats) -> "Odds":
        ceilings = row_ceilings(instance)
        rows, columns = (
            np.clip(logit(np.clip(shares, 0, 1)), *LOG_ODDS)
            for shares in (row_roots**2 / ceilings, column_roots**2)
        )
        return Odds(ceilings, rows, columns)

    def roots(self) -> tuple[Floats, Floats]:
        rows, columns = (expit(odds) for odds in (self.rows, self.columns))
        return np.sqrt(self.ceilings * rows), np.sqrt(columns)

    def moved(self, values: Values, pace: float = 1.0) -> "Odds":
        rows, columns = (
            np.clip(odds + pace * _move(rise, fall), *LOG_ODDS)
            for odds, rise, fall in zip(
                (self.rows, self.columns), values.rises, values.falls, strict=True
            )
        )
        return replace(self, rows=rows, columns=columns)


def _move(rise: Floats, fall: Floats) -> Floats:
    floor = SHRINKAGE * (rise.sum() + fall.sum()) / len(rise) + 1e-300
    return np.clip(GAIN * np.log((rise + floor) / (fall + floor)), -LONGEST_MOVE, LONGEST_MOVE)
