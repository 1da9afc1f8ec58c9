"""Sparse products, proofs of semidefiniteness, cones and corrections, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from blurring import blurred_results
from campaign import conic
from oracles import exact
from scipy import linalg
from scipy.sparse import csr_array

from certlr.problems.cones import Cones
from certlr.proof.arithmetic import definite, sparse
from certlr.proof.arithmetic.ball import TINY, UNIT, Ball, Unproven
from certlr.proof.conic import cancelling
from certlr.proof.conic.cones import are_inside, room_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def holds(ball, values):
    return (abs(exact(ball.centre) - values) <= exact(ball.radius)).all()


def dominates(direct, rows, weights, diagonal):
    direct, rows = (csr_array(np.array(each, float)) for each in (direct, rows))
    return definite.dominates(direct, rows, np.array(weights, float), np.array(diagonal, float))


@pytest.mark.parametrize("share", [0.15, np.inf], ids=["dense", "sparse"])
@pytest.mark.parametrize("scale", [1.0, 1e-162, 1e100])
@pytest.mark.parametrize("blur", [0.0, 0.1])
def test_a_product_holds_the_exact_one(share, scale, blur, monkeypatch):
    monkeypatch.setattr(sparse, "DENSE_SHARE", share)
    rng = np.random.default_rng(0)
    matrix = scale * rng.standard_normal((6, 30)) * (rng.random((6, 30)) < 0.6)
    vector = scale * rng.standard_normal(30)
    matrix[0, -1] -= matrix[0] @ vector / vector[-1]
    ball = Ball(vector, blur * np.abs(vector))
    corner = exact(vector) + exact(ball.radius * np.sign(matrix[1]))
    product = sparse.Exact(csr_array(matrix)).times(ball)
    assert holds(product, exact(matrix) @ corner)
    assert (product.radius <= (blur + 1e-13) * 1.01 * (abs(matrix) @ abs(vector)) + 1e-290).all()


def test_a_long_row_that_loses_every_term(monkeypatch):
    monkeypatch.setattr(sparse, "DENSE_SHARE", np.inf)
    vector = np.append(1, np.full(200, 2.0**-53))
    product = sparse.Exact(csr_array(np.ones((1, 201)))).times(Ball(vector))
    assert holds(product, sum(exact(vector)))


def test_a_long_row_of_radii_that_loses_every_term(monkeypatch):
    monkeypatch.setattr(sparse, "DENSE_SHARE", np.inf)
    radii = np.append(1, np.full(500, UNIT / 2))
    product = sparse.Exact(csr_array(np.ones((1, 501)))).times(Ball(0 * radii, radii))
    assert holds(product, sum(exact(radii)))


@pytest.mark.parametrize("radius", [0.0, 1.0])
def test_an_entry_that_is_too_small_to_be_read(radius):
    product = sparse.Exact(csr_array([[2.0**200, 0]])).times(Ball([5e-324, 0], [0, radius]))
    assert product.radius[0] >= 2.0**200 * 5e-324


def test_a_product_that_overflows_says_nothing():
    product = sparse.Exact(csr_array([[1e100, -1e100]])).times(Ball([1e300, 1e300]))
    assert product.radius[0] == np.inf


def test_rows_are_touched_even_if_their_entries_cancel():
    matrix = sparse.Exact(csr_array([[1.0, -1, 0], [0, 0, 1]]))
    assert matrix.touches(np.array([True, True, False])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("centre", "radius", "expected"),
    [
        ([[2, 1], [1, 2]], 0.1, True),
        ([[2, 1], [1, 2]], 0.51, False),
        ([[1e-200, 0.9], [0.9, 1e200]], 0, True),
        ([[1e-200, 1.1], [1.1, 1e200]], 0, False),
        ([[0, 0], [0, 1]], 0, True),
        ([[0, 0], [0, 0]], 0, True),
        ([[0, 0], [0, 1]], [[0, 1e-300], [1e-300, 0]], False),
        ([[-1e-300, 0], [0, 1]], 0, False),
        ([[1, np.nan], [np.nan, 1]], 0, False),
        ([[np.inf, 0], [0, 1]], 0, False),
    ],
)
def test_a_ball_of_matrices(centre, radius, expected):
    assert definite.is_semidefinite(Ball(centre, radius)) == expected


@pytest.mark.parametrize("side", [3, 160], ids=["dense", "sparse"])
def test_a_path_dominates_up_to_its_least_eigenvalue(side):
    rows = np.eye(side + 1, side) - np.eye(side + 1, side, -1)
    least = 3 * (2 - 2 * np.cos(np.pi / (side + 1))) + 0.5
    for share, expected in ((1 - 1e-9, True), (1 + 1e-9, False)):
        given = np.eye(side) / 2, rows, np.full(side + 1, 3), np.full(side, share * least)
        assert dominates(*given) == expected


@pytest.mark.parametrize(
    "guess",
    [
        lambda matrix, _: None,
        lambda matrix, _: np.zeros(matrix.shape),
        lambda matrix, _: np.eye(2),
        lambda matrix, _: np.full((2, 2), np.nan),
        lambda matrix, _: np.linalg.cholesky(matrix + 9 * np.eye(2)),
        lambda matrix, _: np.array([[1, 0], [2, 2j]]),
        lambda matrix, _: matrix.fill(1) or np.full((2, 2), 0.5),
        lambda matrix, _: csr_array(([1e17, 1.0, -1e17], [0, 0, 0], [0, 3, 3]), shape=(2, 2)),
    ],
)
def test_no_guess_proves_an_indefinite_matrix(guess, monkeypatch):
    monkeypatch.setattr(definite, "factor_guess", guess)
    assert not definite.is_semidefinite(Ball([[1, 2], [2, 1]]))


@pytest.mark.parametrize("scale", [1.0, 2.0**-40, 2.0**40])
def test_the_error_of_a_matrix_counts_even_for_an_exact_factor(scale, monkeypatch):
    monkeypatch.setattr(definite, "factor_guess", lambda *_: np.full((2, 2), (scale / 2) ** 0.5))
    centre = scale * np.array([[2.0, 1], [1, 2]])
    assert definite.is_semidefinite(Ball(centre, 0.49 * scale))
    assert not definite.is_semidefinite(Ball(centre, 0.51 * scale))


@pytest.mark.parametrize("scale", [1.0, 2.0**-200, 2.0**200, 2.0**-1060])
def test_rounding_cannot_make_a_matrix_dominate(scale, monkeypatch):
    """The exact difference is negative, and the computed one may be positive."""
    monkeypatch.setattr(definite, "factor_guess", lambda matrix, _: np.zeros(matrix.shape))
    rng = np.random.default_rng(0)
    for _ in range(40):
        rows, weights = rng.standard_normal((20, 1)), scale * rng.random(20)
        total = exact(weights) @ exact(rows[:, 0]) ** 2
        above = float(total) if float(total) > total else np.nextafter(float(total), np.inf)
        assert not dominates([[0]], rows, weights, [above])
        assert not dominates([[-above]], rows, weights, [0])


@pytest.mark.parametrize("kind", [np.asarray, csr_array])
@pytest.mark.parametrize("scale", [1.0, 2.0**-100, 2.0**100])
def test_rounding_in_a_factor_cannot_hide_a_negative_eigenvalue(kind, scale, monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(60):
        factor = scale * np.outer(rng.standard_normal(2), [1, 0])
        monkeypatch.setattr(definite, "factor_guess", lambda *_, factor=factor: kind(factor))
        matrix = factor @ factor.T
        matrix[0, 0] = np.nextafter(matrix[0, 0], np.inf)
        matrix[1, 1] = np.nextafter(matrix[1, 1], np.inf)
        assert not definite.is_semidefinite(Ball(matrix)) or conic.is_semidefinite(exact(matrix))


@pytest.mark.parametrize(
    ("direct", "entry", "weight", "diagonal", "count", "scale"),
    [
        (0, 1, 3, 0, 30, 1),
        (0, -1, -3, 0, 30, 1),
        (-1, 0, 0, 0, 1, 1),
        (0, 0, 0, -1, 1, 1),
        (TINY, 0, 0, 0, 1, 2.0**400),
        (0, 2.0**40, 5e-324, 0, 30, 2.0**400),
        (0, 2.0**-100, TINY, 0, 30, 2.0**400),
        (0, 2.0**300, TINY, 0, 1, 2.0**-500),
        (0, 2.0**-600, 2.0**1000, 0, 1, 2.0**-500),
    ],
)
def test_the_allowance_for_forming_a_matrix(
    direct, entry, weight, diagonal, count, scale, monkeypatch
):
    """A term takes two products and its additions. Any of them may round, or underflow."""
    monkeypatch.setattr(definite, "_is_positive", lambda _, errors: errors)
    rows = np.column_stack([np.full(count, entry), np.eye(count, 1) * abs(entry)])
    given = direct * np.eye(2), rows, np.full(count, weight), np.full(2, diagonal)
    found = dominates(*given)(np.full(2, float(scale)))
    direct, rows, weights, diagonal = (abs(exact(each)) for each in given)
    sizes = (rows.T * weights) @ rows + direct + np.diag(diagonal)
    terms = count if weight else 0
    underflow = (terms * (1 + rows.max()) + 1) * Fraction(TINY)
    worst = ((terms + 2) * Fraction(UNIT) * sizes + underflow).sum(axis=1) * Fraction(scale)
    assert (exact(found) >= worst).all()


def is_proven(matrix, factor, monkeypatch):
    monkeypatch.setattr(definite, "factor_guess", lambda *_: factor)
    return definite._is_positive(matrix, np.zeros_like)


@pytest.mark.parametrize("kind", [np.asarray, csr_array])
@pytest.mark.parametrize(("share", "expected"), [(0.9, False), (2, True)])
def test_the_allowance_for_multiplying_a_factor(kind, share, expected, monkeypatch):
    """Each of 16 entries in a row is a sum of 16 products of size 1."""
    factor = linalg.block_diag(linalg.hadamard(16), 1.0)
    margins = np.append(np.full(16, share * 16**3 * UNIT), 1)
    assert is_proven(factor @ factor.T + np.diag(margins), kind(factor), monkeypatch) == expected


@pytest.mark.parametrize("terms", [0, 1, 8])
@pytest.mark.parametrize(("share", "expected"), [(0.9, False), (3, True)])
def test_the_allowance_for_underflow_in_a_factor(terms, share, expected, monkeypatch):
    """In each of 8 entries in a row, every product and the difference may underflow."""
    factor = csr_array(np.full((8, 8), 2.0**-600) * (np.arange(8) < terms))
    matrix = share * 8 * (terms + 1) * TINY * np.eye(8)
    assert is_proven(matrix, factor, monkeypatch) == expected


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("roundoffs", "expected"), [(256, False), (2048, True)])
def test_the_allowance_for_summing_a_row(sign, roundoffs, expected, monkeypatch):
    """Each of 256 additions to the diagonal entry may lose a roundoff of it."""
    matrix, row = np.eye(257), np.full(256, 1 / 256)
    row[0] -= roundoffs * UNIT
    matrix[0, 1:] = matrix[1:, 0] = sign * row
    assert is_proven(csr_array(matrix), csr_array(matrix.shape), monkeypatch) == expected


def test_a_column_that_nothing_holds_has_no_curvature():
    for curvature, expected in ((0, True), (-1, True), (1e-300, False)):
        assert dominates(np.zeros((2, 2)), [[1, 0]], [1], [0.5, curvature]) == expected
    assert not dominates([[1, 0], [0, -1]], [[1, 0]], [1], [0, 0])
    assert not dominates(np.zeros((2, 2)), [[1, 1]], [1], [0.5, 0])


def test_a_gram_matrix_that_is_too_large(monkeypatch):
    monkeypatch.setattr(definite, "MAX_DENSE_ENTRIES", 3)
    rows = csr_array(np.ones((2, 2)))
    assert definite.weighted_gram(rows, np.array([1.0, 2])).toarray().tolist() == [[3, 3]] * 2
    monkeypatch.setattr(definite, "MAX_SPARSE_PRODUCTS", 7)
    with pytest.raises(Unproven, match="too large"):
        definite.weighted_gram(rows, np.ones(2))


@pytest.mark.parametrize(
    ("cones", "centre", "radius", "primal", "dual"),
    [
        (Cones(1, 2), [-1, 0, 1], 0, True, True),
        (Cones(0, 1), [1], 1.1, False, False),
        (Cones(0, 1), [-1e-320], 0, False, False),
        (Cones(0, 1, (3, 2)), [1, 5.001, 3, -4, 0, 0], 0, True, True),
        (Cones(0, 1, (3, 2)), [1, 4.999, 3, -4, 0, 0], 0, False, False),
        (Cones(0, 1, (3, 2)), [1, 6, 3, -4, 1, 2], 0, False, False),
        (Cones(0, 0, (2,)), [2, 1], [1.1, 0], False, False),
        (Cones(0, 0, (2,)), [2, 1], [0, 1.1], False, False),
        (Cones(0, 0, (2,)), [1e-200, 2e-200], 0, False, False),
        (Cones(0, 0, (3,)), [1, 1, 1e-9], 0, False, False),
        (Cones(0, 0, (2,)), [1e200, 2e200], 0, False, False),
        (Cones(0, 0, (), (2,)), [1, 0.9, 1], 0, True, True),
        (Cones(0, 0, (), (2,)), [1, 1.9, 1], 0, False, True),
        (Cones(0, 0, (), (2,)), [1, 2.1, 1], 0, False, False),
        (Cones(0, 0, (), (2, 1)), [0, 0, 1, 0], 0, True, True),
        (Cones(0, 0, (), (1, 2)), [-1, 1, 0, 1], 0, False, False),
    ],
)
def test_membership_of_a_cone(cones, centre, radius, primal, dual):
    ball = Ball(centre, radius)[None]
    assert are_inside(cones, ball)[0] == primal
    assert are_inside(cones, ball, dual=True)[0] == dual


def test_a_long_cone_allows_for_any_order_of_summation():
    cones = Cones(0, 0, (1, 10_000))
    for margin, expected in ((1e-13, False), (1e-10, True)):
        vector = np.append([1, 1 + margin, 1], np.zeros(9_998))
        assert are_inside(cones, Ball(vector)[None])[0] == expected


@pytest.mark.parametrize("sign", [1, -1])
def test_every_multiplier_that_is_not_zero_has_room(sign):
    duals = sign * np.array([0.0, -1, 0, 4, 0, 1, 4, 0, 9])
    assert room_of(Cones(2, 2, (2,), (2,)), duals) == pytest.approx(
        [0, np.inf, 0, 4, 0, 1, 4, 6, 9]
    )


def reaches(matrix, residual, room, others=()):
    matrix = csr_array(np.array(matrix, float))
    others = csr_array(np.reshape(np.array(others, float), (-1, matrix.shape[1])))
    return list(cancelling.reaches(matrix, residual, np.array(room, float), others))


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e3])
def test_a_reach_holds_the_only_correction(size, monkeypatch):
    monkeypatch.setattr(cancelling, "diagonal_guess", lambda gram: gram.diagonal() * 0.999)
    monkeypatch.setattr(cancelling, "weight_guesses", lambda *_: [np.array([size, 1])])
    (reach,) = reaches([[size / 4], [1]], Ball([-2], 1), [1, 0])
    assert Fraction(reach[0]) >= 12 / Fraction(size)
    assert reach == pytest.approx([12 / size, 0], rel=1e-3, abs=0)
    for found in blurred_results(lambda: reaches([[size / 4], [1]], Ball([-2], 1), [1, 0])):
        assert Fraction(found[0][0]) >= 12 / Fraction(size)


@pytest.mark.parametrize("guess", [None, [9.0], [0.0], [5e-324], [-1.0], [np.nan], [0.1, 0.1]])
def test_a_wrong_guess_of_the_least_eigenvalue(guess, monkeypatch):
    monkeypatch.setattr(cancelling, "diagonal_guess", lambda _: guess)
    assert reaches([[1]], Ball([1]), [1]) == []


def test_dependent_columns_must_be_so_exactly_and_in_every_row():
    residual = Ball([1, 3])
    assert reaches([[1, 3]], residual, [1], [[2, 6]])
    assert reaches([[1, 3], [1, 0]], residual, [1, 0])
    assert not reaches([[1, 3]], residual, [1], [[1, 0]])
    assert not reaches([[1, 3]], residual, [1], [[1 / 3, 1]])


def test_a_dependence_that_takes_too_long_to_check_is_not_used(monkeypatch):
    monkeypatch.setattr(cancelling, "MAX_EXACT_PRODUCTS", 1)
    assert not reaches([[1, 3]], Ball([1, 3]), [1])


@pytest.mark.parametrize(
    ("columns", "vectors"), [([0], [[0, 0]]), ([0, 1], [[1, -1], [1, -1]]), ([2], [[1, -1]])]
)
def test_a_wrong_guess_of_a_dependence(columns, vectors, monkeypatch):
    guess = np.array(columns), np.array(vectors, float)
    monkeypatch.setattr(cancelling, "dependence_guess", lambda _: guess)
    with pytest.raises(Unproven, match="guessed"):
        reaches([[1, 1]], Ball([1, 1]), [1])
