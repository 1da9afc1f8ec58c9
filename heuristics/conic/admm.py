"""ADMM between a model's objective, its cones and its limits, each limit on a copy of its entries.

It is written as a fixed point of one vector, the copies plus their scaled multipliers, so that
Anderson's method can accelerate it. A limit's step is a projection or any other prox.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.anderson import Anderson
from heuristics.algebra.normal_equations import normal_solver
from heuristics.arrays import SMALL, Floats, Integers
from heuristics.conic.loss import ConicLoss, Convex

OVER_RELAXATION = 1.6
# An equation pulls this many times harder than an inequality, and x is held back by this share.
EQUATION_FACTOR, PROXIMAL_SHARE = 100.0, 1e-6


class Copy(NamedTuple):
    """Some entries of x, and their step, which takes a matrix or vector of their shape."""

    places: Integers
    prox: Callable[[Floats], Floats]


class Step(NamedTuple):
    x: Floats
    duals: Floats
    #: For each copy, its values and its multiplier.
    copies: list[Floats]
    pulls: list[Floats]
    #: How far x is from the copies and the cones, as a share of its size.
    residual: float
    state: Floats


def stiffness_of(loss: ConicLoss) -> float:
    """The objective's typical second derivative in an entry that has a limit."""
    copies = loss.cells + loss.is_counted
    curvatures = loss.curvatures[copies > 0] / copies[copies > 0]
    if curvatures.any():
        return float(2 * curvatures.mean())
    return float(np.abs(loss.linear).max() / loss.size) or 1.0


def row_weights(model: Convex) -> Floats:
    """Weights under which a row's squared miss is about the squared distance from it."""
    lengths = model.cones.largest((model.matrix**2).sum(axis=1))
    return np.asarray(model.cones.copies / np.where(lengths > 0, lengths, 1.0))


class Admm:
    def __init__(self, model: Convex, copies: Sequence[Copy], stiffness: float) -> None:
        """Each copy is tied to x by ½·`stiffness`·‖difference‖²."""
        self.model, self.stiffness, self._copies = model, stiffness, copies
        cones, places = model.cones, np.concatenate([copy.places.ravel() for copy in copies])
        factors = row_weights(model) * np.where(cones.is_equation, EQUATION_FACTOR, 1.0)
        weights = np.append(factors, np.ones(len(places)))
        self._weights, self._roots = stiffness * weights, np.sqrt(weights)
        picks = sparse.eye_array(model.width, format="csr")[places]
        self._rows = sparse.vstack([model.matrix, picks], format="csr")
        self._columns, self._shift = self._rows.T.tocsr(), np.append(model.shift, 0.0 * places)
        self._ends = np.cumsum([len(model.shift), *(copy.places.size for copy in copies)])[:-1]
        direct = 2 * model.quadratic + PROXIMAL_SHARE * stiffness * sparse.eye_array(model.width)
        rows = sparse.vstack([self._rows, model.squares], format="csr")
        self._solve = normal_solver(direct, rows, np.append(self._weights, 2 * model.weights))
        self._linear = model.slopes(np.zeros(model.width), np.zeros(len(model.shift)))

    def state_at(self, x: Floats, earlier: Step | None = None) -> Floats:
        """The state at a point, with the multipliers of an earlier step if there is one."""
        state = self._rows @ x + self._shift
        if earlier is not None:
            pulls = np.concatenate([-earlier.duals, *(pull.ravel() for pull in earlier.pulls)])
            state += pulls / self._weights
        return np.asarray(state * self._roots)

    def steps(self, state: Floats, x: Floats, *, accelerate: bool) -> Iterator[Step]:
        anderson = Anderson()
        while True:
            step, moved = self._step(state, x)
            yield step
            x, state = step.x, anderson.next(state, moved) if accelerate else moved

    def _step(self, state: Floats, last: Floats) -> tuple[Step, Floats]:
        given = state / self._roots
        slacks, *parts = np.split(given, self._ends)
        pairs = zip(self._copies, parts, strict=True)
        copies = [copy.prox(part.reshape(copy.places.shape)) for copy, part in pairs]
        near = np.concatenate([self.model.cones.projected(slacks), *map(np.ravel, copies)])
        target = self._columns @ (self._weights * (2 * near - given - self._shift)) - self._linear
        x = self._solve(target + PROXIMAL_SHARE * self.stiffness * last)
        move = (self._rows @ x + self._shift - near) * self._roots
        duals, *flat = np.split(self._weights * (given - near), self._ends)
        pulls = [pull.reshape(copy.shape) for pull, copy in zip(flat, copies, strict=True)]
        residual = float(np.abs(move).max() / (np.abs(x).max() + SMALL))
        return Step(x, -duals, copies, pulls, residual, state), state + OVER_RELAXATION * move
