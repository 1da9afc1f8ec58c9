"""A separable quadratic that lies below a model's objective on all its feasible points.

For multipliers y in the dual cone and any centre x₀, with u = x − x₀, it is

    value + slopesᵀu + Σ dⱼuⱼ²

The curvatures d must lie below the Hessian of the objective, to which each equation may add
its own square times a penalty ρ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from certlr.inputs.types import Booleans, Floats
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import Ball, require
from certlr.proof.arithmetic.definite import dominates
from certlr.proof.arithmetic.sparse import Exact
from certlr.proof.conic.cancelling import reaches
from certlr.proof.conic.cones import are_inside, room_of
from certlr.proof.evidence import require_floats


class Expansion(NamedTuple):
    """Each field has a row for each of several witnesses."""

    centres: Floats
    #: y, and the slope ν of each of the objective's squares.
    duals: Ball
    tangents: Ball
    values: Ball
    slopes: Ball


class Lagrangian:
    def __init__(
        self, problem: ConicProblem, curvatures: Floats, penalties: Floats, spends_squares: bool
    ) -> None:
        """Unless it `spends_squares`, tangents take their place, and give no curvature."""
        require_floats("curvatures", curvatures, problem.shape[1:])
        require_floats("penalties", penalties, (problem.cones.equations,))
        require((penalties >= 0).all(), "a penalty is negative")
        require(isinstance(spends_squares, bool), "spends_squares must be true or false")
        rows = sparse.vstack([problem.matrix[: len(penalties)], problem.squares], format="csr")
        weights = np.append(penalties, problem.weights * spends_squares)
        is_convex = dominates(problem.quadratic, rows, weights, curvatures)
        require(is_convex, "the curvatures are not proven to lie below the objective's")
        self.problem, self.curvatures = problem, curvatures
        self._penalties, self._spends_squares = penalties, spends_squares
        self._quadratic, self._squares = Exact(problem.quadratic), Exact(problem.squares)
        self._matrix = Exact(problem.matrix)

    def expand(self, centres: Floats, duals: Floats, tangents: Floats | None = None) -> Expansion:
        """The value is −∞ where y is not proven to be in the dual cone."""
        is_given = tangents is not None
        require(not (is_given and self._spends_squares), "spent squares must touch at the centre")
        return self._expand(centres, Ball(duals), None if tangents is None else Ball(tangents))

    def corrections(self, given: Expansion, loose: Booleans) -> Iterator[Expansion]:
        """Expansions near the one that is given, whose slopes are exactly 0 where it is `loose`."""
        problem = self.problem
        room = room_of(problem.cones, given.duals.centre[0])
        room = np.append(room, np.where(self._spends_squares, 0.0, np.inf * problem.weights))
        rows = sparse.vstack([problem.matrix, problem.squares], format="csr")[:, loose]
        others = [problem.squares, problem.quadratic, sparse.csr_array(problem.linear[None])]
        for reach in reaches(
            rows, given.slopes[0, loose], room, sparse.vstack(others, "csr")[:, loose]
        ):
            parts = zip(
                (given.duals, given.tangents), np.split(reach, [problem.shape[0]]), strict=True
            )
            moved = (
                (ball + Ball(0 * far, far)).only((far != 0) | ~ball.is_zero) for ball, far in parts
            )
            result = self._expand(given.centres, *moved)
            yield result._replace(slopes=result.slopes.only(~loose))

    def _expand(self, centres: Floats, duals: Ball, tangents: Ball | None) -> Expansion:
        problem, centre = self.problem, Ball(centres)
        curved = self._quadratic.times(centre)
        slopes = 2 * curved + problem.linear
        values = ((curved + problem.linear) * centre).sum(axis=1) + problem.constant
        touched = (np.diff(problem.quadratic.indptr) > 0) | (problem.linear != 0)
        if problem.weights.size:
            # w·z² = νz − ν²/(4w) + w·(z − ν/(2w))²
            residuals = self._squares.times(centre) + problem.offsets
            tangents = 2 * residuals * problem.weights if tangents is None else tangents
            values += (tangents * (residuals - tangents / 4 / problem.weights)).sum(axis=1)
            slopes += self._squares.T.times(tangents)
            touched = touched | self._squares.T.touches(~tangents.is_zero)
        if problem.shift.size:
            slacks = self._matrix.times(centre) + problem.shift
            values -= (duals * slacks).sum(axis=1) + self._cost_of_tolerance(duals, slacks)
            slopes -= self._matrix.T.times(duals)
            touched = touched | self._matrix.T.touches(~duals.is_zero)
        inside = are_inside(problem.cones, duals, dual=True)
        values = Ball(np.where(inside, values.centre, -np.inf), values.radius)
        tangents = Ball(centres[:, :0]) if tangents is None else tangents
        return Expansion(centres, duals, tangents, values, slopes.only(touched))

    def _cost_of_tolerance(self, duals: Ball, slacks: Ball) -> Ball:
        """yᵀt for the cones, and |y + 2ρr|·t + ρ·(r² + t²) for an equation that is r at x₀."""
        count, penalties = len(self._penalties), self._penalties
        allowed, tolerances = np.split(self.problem.tolerances, [count])
        missed = slacks[:, :count]
        pulls = duals[:, :count] + 2 * missed * penalties
        costs = Ball(np.abs(pulls.centre), pulls.radius) * allowed
        costs += (missed * missed + Ball(allowed) * allowed) * penalties
        return costs.sum(axis=1) + (duals[:, count:] * tolerances).sum(axis=1)
