"""Proving that vectors lie in a model's cone, or in its dual."""

import numpy as np

from certlr.inputs.types import Booleans, Floats
from certlr.problems.cones import Cones
from certlr.proof.arithmetic.ball import Ball, choose, up, up_sum
from certlr.proof.arithmetic.definite import is_semidefinite


def are_inside(cones: Cones, vectors: Ball, *, dual: bool = False) -> Booleans:
    """For each row, whether all of its ball is in the cone. The equations are not looked at.

    In the dual cone an entry off a diagonal stands for two, so the diagonal is doubled to match.
    """
    linear = vectors[:, cones.equations : cones.linear]
    inside = np.asarray(((linear.low >= 0) | linear.is_zero).all(axis=1))
    if cones.lengths:
        part = vectors[:, cones.linear : cones.linear + sum(cones.lengths)]
        firsts = np.cumsum(cones.lengths) - cones.lengths
        squares = part.magnitude**2
        squares[:, firsts] = 0
        norms = up(np.sqrt(up_sum(np.add.reduceat(squares, firsts, axis=1), max(cones.lengths))))
        are_zero = np.logical_and.reduceat(part.is_zero, firsts, axis=1)
        inside &= ((part.low[:, firsts] >= norms) | are_zero).all(axis=1)
    for square in cones.semidefinite():
        for at in np.flatnonzero(inside).tolist():
            matrix = vectors[at][square]
            doubled = np.eye(len(square), dtype=bool) & dual & ~matrix.is_zero
            inside[at] = is_semidefinite(choose(doubled, 2 * matrix, matrix))
    return inside


def room_of(cones: Cones, duals: Floats) -> Floats:
    """Roughly how far each multiplier may move. It is 0 only where the multiplier is."""
    first, second = np.abs(duals)[cones.bounding]
    room = np.maximum(np.sqrt(first) * np.sqrt(second), np.abs(duals))
    room[: cones.equations][duals[: cones.equations] != 0] = np.inf
    return np.asarray(room)
