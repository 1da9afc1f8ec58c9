"""A model in conic form, as the solvers see it. They each scale it in their own way."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from heuristics.arrays import Booleans, Floats, Integers
from heuristics.conic.cones import Cones


class Values(NamedTuple):
    x: Floats
    #: A direction in which the objective seems to fall without end.
    ray: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Convex:
    """xᵀPx + Σ wᵢ(Fx + h)ᵢ² + qᵀx + c, subject to Ax + b ∈ K."""

    quadratic: sparse.csr_array
    squares: sparse.csr_array
    offsets: Floats
    weights: Floats
    linear: Floats
    constant: float
    matrix: sparse.csr_array
    shift: Floats
    cones: Cones
    #: By how much each constraint may be missed.
    tolerances: Floats

    @property
    def width(self) -> int:
        return len(self.linear)

    @cached_property
    def convex(self) -> "Convex":
        """Only these fields, whatever a subclass adds."""
        return Convex(**{name: getattr(self, name) for name in Convex.__dataclass_fields__})

    @cached_property
    def scales(self) -> Floats:
        """For each row, the largest magnitude in its cone's part of A and b."""
        largest = np.abs(self.shift)
        np.maximum.at(largest, triples(self.matrix)[0], np.abs(self.matrix.data))
        return np.where(self.cones.largest(largest) > 0, self.cones.largest(largest), 1.0)

    @cached_property
    def size(self) -> float:
        """The size that the data suggest for an entry of x."""
        for matrix, vector in ((self.squares, self.offsets), (self.matrix, self.shift)):
            sizes = np.sqrt(np.bincount(triples(matrix)[0], matrix.data**2, len(vector)))
            if (both := (sizes > 0) & (vector != 0)).any():
                return float(np.median(np.abs(vector[both]) / sizes[both]))
        return 1.0

    @cached_property
    def curvatures(self) -> Floats:
        """The diagonal of P + FᵀWF."""
        return np.asarray(self.quadratic.diagonal() + self.weights @ self.squares**2)

    @cached_property
    def is_simple(self) -> Booleans:
        """The linear rows with at most one entry."""
        is_linear = np.arange(len(self.shift)) < self.cones.linear
        return np.asarray(is_linear & (np.diff(self.matrix.indptr) <= 1))

    def objective(self, x: Floats) -> float:
        residuals = self.squares @ x + self.offsets
        plain = (self.quadratic @ x + self.linear) @ x + self.constant
        return float(plain + self.weights @ residuals**2)

    def tangents(self, x: Floats) -> Floats:
        """The slope of each square."""
        return np.asarray(2 * self.weights * (self.squares @ x + self.offsets))

    def slopes(self, x: Floats, duals: Floats, tangents: Floats | None = None) -> Floats:
        """The gradient of the Lagrangian."""
        tangents = self.tangents(x) if tangents is None else tangents
        plain, (squares, matrix) = 2 * (self.quadratic @ x) + self.linear, self._transposed
        return np.asarray(plain + squares @ tangents - matrix @ duals)

    @cached_property
    def _transposed(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.squares.T, self.matrix.T

    def misses(self, x: Floats) -> Floats:
        """For each row, how far its cone is missed beyond half of the tolerance, or at most 0."""
        slacks, spare = self.matrix @ x + self.shift, self.tolerances / 2
        depths = self.cones.depths(slacks + spare * self.cones.unit)
        return np.asarray(-depths - spare * self.cones.is_equation)

    def is_feasible(self, x: Floats) -> bool:
        return bool(np.isfinite(x).all() and (self.misses(x) <= 0).all())

    def with_objective(self, linear: Floats, curvatures: Floats | None = None) -> Self:
        """The same constraints, and the objective xᵀ·diag(curvatures)·x + linearᵀx."""
        diagonal = np.zeros(self.width) if curvatures is None else curvatures
        quadratic, nothing = sparse.diags_array(diagonal, format="csr"), np.zeros(0)
        squares = {"squares": self.squares[:0], "offsets": nothing, "weights": nothing}
        return replace(self, quadratic=quadratic, linear=linear, constant=0.0, **squares)

    def with_inequalities(self, matrix: sparse.csr_array, shift: Floats) -> "Convex":
        """With Mx + m ≥ 0 after the other linear rows."""
        at, cones = self.cones.linear, self.cones
        return replace(
            self.convex,
            matrix=sparse.vstack([self.matrix[:at], matrix, self.matrix[at:]], format="csr"),
            shift=np.insert(self.shift, at, shift),
            cones=replace(cones, inequalities=cones.inequalities + len(shift)),
            tolerances=np.insert(self.tolerances, at, np.zeros(len(shift))),
        )

    def on(self, basis: sparse.csr_array, origin: Floats) -> "Convex":
        """In terms of v, for x = origin + basis·v. It has the same rows."""
        curved, transposed = self.quadratic @ origin, basis.T.tocsr()
        return replace(
            self.convex,
            quadratic=transposed @ (self.quadratic @ basis),
            squares=self.squares @ basis,
            offsets=self.offsets + self.squares @ origin,
            linear=transposed @ (self.linear + 2 * curved),
            constant=self.constant + float((curved + self.linear) @ origin),
            matrix=self.matrix @ basis,
            shift=self.shift + self.matrix @ origin,
        )


class Limit(NamedTuple):
    """The entries of x that it is about, the most nonzeros or rank, and a nonzero's least size."""

    places: Integers
    most: int
    minimum: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ConicLoss(Convex):
    cardinalities: tuple[Limit, ...]
    ranks: tuple[Limit, ...]
    #: How often each limit on nonzeros counts each entry, and each entry's least size.
    counts: sparse.csr_array
    minimums: Floats
    #: The lower and upper ends that the checker finds for x, and those with no tolerance.
    ranges: tuple[Floats, Floats]
    exact_ranges: tuple[Floats, Floats]
    #: Whether it is one of certlr's own problems, with nothing added.
    is_built_in: bool

    @property
    def has_limits(self) -> bool:
        return bool(self.cardinalities or self.ranks)

    @cached_property
    def is_counted(self) -> Booleans:
        return np.bincount(self.counts.indices, minlength=self.width) > 0

    @cached_property
    def cells(self) -> Floats:
        """How many cells of the matrices with a limit on their rank each entry of x fills."""
        counts = [np.bincount(limit.places.ravel(), minlength=self.width) for limit in self.ranks]
        return np.asarray(sum(counts, np.zeros(self.width)))

    @cached_property
    def is_bounded(self) -> Booleans:
        return np.asarray(np.isfinite(self.ranges[0]) & np.isfinite(self.ranges[1]))

    @cached_property
    def most(self) -> Floats:
        return np.array([limit.most for limit in self.cardinalities], dtype=np.float64)


def triples(matrix: sparse.csr_array) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and values. On a small matrix this is many times faster than `tocoo`."""
    return (
        np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)),
        matrix.indices,
        matrix.data,
    )


def selection(chosen: Booleans) -> sparse.csr_array:
    """The columns of the identity that are chosen."""
    count = np.count_nonzero(chosen)
    parts = np.ones(count), np.arange(count), np.append(0, np.cumsum(chosen))
    return sparse.csr_array(parts, shape=(len(chosen), count))
