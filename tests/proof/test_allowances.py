"""Each error allowance of the kernel is at least the worst case of the standard model of rounding.

Real rounding errors seldom come near their worst case, so enclosing them shows little. Here the
textbook bounds are evaluated in rational arithmetic: an operation errs by u times its result, an
underflow by `TINY`, and a sum of n products by γₙ times their magnitudes. Each allowance must be at
least that, and not many times more.
"""

import math
import operator
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from oracles import exact, square_root
from scipy import sparse

from certlr import LowRank, MatrixCompletion, MaxNormCompletion
from certlr.proof.arithmetic import spectrum
from certlr.proof.arithmetic.ball import TINY, Ball, gamma, up, up_sum
from certlr.proof.arithmetic.gram import Symmetric, _sum_of_squares, gram, sparse_gram
from certlr.proof.arithmetic.low_rank import Enclosure, _row_norms
from certlr.proof.bounds import max_norm

U, UNDERFLOW = Fraction(1, 2**53), Fraction(TINY)


def worst_share(terms):
    return terms * U / (1 - terms * U)


def assert_allows(allowance, needed, times=2):
    allowance = exact(allowance)
    assert np.all(needed <= allowance)
    assert np.all(allowance <= times * needed + 1000 * UNDERFLOW)


def ends(ball):
    return exact(ball.centre) - exact(ball.radius), exact(ball.centre) + exact(ball.radius)


def random_ball(seed, shape, share, size=1.0):
    """A ball whose radius is up to `share` times its centre."""
    rng = np.random.default_rng(seed)
    centre = size * rng.standard_normal(shape) * 2.0 ** rng.integers(-3, 3, shape)
    return Ball(centre, share * np.abs(centre) * rng.random(shape))


def test_the_underflow_allowance_covers_flushing_to_zero():
    assert np.finfo(float).smallest_normal <= TINY < 1e-290


def test_up_covers_twelve_roundings_and_an_underflow():
    values = 1 + np.random.default_rng(0).random(20)
    assert_allows(up(values), exact(values) / (1 - U) ** 12, times=1 + 20 * U)
    assert_allows(up(0.0), UNDERFLOW)


@pytest.mark.parametrize("terms", [1, 2, 30, 10**6, 2**40 - 1])
def test_long_sums(terms):
    assert_allows(gamma(terms), worst_share(terms), times=4)
    # The computed sum may itself be the result of a few more operations.
    needed = 1 / (1 - worst_share(terms)) / (1 - U) ** 8
    assert_allows(up_sum(1.0, terms), needed, times=1 + 30 * worst_share(terms))
    assert_allows(up_sum(0.0, terms), terms * UNDERFLOW)


@pytest.mark.parametrize("share", [1e-20, 0.9, 1e3])
def test_the_ends_of_a_ball_are_rounded_outwards(share):
    ball = random_ball(0, 30, share)
    low, high = ends(ball)
    size = np.maximum(-low, high)
    assert np.all((exact(ball.low) <= low) & (low <= exact(ball.low) + 4 * U * size))
    assert np.all((exact(ball.high) >= high) & (high >= exact(ball.high) - 4 * U * size))
    assert_allows(ball.magnitude, size, times=1 + 20 * U)
    for same in (ball.T, ball[:]):
        assert np.array_equal(ends(same), (low, high))
    assert np.array_equal(ends(-ball), (-high, -low))


def assert_spans(ball, low, high):
    """The ball holds both ends, and little more than it must around its centre."""
    centre = exact(ball.centre)
    needed = np.maximum(high - centre, centre - low)
    assert np.all(needed <= exact(ball.radius))
    assert np.all(exact(ball.radius) <= 2 * (high - low) + 60 * U * np.abs(centre) + 9 * UNDERFLOW)


def test_a_ball_between_two_numbers():
    low, high = np.sort(random_ball(1, (2, 60), 0).centre, axis=0)
    high[:20] = np.nextafter(low[:20], np.inf)
    assert_spans(Ball.between(low, high), exact(low), exact(high))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("shares", [(0, 0), (0.4, 0), (0, 0.4), (0.4, 0.4), (1e3, 0.4)], ids=str)
def test_one_operation_at_every_corner(operation, shares):
    first, second = random_ball(2, 24, shares[0]), random_ball(3, 24, shares[1])
    if operation is operator.truediv:
        second = Ball(np.abs(second.centre), second.radius)
    corners = np.array([operation(*pair) for pair in product(ends(first), ends(second))])
    assert_spans(operation(first, second), corners.min(axis=0), corners.max(axis=0))


def test_a_number_on_the_left():
    assert_spans(1 - Ball(3.0, 1.0), -3, -1)
    assert_spans(6 / Ball(3.0, 1.0), Fraction(3, 2), 3)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Ball(1e-300), Ball(1e-299, 0.0)),
        (Ball(1e-320), Ball(1e-299, 9e-300)),
        (Ball(1e-30), Ball(1e-295, 5e-296)),
        (Ball(1e-323), Ball(3e-300, 1e-300)),
        (Ball(1e-300), Ball(1e30, 0.999999e30)),
        (Ball(2.0**-1074), Ball(10 * 2.0**-1074, 3 * 2.0**-1074)),
        (Ball(2.0**-1074), Ball(3.0, np.nextafter(3, 0) - 1e-15)),
    ],
)
def test_a_quotient_near_underflow(first, second):
    low, high = ends(first / second)
    assert all(low <= ends(first)[0] / divisor <= high for divisor in ends(second))


def test_a_wide_divisor_magnifies_the_underflow_in_a_quotient():
    assert (Ball(1e-300) / Ball(1e30, 0.999e30)).radius >= 999 * TINY


def test_a_root_that_rounds_down():
    """Just below 2, a root's rounding error is largest beside the spacing of its argument."""
    ball = Ball(np.random.default_rng(0).uniform(1.9, 2, 100), 0.49 * 2.0**-52)
    assert np.all(ends(ball.sqrt())[1] ** 2 >= ends(ball)[1])


@pytest.mark.parametrize("share", [0, 0.9, 3])
def test_roots_and_clipping(share):
    ball = random_ball(4, 40, share)
    low, high = ends(ball)
    assert_spans(ball.clip(least=-1, most=2), np.clip(low, -1, 2), np.clip(high, -1, 2))
    roots = np.frompyfunc(square_root, 1, 1)
    assert_spans(ball.sqrt(), roots(np.maximum(low, 0)), roots(np.maximum(high, 0)))


SUMS_OF_PRODUCTS = {"dot": Ball.dot, "matmul": operator.matmul}


@pytest.mark.parametrize("name", SUMS_OF_PRODUCTS)
@pytest.mark.parametrize("shares", [(0, 0), (0.9, 0), (0, 0.9), (0.9, 0.9)], ids=str)
@pytest.mark.parametrize("size", [1.0, 1e-170])
def test_sums_of_products(name, shares, size):
    terms = 12
    first, second = (random_ball(at, terms, share, size) for at, share in enumerate(shares))
    sizes = np.abs(exact(first.centre)), np.abs(exact(second.centre))
    widest = (sizes[0] + exact(first.radius)) @ (sizes[1] + exact(second.radius))
    needed = widest - (1 - worst_share(terms)) * (sizes[0] @ sizes[1]) + 2 * terms * UNDERFLOW
    result = SUMS_OF_PRODUCTS[name](first, second)
    assert result.centre == pytest.approx(first.centre @ second.centre)
    assert_allows(result.radius, needed)


@pytest.mark.parametrize("name", SUMS_OF_PRODUCTS)
def test_a_large_factor_magnifies_the_underflow_in_a_small_ones_allowance(name):
    large, small = Ball(np.full(3, 1e300)), Ball(np.full(3, 1e-310))
    needed = worst_share(3) * (exact(large.centre) @ exact(small.centre))
    assert needed <= exact(SUMS_OF_PRODUCTS[name](large, small).radius)


@pytest.mark.parametrize(("share", "size"), [(0, 1), (0.9, 1), (0, 0)])
def test_plain_sums(share, size):
    terms, ball = 12, random_ball(5, (12, 3), share, size)
    needed = worst_share(terms) * np.abs(exact(ball.centre)) + exact(ball.radius) + UNDERFLOW
    assert_allows(ball.sum(axis=0).radius, needed.sum(axis=0))


# The matrices below have entries of one size, so that a bound on each entry's error is also
# reached in the spectral norm, where it counts `side` times.


@pytest.mark.parametrize(
    ("first", "second", "weight"),
    [
        ((1.0, 0.0), (1e-9, 0.0), Ball(3.0)),
        ((3.0, 0.0), (1.0, 0.0), Ball(-3.0)),
        ((1.0, 0.1), (-1.0, 0.0), Ball(3.0)),
        ((1.0, 0.0), (1.0, 0.1), Ball(-3.0)),
        ((1.0, 0.0), (-1.0, 0.0), Ball(3.0, 0.7)),
        ((1.0, 0.3), (0.0, 0.7), Ball(-3.0, 0.7)),
        ((0.0, 0.0), (1e-200, 0.0), Ball(1e-200)),
        ((0.0, 0.0), (1e300, 0.0), Ball(1e-310)),
    ],
)
def test_a_sum_of_symmetric_matrices(first, second, weight):
    side = 5
    own, other = (Symmetric(np.full((side, side), at), error) for at, error in (first, second))
    result = own.plus(other, weight)
    (entry, error), (other_entry, other_error) = exact(first), exact(second)
    centre, radius = exact(weight.centre).item(), exact(weight.radius).item()
    rounding = U * (abs(centre * other_entry) + abs(entry + centre * other_entry)) + UNDERFLOW
    needed = side * (rounding + radius * abs(other_entry))
    needed += error + (abs(centre) + radius) * other_error
    assert result.matrix == pytest.approx(float(entry + centre * other_entry))
    assert_allows(result.error, needed, times=2 if second[0] < 1e300 else math.inf)


@pytest.mark.parametrize(
    ("entry", "radius"), [(0.7, 0), (-0.7, 0.3), (0, 0.3), (1e-170, 0), (1e140, 1e-170)]
)
def test_a_gram_matrix(entry, radius):
    height, width = 40, 5
    rows = np.full((height, width), float(entry))
    size, spread = abs(Fraction(entry)), Fraction(radius)
    each_product = worst_share(height) * size**2 + 2 * UNDERFLOW
    moved = (size + spread) ** 2 - size**2
    assert_allows(gram(Ball(rows, radius)).error, height * width * (each_product + moved))
    assert_allows(
        sparse_gram(sparse.csr_array(rows)).error, height * width * each_product * any(rows[0])
    )


def test_a_sparse_gram_matrix_is_charged_for_its_fullest_column():
    rows = np.zeros((40, 2))
    rows[:, 0], rows[0, 1] = 0.5, 1e-9
    assert_allows(sparse_gram(sparse.csr_array(rows)).error, worst_share(40) * 10)


ONES = np.ones((12, 1))


@pytest.mark.parametrize(
    ("matrix", "error", "excess", "level"),
    [
        pytest.param(0 * np.eye(12), 0.0, 0 * ONES, 3.0, id="factoring"),
        pytest.param(np.eye(12), 0.0, 0 * ONES, 1 + 2.0**-40, id="subtracting"),
        pytest.param(ONES @ ONES.T, 0.0, ONES, 2.0**-40, id="multiplying"),
        pytest.param(np.eye(12), 0.3, 0 * ONES, 2.0, id="given"),
        pytest.param(0 * np.eye(12), 0.0, 0 * ONES, 1e-305, id="underflow"),
    ],
)
def test_the_slack_of_a_cholesky_proof(matrix, error, excess, level):
    """The terms for factoring and underflow are those of Rump's theorem."""
    side = len(matrix)
    difference = exact(excess @ excess.T - matrix)
    diagonal = difference.diagonal() + Fraction(level)
    factoring = worst_share(side + 1) / (1 - worst_share(side + 1)) * diagonal.sum()
    underflow = 3 * side * (2 * side + diagonal.max()) * UNDERFLOW
    forming = U * (np.abs(difference).sum(axis=1).max() + diagonal.max())
    multiplying = worst_share(1) * (exact(excess) ** 2).sum()
    slack = spectrum._prove_dominated(Symmetric(matrix, error), excess, level)
    needed = factoring + underflow + forming + multiplying + Fraction(error)
    assert_allows(slack, needed, times=side + 1)


def enclosed_entries(left, right, unit):
    rank, data = 9, MatrixCompletion(np.ones((2, 2)), 1).data
    point = LowRank(np.full((2, rank), left), np.full((2, rank), right))
    size = rank * abs(Fraction(left) * Fraction(right)) / Fraction(unit)
    # Each product and each addition may underflow, and so may the division by the unit.
    underflow = ((2 * rank - 1) / Fraction(unit) + 1) * UNDERFLOW
    return point, data, worst_share(rank) * size + underflow


@pytest.mark.parametrize(
    ("left", "right", "unit"),
    [
        (3.0, -0.7, 8.0),
        (3.0, 0.7, 0.125),
        (1e-170, 1e-170, 2.0**-400),
        (1e-170, 1e-170, 2.0**400),
        (1e-200, 1e150, 1.0),
    ],
)
def test_the_entries_of_a_factored_matrix(left, right, unit):
    point, data, needed = enclosed_entries(left, right, unit)
    enclosure = Enclosure(point, unit)
    for ball in (enclosure.at(np.arange(2), np.arange(2)), next(enclosure.blocks(data))[0]):
        assert ball.centre == pytest.approx(9 * left * right / unit)
        assert_allows(ball.radius, needed, times=2 if right < 1e150 else math.inf)


@pytest.mark.parametrize("entry", [0, 1])
def test_norms(entry):
    terms, row = 100, np.full((1, 100), float(entry))
    needed = terms * (entry * (1 + worst_share(terms)) + UNDERFLOW)
    assert_allows(_sum_of_squares(row), needed)
    assert needed <= exact(_row_norms(row)) ** 2


def test_the_part_of_a_gram_matrix_off_its_diagonal():
    """All columns but the last are equal, so Weyl's bound is reached."""
    count = 200
    bound = spectrum._gram_eigenvalues(np.append(np.ones(count), 0)[None])[0]
    assert_allows(bound.high, 1 + (count - 1) * (1 + worst_share(count - 2)), times=1.01)


def test_the_mean_of_repeated_samples():
    samples, cells = np.append(np.tile([0.5, -0.5], 20), 0.5), np.append(np.zeros(40, int), 1)
    data = MaxNormCompletion(sparse.coo_array((samples, (cells, cells))), radius=1).data
    assert_allows(max_norm._cells(data)[1].radius[0], worst_share(39) / 2)


@pytest.mark.parametrize(("roundoff", "underflow"), [(1e-3, 0.0), (0.0, 1e-3)])
def test_the_scaled_matrix_of_the_max_norm_under_coarser_rounding(roundoff, underflow, monkeypatch):
    """G − H has rank 1 and entries of one size, so that every allowance can be used up."""
    monkeypatch.setattr(max_norm, "UNIT", roundoff)
    monkeypatch.setattr(max_norm, "TINY", underflow)
    problem = MaxNormCompletion(np.ones((2, 2)), radius=1, entry_bound=1)
    witness = max_norm.Scaling(
        np.array([4.0, -2, 2, -4]), np.ones(4), np.arange(4), np.array([1.0, 1, -1, -1])
    )
    largest, pressure = witness._combined(problem)
    assert_allows(largest.high - 6, 5 * roundoff * 6 + 2 * underflow, times=3)
    if roundoff:
        assert_allows(pressure.high - 4, roundoff * 12, times=3)
