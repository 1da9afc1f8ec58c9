"""Limits on ranks, against the singular value decomposition and searches over angles."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from model_checks import assert_brackets, assert_closes, minimum
from scipy import optimize

from certlr import Model, cardinality, certify, rank

RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(4, 3)), RNG.normal(size=(3, 3)), RNG.normal(size=(4, 4))
X, Y, S = cp.Variable((4, 3)), cp.Variable((3, 3)), cp.Variable((3, 3), symmetric=True)
FIT, SYMMETRIC = cp.sum_squares(X - A), B + B.T


def tail(matrix, kept):
    """The least squared distance to a matrix of that rank, by Eckart and Young."""
    return np.sum(np.linalg.svd(matrix, compute_uv=False)[kept:] ** 2)


EXACT = {
    "plain": (minimum(FIT, rank(X) <= 1), tail(A, 1)),
    "wide": (minimum(FIT, rank(X.T) <= 2), tail(A, 2)),
    "zero": (minimum(FIT, rank(X) <= 0), tail(A, 0)),
    "full": (minimum(FIT + 1, rank(X) <= 3), 1),
    "twice": (minimum(FIT, rank(X) <= 2, rank(X) <= 1), tail(A, 1)),
    "twice, transposed": (
        minimum(cp.sum_squares(Y - B), rank(Y) <= 2, rank(Y.T) <= 1),
        tail(B, 1),
    ),
    "part": (minimum(FIT, rank(X[:2]) <= 1), tail(A[:2], 1)),
    "shifted": (minimum(FIT, rank(X - 1) <= 1), tail(A - 1, 1)),
    "scaled": (minimum(FIT, rank(3 * X) <= 1), tail(A, 1)),
    "maximised": (Model(cp.Maximize(5 - FIT), [rank(X) <= 1]), 5 - tail(A, 1)),
    "symmetric": (minimum(cp.sum_squares(S - SYMMETRIC), rank(S) <= 1), tail(SYMMETRIC, 1)),
    "semidefinite": (
        minimum(cp.sum_squares(S - SYMMETRIC), S >> 0, rank(S) <= 1),
        tail(SYMMETRIC, 0) - np.linalg.eigvalsh(SYMMETRIC)[-1] ** 2,
    ),
    "two matrices": (
        minimum(FIT + cp.sum_squares(Y - B), rank(X) <= 1, rank(Y) <= 2),
        tail(A, 1) + tail(B, 2),
    ),
    "two halves": (
        minimum(FIT, rank(X[:2]) <= 1, rank(X[2:]) <= 1),
        tail(A[:2], 1) + tail(A[2:], 1),
    ),
    "stacked": (
        minimum(FIT + cp.sum_squares(Y - B), rank(cp.vstack([X, Y])) <= 1),
        tail(np.vstack([A, B]), 1),
    ),
    "centred": (
        minimum(FIT, cp.sum(X, axis=0) == 0, rank(X) <= 1),
        tail(A - A.mean(axis=0), 1) + 4 * np.sum(A.mean(axis=0) ** 2),
    ),
    "reduced-rank regression": (
        minimum(cp.sum_squares(C @ X - A), rank(C @ X) <= 1),
        tail(A, 1),
    ),
    "beside a limit on nonzeros": (
        minimum(FIT + cp.sum_squares(Y - B), rank(X) <= 1, cardinality(Y) <= 2),
        tail(A, 1) + np.sort(B.ravel() ** 2)[:-2].sum(),
    ),
}


def assert_within_ranks(model):
    for limit in model.limits:
        if limit.measure.kind == "rank":
            assert tail(limit.measure.expression.value, limit.most()) < 1e-12


@pytest.mark.parametrize("name", EXACT)
def test_the_envelope_is_exact(name):
    model, optimum = EXACT[name]
    assert_closes(model, optimum)
    assert_within_ranks(model)


def assert_finds(model, optimum, **options):
    report = certify(model, **{"time_limit": 10} | options)
    assert_brackets(report, optimum)
    assert report.upper == pytest.approx(optimum, rel=1e-4)
    assert report.status == "OPTIMAL" or report.advice
    assert_within_ranks(model)
    return report


def test_a_rank_and_nonzeros_of_one_matrix():
    """The support of a matrix of rank 1 is a rectangle."""
    rows, columns = (
        [
            list(each)
            for size in range(1, side + 1)
            for each in itertools.combinations(range(side), size)
        ]
        for side in A.shape
    )
    kept = max(
        np.linalg.norm(A[np.ix_(some, others)], 2) ** 2
        for some, others in itertools.product(rows, columns)
        if len(some) * len(others) <= 4
    )
    report = assert_finds(minimum(FIT, rank(X) <= 1, cardinality(X) <= 4), tail(A, 0) - kept)
    assert "ignores a limit on the nonzeros" in report.advice
    assert np.count_nonzero(X.value) <= 4


def test_the_nearest_correlation_matrix_of_rank_two():
    """Each such matrix holds the cosines of the differences between some angles."""
    target = np.corrcoef(np.random.default_rng(1).normal(size=(5, 9)))

    def distance(angles):
        return np.sum((np.cos(angles[:, None] - angles) - target) ** 2)

    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (8, 5))
    optimum = min(optimize.minimize(distance, start).fun for start in starts)
    R = cp.Variable((5, 5), PSD=True)
    model = minimum(cp.sum_squares(R - target), cp.diag(R) == 1, rank(R) <= 2)
    assert assert_finds(model, optimum, gap=0.01).status == "OPTIMAL"
    np.testing.assert_allclose(np.diag(R.value), 1, atol=1e-7)


def test_a_linear_objective_gets_the_convex_bound():
    model = minimum(cp.trace(SYMMETRIC @ S), S >> 0, cp.trace(S) == 1, rank(S) <= 1)
    assert_closes(model, np.linalg.eigvalsh(SYMMETRIC)[0])


def test_a_search_on_ranges_narrows_the_gap():
    """The optimum has the first factor (cos θ, sin θ), and then the second is a clipped fit."""
    target, Z = np.array([[2.0, -1.0], [0.5, 1.5]]), cp.Variable((2, 2))
    angles = np.linspace(0, np.pi / 2, 20001)
    left = np.column_stack([np.cos(angles), np.sin(angles)])
    right = np.clip(left @ target, 0, 1 / left.max(axis=1, keepdims=True))
    optimum = np.sum((left[:, :, None] * right[:, None] - target) ** 2, axis=(1, 2)).min()
    model = minimum(cp.sum_squares(Z - target), Z >= 0, Z <= 1, rank(Z) <= 1)
    root = assert_finds(model, optimum, branch=False)
    assert assert_finds(model, optimum, node_limit=6).gap < root.gap


def test_no_point_is_not_taken_for_infeasibility():
    report = certify(minimum(cp.sum_squares(Y - B), np.eye(3) == Y, rank(Y) <= 1), time_limit=10)
    assert_brackets(report, np.inf)
    assert report.solution is None
    assert report.status == "INFEASIBLE" or "there may be none" in report.advice


def test_constraints_that_conflict_without_the_rank():
    report = certify(minimum(FIT, X >= 1, cp.sum(X) <= 1, rank(X) <= 1), time_limit=10)
    assert report.status == "INFEASIBLE"
    assert_brackets(report, np.inf)
