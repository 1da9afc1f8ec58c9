"""The cone K of a model's constraints Ax + b ∈ K."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certlr.inputs.types import Booleans, Integers
from certlr.problems.validation import read_only, whole_number


@dataclass(frozen=True, eq=False)
class Cones:
    """The rows are equations, inequalities, second-order cones and semidefinite cones, in order.

    A second-order cone's first row is at least the norm of its others. A semidefinite cone has a
    row for each entry of its lower triangle, row by row, with no scaling.
    """

    equations: int = 0
    inequalities: int = 0
    #: The length of each second-order cone, and the side of each semidefinite one.
    lengths: tuple[int, ...] = ()
    sides: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for count in (self.equations, self.inequalities):
            whole_number("a count of constraints", count)
        for size in (*self.lengths, *self.sides):
            whole_number("a cone's size", size, least=1)

    @property
    def linear(self) -> int:
        return self.equations + self.inequalities

    @cached_property
    def rows(self) -> int:
        return self.linear + sum(self.lengths) + sum(side * (side + 1) // 2 for side in self.sides)

    def second_order(self) -> Iterator[slice]:
        start = self.linear
        for length in self.lengths:
            yield slice(start, start + length)
            start += length

    def semidefinite(self) -> Iterator[Integers]:
        """For each cone, the symmetric matrix of the rows that hold its entries."""
        start = self.linear + sum(self.lengths)
        for side in self.sides:
            lines = np.arange(side)
            later, earlier = np.maximum.outer(lines, lines), np.minimum.outer(lines, lines)
            yield start + later * (later + 1) // 2 + earlier
            start += side * (side + 1) // 2

    @cached_property
    def bounding(self) -> Integers:
        """For each row r, two rows p and q such that r² ≤ pq within the cone.

        They are the first row of its second-order cone twice, or the diagonal entries in its row
        and its column. A linear row has itself.
        """
        pairs = np.tile(np.arange(self.rows), (2, 1))
        for rows in self.second_order():
            pairs[:, rows] = rows.start
        for square in self.semidefinite():
            first, second = np.tril_indices(len(square))
            pairs[:, square[first, second]] = square[first, first], square[second, second]
        return read_only(pairs)

    @cached_property
    def leading(self) -> Booleans:
        """The linear rows, the first rows of second-order cones, and the diagonal entries."""
        return read_only(np.asarray((self.bounding == np.arange(self.rows)).all(axis=0)))
