"""The cone of a model's constraints: projecting on it, and telling how far inside a vector is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heuristics.arrays import TINY, Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Cones:
    """Equations, inequalities, second-order cones, and semidefinite ones by their lower triangles.

    A vector's entry off a diagonal is the matrix's. That of a multiplier is twice the matrix's.
    """

    equations: int = 0
    inequalities: int = 0
    lengths: tuple[int, ...] = ()
    sides: tuple[int, ...] = ()

    @property
    def linear(self) -> int:
        return self.equations + self.inequalities

    @cached_property
    def blocks(self) -> Integers:
        """Each row's cone. A linear row is one by itself."""
        sizes = [1] * self.linear + [*self.lengths, *(n * (n + 1) // 2 for n in self.sides)]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def starts(self) -> Integers:
        return np.flatnonzero(np.diff(self.blocks, prepend=-1))

    @cached_property
    def squares(self) -> list[Integers]:
        """For each side, a stack of the symmetric matrices of the rows of its cones."""
        firsts, stacks = self.starts[self.linear + len(self.lengths) :], []
        for side in set(self.sides):
            later = np.maximum.outer(np.arange(side), np.arange(side))
            square = later * (later + 1) // 2 + np.minimum.outer(np.arange(side), np.arange(side))
            stacks.append(firsts[np.equal(self.sides, side), None, None] + square)
        return stacks

    @cached_property
    def copies(self) -> Floats:
        """How many entries of a matrix each row stands for."""
        copies = np.ones(len(self.blocks))
        for stack in self.squares:
            copies[stack] = 2 - np.eye(stack.shape[1])
        return copies

    @cached_property
    def unit(self) -> Floats:
        """The cone's centre line: 1 on inequalities, first rows and diagonals."""
        unit = np.zeros(len(self.blocks))
        unit[self.starts[self.equations :]] = 1
        for stack in self.squares:
            unit[stack] = np.eye(stack.shape[1])
        return unit

    @cached_property
    def is_equation(self) -> Booleans:
        return np.arange(len(self.blocks)) < self.equations

    def largest(self, values: Floats) -> Floats:
        """For each row, the largest value in its cone."""
        return np.maximum.reduceat(values, self.starts)[self.blocks] if len(values) else values

    def sizes(self, vector: Floats) -> Floats:
        """For each row, the most that its cone's leading entries allow it to be."""
        sizes = self.largest(np.abs(vector))
        for stack in self.squares:
            roots = np.sqrt(np.abs(np.einsum("nii->ni", vector[stack])))
            sizes[stack] = roots[:, :, None] * roots[:, None, :]
        return sizes

    def projected(self, vector: Floats) -> Floats:
        """The nearest point of the cone."""
        result = np.where(self.is_equation, 0.0, vector.clip(0))
        if self.lengths:
            rows, heads, norms = self._second_order(vector)
            larger, smaller = (vector[heads] + norms).clip(0), (vector[heads] - norms).clip(0)
            shares = (larger - smaller) / (2 * norms + TINY)
            result[rows] = vector[rows] * np.repeat(shares, self.lengths)
            result[heads] = (larger + smaller) / 2
        for stack in self.squares:
            values, vectors = np.linalg.eigh(vector[stack])
            result[stack] = (vectors * values.clip(0)[:, None, :]) @ vectors.mT
        return result

    def depths(self, vector: Floats) -> Floats:
        """For each row, its cone's least eigenvalue. That of an equation is minus its size."""
        depths = np.where(self.is_equation, -np.abs(vector), vector)
        if self.lengths:
            rows, heads, norms = self._second_order(vector)
            depths[rows] = np.repeat(vector[heads] - norms, self.lengths)
        for stack in self.squares:
            depths[stack] = np.linalg.eigvalsh(vector[stack])[:, :1, None]
        return depths

    def _second_order(self, vector: Floats) -> tuple[slice, Integers, Floats]:
        """Those cones' rows, their first rows, and the norms of the others."""
        rows = slice(self.linear, self.linear + sum(self.lengths))
        heads = self.starts[self.linear : self.linear + len(self.lengths)]
        squares = (vector[rows] * (1 - self.unit[rows])) ** 2
        return rows, heads, np.sqrt(np.add.reduceat(squares, heads - self.linear))
