"""The eigenvalue kernel, against exact rational arithmetic."""

import sys
from functools import cache

import numpy as np
import pytest
from blurring import blurred_results
from oracles import eigenvalue_from_below, eigenvalues_above, exact
from scipy import sparse

from certlr.hints import eigenpairs
from certlr.proof.arithmetic import spectrum
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.arithmetic.gram import Symmetric, gram, sparse_gram


def awkward_matrix(rng, height=6, width=4):
    """Badly scaled, nearly singular, or with tied singular values."""
    left = np.linalg.qr(rng.standard_normal((height, width)))[0]
    right = np.linalg.qr(rng.standard_normal((width, width)))[0]
    values = rng.choice([1.0, 1.0, 1 + 1e-15, 1e-8, 1e-16, 0.0], width)
    columns = 10.0 ** rng.choice([0, 0, 0, -9, 9], width)
    return (left * values) @ right * columns * 10.0 ** rng.choice([0, -100, 100, -158])


def assert_upper_bounds(ball, matrix):
    for index, bound in enumerate(ball.centre):
        assert eigenvalues_above(matrix, bound) <= index


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_for_gram_matrices_and_their_differences(seed):
    rng = np.random.default_rng(seed)
    first, second, count = awkward_matrix(rng), awkward_matrix(rng), rng.integers(1, 6)
    plain, other = exact(first).T @ exact(first), exact(second).T @ exact(second)
    assert_upper_bounds(spectrum.leading_eigenvalues(gram(Ball(first)), count), plain)
    assert_upper_bounds(spectrum.squared_singular_values(sparse.csr_array(first), count), plain)
    difference = gram(Ball(first)).plus(gram(Ball(second)), Ball(-1.0))
    assert_upper_bounds(spectrum.leading_eigenvalues(difference, count), plain - other)


def test_bounds_survive_total_cancellation():
    rng = np.random.default_rng(0)
    for _ in range(20):
        first = rng.standard_normal((6, 3))
        second = np.linalg.qr(first)[1]
        difference = gram(Ball(first)).plus(gram(Ball(second)), Ball(-1.0))
        truth = exact(first).T @ exact(first) - exact(second).T @ exact(second)
        assert_upper_bounds(spectrum.leading_eigenvalues(difference, 3), truth)


def test_the_radius_of_the_rows_counts():
    rows = np.eye(2)
    bound = spectrum.leading_eigenvalues(gram(Ball(rows, 0.1)), 1)
    assert bound.centre[0] >= np.linalg.norm(rows + 0.1, 2) ** 2


@cache
def rows_and_tail(seed):
    rows = np.random.default_rng(seed).standard_normal((5, 3)) * [1, 1e-3, 1e-7]
    matrix = exact(rows).T @ exact(rows)
    return rows, eigenvalue_from_below(matrix, 1) + eigenvalue_from_below(matrix, 2)


@pytest.mark.parametrize("seed", range(10))
def test_tail_is_a_close_lower_bound(seed):
    rows, truth = rows_and_tail(seed)
    for oriented in (rows, rows.T):
        assert truth - 1e-11 <= spectrum.tail(Ball(oriented), 1).low <= truth


def test_a_wrong_eigensolver_cannot_give_a_wrong_bound(monkeypatch):
    monkeypatch.setattr(eigenpairs, "_direct", lambda *_: (np.array([1.0, 2.0]), np.eye(3)[:, :2]))
    with pytest.raises(Unproven):
        spectrum.leading_eigenvalues(Symmetric(np.diag([1.0, 2.0, 3.0]), 0.0), 1)


@cache
def large_matrix(leading):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((620, 620)))[0]
    return (basis * np.concatenate([leading, rng.random(617)])) @ basis.T


@pytest.mark.parametrize("leading", [(9, 7, 5), (5, 5, 5), (1, 1, 1)])
def test_large_matrices_are_bounded_tightly_even_with_ties(leading):
    matrix = large_matrix(leading)
    excess = spectrum.leading_eigenvalues(Symmetric(matrix, 0.0), 3).centre - leading
    assert np.all((excess > 0) & (excess < 1e-8))


@pytest.mark.parametrize("density", [0.01, 0.5])
def test_both_gram_routes_agree_with_a_dense_product(density, monkeypatch):
    monkeypatch.setattr(sys.modules[gram.__module__], "DENSE_BLOCK_CELLS", 1)
    rows = sparse.random_array((300, 200), density=density, rng=0, format="csr")
    np.testing.assert_allclose(
        np.tril(sparse_gram(rows).matrix), np.tril((rows.T @ rows).toarray())
    )


def test_the_norm_fallback_is_an_upper_bound(monkeypatch):
    monkeypatch.setattr(spectrum, "MAX_GRAM_SIDE", 2)
    rng = np.random.default_rng(0)
    for rows in (np.ones((5, 4)), np.eye(4), rng.standard_normal((6, 4)), 1e-170 * np.eye(4)):
        bounds = spectrum.squared_singular_values(sparse.csr_array(rows), 5)
        assert_upper_bounds(bounds, exact(rows).T @ exact(rows))
        row_sums = (np.abs(rows).T @ np.abs(rows)).sum(axis=1)
        expected = np.minimum(row_sums.max(), np.sum(rows**2) / np.arange(1, 5))
        assert bounds.centre == pytest.approx(expected)
        assert np.all(bounds.radius <= 1e-13 * bounds.centre)


def test_a_blurred_step_leaves_the_bounds_above_the_eigenvalues():
    matrix = Symmetric(np.diag([3.0, 1, 2]), 0.5)
    for bounds in blurred_results(lambda: spectrum.leading_eigenvalues(matrix, 2)):
        assert np.all(bounds.centre >= [3.5, 2.5])


def test_the_largest_entries_are_chosen_by_their_upper_ends():
    assert spectrum.top_entries(Ball([3.0, 2, 1], [0, 0, 9]), 2).high >= 13


def test_nan_gives_no_bound():
    with pytest.raises(Unproven, match="NaN"):
        spectrum.top(Symmetric(np.array([[1.0, np.nan], [np.nan, 1.0]]), 0.0), 1)


def test_no_radius_is_negative(monkeypatch):
    """A negative radius would narrow every ball that is computed from it."""
    monkeypatch.setattr(eigenpairs, "_direct", lambda *_: (np.array([1.0, 9]), np.eye(2) / 2))
    assert spectrum.leading_eigenvalues(Symmetric(np.eye(2), 0.0), 1).radius > 0
    monkeypatch.setattr(spectrum, "MAX_GRAM_SIDE", 2)
    for shape in ((40, 3), (3, 40)):
        assert (
            spectrum.squared_singular_values(sparse.eye_array(*shape, format="csr"), 1).radius >= 0
        )
