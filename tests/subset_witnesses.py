"""Hand-made witnesses of the kind `subsets`, and the scaled problem in rational arithmetic."""

from fractions import Fraction

import numpy as np
from oracles import exact
from subset_oracles import Exact

from certlr import SparseRegression
from certlr.proof.check import lower_bound
from certlr.proof.subsets.columns import Columns
from certlr.proof.subsets.design import design_of
from certlr.proof.subsets.tree import SubsetTree

U = Fraction(1, 2**53)


def regression(sparsity=3, seed=0, height=12, width=6, **options):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(height, width)) + rng.normal(size=(height, 1))
    target = matrix @ rng.normal(size=width) + rng.normal(size=height)
    return SparseRegression(matrix, target, sparsity, **options)


def tree(problem, form="shifts", rows=None, *, splits=(-1,), uses=None, **given):
    """Without `uses`, every node has the first row, if there is one."""
    size = len(design_of(problem).target) if form == "residual" else 2 * problem.shape[1]
    witnesses = np.zeros((0, size)) if rows is None else np.array(rows, float, ndmin=2)
    uses = [0 if len(witnesses) else -1] * len(splits) if uses is None else uses
    diagonal = np.zeros(problem.shape[1] * (form == "centre"))
    members = np.array(given.pop("members", np.zeros((0, 1))), np.int64)
    factors = np.array(given.pop("factors", np.ones(members.shape)), float)
    parts = {"level": None, "diagonal": diagonal, "members": members, "factors": factors} | given
    return SubsetTree(np.array(splits), np.array(uses), witnesses, form=form, **parts)


def bound(problem, *parts, **given):
    return lower_bound(problem, tree(problem, *parts, **given)).proven


def scaled_matrix(problem):
    """The exact M, for the scales that the checker chose."""
    known, scales = Exact(problem), exact(np.append(design_of(problem).scales, problem.unit))
    last = np.append(known.slopes, known.energy)
    return np.vstack([np.column_stack([known.gram, known.slopes]), last]) / np.outer(scales, scales)


def unit_columns(error, seed=0, height=9, width=5, length=2.0):
    """Columns of length 1, each with a ridge, and a target of this length."""
    rows = np.random.default_rng(seed).normal(size=(width + 1, height))
    ridges, lengths = np.append(np.full(width, 0.1), 0), np.append(np.ones(width), length)
    rows *= (np.sqrt(lengths**2 - ridges) / np.linalg.norm(rows, axis=1))[:, None]
    return Columns(rows, ridges, lengths, error)


def contains(ball, values):
    return np.all(abs(exact(ball.centre) - values) <= exact(ball.radius))
