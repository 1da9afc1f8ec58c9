"""Proving that a model's point is feasible, and that a ray from it has no end."""

import numpy as np
from scipy import sparse

from certlr.hints.corrections import TIGHT_SHARE
from certlr.problems.conic import ConicProblem
from certlr.proof.arithmetic.ball import Ball, Unproven, require
from certlr.proof.arithmetic.sparse import Exact
from certlr.proof.conic.cancelling import reaches
from certlr.proof.conic.cones import are_inside
from certlr.proof.evidence import require_floats
from certlr.solutions import Assignment


def objective(problem: ConicProblem, point: Assignment) -> Ball:
    require(isinstance(point, Assignment), "the point is not one for a model")
    require_floats("the point", point.x, problem.shape[1:])
    _require_constraints(problem, point)
    _require_limits(problem, point)
    if not (problem.quadratic.nnz or problem.weights.size or problem.linear.any()):
        return Ball(problem.constant)
    x = Ball(point.x)
    residuals = Exact(problem.squares).times(x) + problem.offsets
    value = (Exact(problem.quadratic).times(x) + problem.linear).dot(x) + problem.constant
    return value + residuals.dot(residuals * problem.weights)


def _require_constraints(problem: ConicProblem, point: Assignment) -> None:
    slacks, count = (
        Exact(problem.matrix).times(Ball(point.x)) + problem.shift,
        problem.cones.equations,
    )
    holds = (slacks[:count].magnitude <= problem.tolerances[:count]).all()
    require(holds, "the point is not proven to meet the equations")
    inside = are_inside(problem.cones, (slacks + problem.tolerances)[None])[0]
    require(inside, "the point is not proven to meet the inequalities and cones")


def _require_limits(problem: ConicProblem, point: Assignment) -> None:
    for limit in problem.cardinalities:
        sizes = np.abs(point.x[limit.places])
        require(np.count_nonzero(sizes) <= limit.most, "the point has too many nonzeros")
        require((sizes[sizes > 0] >= limit.minimum).all(), "a nonzero is below its minimum")
    require(len(point.factors) == len(problem.ranks), "the point lacks the factors of a matrix")
    for limit, factors in zip(problem.ranks, point.factors, strict=True):
        require_floats("the left factor", factors.left, (limit.places.shape[0], None))
        require_floats("the right factor", factors.right, (limit.places.shape[1], factors.rank))
        require(factors.rank <= limit.most, "the point exceeds the rank")
        misses = Ball(factors.left) @ Ball(factors.right.T) - point.x[limit.places]
        is_near = (misses.magnitude <= problem.rank_tolerance(limit)).all()
        require(is_near, "a matrix is not proven to be near the product of its factors")


def is_unbounded(problem: ConicProblem, point: Assignment) -> bool:
    """Is there a d near the ray with Pd = 0, Fd = 0, Ad ∈ K and qᵀd < 0, that no limit counts?"""
    if (ray := point.ray) is None:
        return False
    require_floats("the ray", ray, problem.shape[1:])
    for limit in (*problem.cardinalities, *problem.ranks):
        require(not ray[limit.places].any(), "the ray moves entries that have a limit")
    cones, matrix, moves = problem.cones, Exact(problem.matrix), ray != 0
    # Rows are made exactly zero if they must be, and if they are too near to be proven above it.
    is_small = problem.matrix @ ray <= TIGHT_SHARE * (abs(problem.matrix) @ np.abs(ray))
    is_tight = is_small[cones.bounding].any(axis=0) | (np.arange(cones.rows) < cones.equations)
    flat = sparse.vstack([problem.matrix[is_tight], problem.quadratic, problem.squares], "csr")
    flat = flat[Exact(flat).touches(moves)]
    nothing = sparse.csr_array((0, flat.shape[0]))
    for reach in reaches(flat.T.tocsr(), Exact(flat).times(Ball(ray)), np.abs(ray), nothing):
        direction = Ball(ray, reach)
        rises = matrix.times(direction).only(matrix.touches(moves) & ~is_tight)
        if are_inside(cones, rises[None])[0] and direction.dot(Ball(problem.linear)).high < 0:
            return True
    raise Unproven("the ray is not proven to stay feasible and to lower the objective")
