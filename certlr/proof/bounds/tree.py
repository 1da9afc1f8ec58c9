"""Walking a branch-and-bound tree. It stores splits, so its leaves cover the problem.

Nodes are listed level by level, and the j-th node that is split has the children 2j + 1 and 2j + 2.
A node's region is one row of numbers, which only the problem's own rules understand.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from certlr.hints.margins import CLAIM_RADII
from certlr.problems.validation import Floats, Integers
from certlr.proof.arithmetic.ball import Ball, Unproven, require, scalars
from certlr.proof.evidence import Kind, Witness, finite_double, require_indices

#: What a region says of an entry: it is out of the support, undecided, or in it.
OUT, FREE, IN = -1, 0, 1
LEAF = NO_WITNESS = -1

#: The type of the numbers that describe a region.
Cell = TypeVar("Cell", np.int8, np.float64)
#: Regions that hold only `OUT`, `FREE` and `IN`.
Supports = NDArray[np.int8]


class Rules(Protocol[Cell]):
    """A problem's side of the walk. Each method takes one row for each of several nodes."""

    root: NDArray[Cell]
    witness_size: int

    def bound(self, regions: NDArray[Cell], witnesses: Floats) -> tuple[Ball, NDArray[Cell]]:
        """A lower bound for each region, and the part of it that may be below the tree's level."""

    def split(self, regions: NDArray[Cell], codes: Integers) -> tuple[NDArray[Cell], NDArray[Cell]]:
        """Two regions that together cover each one."""


class Leaves(NamedTuple, Generic[Cell]):
    uses: Integers
    regions: NDArray[Cell]
    #: Two columns, for the best bound on each one's path: what is proven, and what is claimed.
    floors: Floats


@dataclass(frozen=True, eq=False)
class Tree(Witness[Kind], Generic[Kind, Cell]):
    """The least of `level` and the leaves' bounds. A leaf has the best bound on its path."""

    kind = "tree"
    #: Nodes are bounded in batches of about this many numbers, which stay in the cache.
    batch_cells: ClassVar[int] = 1 << 15

    #: Each node's split, or -1 at a leaf.
    splits: Integers
    #: Each node's row of `witnesses`, or -1 for none.
    uses: Integers
    witnesses: NDArray[np.float32 | np.float64]
    #: Whatever is proven to cost at least this may be left out of a region. None is infinity.
    level: float | None

    @abstractmethod
    def rules(self, problem: Kind) -> Rules[Cell]: ...

    def bound(self, problem: Kind) -> Ball:
        return Ball(self.least_leaf(problem)[0])

    @property
    def ceiling(self) -> float:
        return math.inf if self.level is None else finite_double("the level", self.level)

    def least_leaf(self, problem: Kind) -> tuple[float, float]:
        """The proven bound, and the one to claim, for which each node gives its own margin away."""
        least = np.full(2, self.ceiling)
        for floors in self.leaf_bounds(problem):
            least = np.minimum(least, floors.min(axis=0, initial=math.inf))
        return float(least[0]), math.nextafter(least[1], -math.inf)

    def leaf_bounds(self, problem: Kind) -> Iterator[Floats]:
        return (leaves.floors for leaves in self.leaves(problem, self.rules(problem)))

    def leaves(self, problem: Kind, rules: Rules[Cell]) -> Iterator[Leaves[Cell]]:
        """Every leaf once, in batches."""
        children = self._children(rules.witness_size)
        batch = max(1, self.batch_cells // max(rules.root.size, rules.witness_size))
        # A floor other than 0 would need scaling, so that is left to the caller.
        nothing = 0.0 if problem.floor == 0 else -math.inf
        pending = [(np.zeros(1, np.int64), rules.root[None].copy(), np.full((1, 2), nothing))]
        while pending:
            nodes, regions, floors = pending.pop()
            used = self.uses[nodes] != NO_WITNESS
            if used.any():
                witnesses = self.witnesses[self.uses[nodes[used]]].astype(np.float64)
                bounds, regions[used] = rules.bound(regions[used], witnesses)
                floors[used] = raised(floors[used], bounds)
            inner = self.splits[nodes] != LEAF
            yield Leaves(self.uses[nodes[~inner]], regions[~inner], floors[~inner])
            if inner.any():
                # In a narrow type, the rules' arithmetic on the codes could wrap round.
                codes = self.splits[nodes[inner]].astype(np.int64)
                halves = np.concatenate(rules.split(regions[inner], codes))
                first = children[nodes[inner]]
                nodes, floors = np.append(first, first + 1), np.tile(floors[inner], (2, 1))
                for start in range(0, len(halves), batch):
                    part = slice(start, start + batch)
                    pending.append((nodes[part], halves[part], floors[part]))

    def _children(self, witness_size: int) -> Integers:
        """Each node's first child, once the arrays are known to be a tree."""
        witnesses = self.witnesses
        require(type(witnesses) is np.ndarray, "witnesses must be an array")
        require(witnesses.dtype in (np.float32, np.float64), "witnesses must be floats")
        require(witnesses.shape[1:] == (witness_size,), "witnesses do not fit the problem")
        require_indices("splits", self.splits, (None,), LEAF, 2**31)
        require_indices("uses", self.uses, self.splits.shape, NO_WITNESS, len(witnesses))
        inner = self.splits != LEAF
        children: Integers = 2 * np.cumsum(inner) - 1
        whole = len(inner) == 2 * np.count_nonzero(inner) + 1
        require(whole, "the tree's leaves do not cover the problem: a split lacks its two children")
        require((children > np.arange(len(inner)))[inner].all(), "a node precedes its parent")
        return children


def raised(floors: Floats, bounds: Ball) -> Floats:
    """The better of each row of floors and its new bound."""
    ends = np.column_stack([bounds.low, bounds.centre - CLAIM_RADII * bounds.radius])
    return np.maximum(floors, np.where(np.isfinite(ends), ends, -math.inf))


def each_node(bound: Callable[[Floats, Floats], Ball], regions: Floats, witnesses: Floats) -> Ball:
    """Bounds one node at a time. A witness that proves nothing gives its node the bound −∞."""

    def attempt(region: Floats, witness: Floats) -> Ball:
        try:
            return bound(region, witness)
        except Unproven:
            return Ball(-math.inf)

    return scalars(map(attempt, regions, witnesses))


def split_support(
    regions: NDArray[Cell], entries: Integers, count: int
) -> tuple[NDArray[Cell], NDArray[Cell]]:
    """Each region with one of its first `count` entries out of the support, and with it in."""
    require((entries < count).all(), "a split names an entry that does not exist")
    without, within, rows = regions.copy(), regions.copy(), np.arange(len(regions))
    without[rows, entries], within[rows, entries] = OUT, IN
    return without, within
