"""What the checker of sparse regressions refuses, and what it allows for rounding."""

import tracemalloc
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from oracles import exact
from scipy.sparse import csr_array
from subset_oracles import Exact
from subset_witnesses import U, bound, regression, tree, unit_columns

from certlr import SparseRegression
from certlr.problems import ConicProblem
from certlr.problems.cones import Cones
from certlr.problems.conic import Limit
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.arithmetic.parabolas import least_between, lesser, or_no_bound
from certlr.proof.bounds.sparse_regression import SupportTree
from certlr.proof.bounds.tree import FREE, IN
from certlr.proof.check import lower_bound, upper_bound
from certlr.proof.conic import contained_regression
from certlr.proof.conic.contained import BuiltIn
from certlr.proof.conic.contained_regression import regression_in
from certlr.proof.subsets import columns, leaves, relations
from certlr.proof.subsets.design import design_of
from certlr.proof.subsets.elimination import slack_for
from certlr.proof.subsets.gains import gains_in

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ([1, 1, 1, 0, 0, 0], "exceeds the sparsity"),
        ([1, 0, 0, 0, 0, 0], "outside the bounds"),
        ([2.5, 0, 0, 0, 1, 0], "outside the bounds"),
        ([-1, 0, 0, 0, 1, 0], "outside the bounds"),
        ([np.nan, 0, 0, 0, 1, 0], "NaN"),
        ([0, 0, 0, 0, 1], "shape"),
    ],
)
def test_an_infeasible_point_is_refused(point, reason):
    problem = regression(include=[4], bounds=(0.5, 2))
    assert upper_bound(problem, np.array([2, 0.5, 0, 0, 1, 0])).proven < np.inf
    with pytest.raises(Unproven, match=reason):
        upper_bound(problem, np.array(point, float))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"intercept": True}, "ignores"),
        ({"standardize": True}, "ignores"),
        ({"weights": np.full(12, 0.5)}, "ignores"),
        ({"ridge": 0}, "not proven positive"),
    ],
)
def test_the_kind_tree_is_only_for_a_plain_ridge(options, reason):
    problem = regression(ridge=50.0, include=[0], bounds=(0, 1))
    residual = problem.target[None] / problem.unit / 4
    witness = SupportTree(np.array([-1]), np.array([0]), residual, None)
    assert 0 < lower_bound(problem, witness).proven <= Exact(problem).optimum()
    with pytest.raises(Unproven, match=reason):
        lower_bound(replace(problem, **options), witness)


@pytest.mark.parametrize(
    ("form", "change", "reason"),
    [
        ("shifts", {"form": "other"}, "unknown"),
        ("shifts", {"form": np.zeros(2)}, "unknown"),
        ("shifts", {"diagonal": np.zeros(6)}, "shape"),
        ("shifts", {"witnesses": np.zeros((1, 6))}, "do not fit"),
        ("shifts", {"level": np.nan}, "finite double"),
        ("shifts", {"splits": np.array([6, -1, -1]), "uses": np.full(3, -1)}, "does not exist"),
        ("shifts", {"members": np.array([[7, 0]]), "factors": np.ones((1, 2))}, "out of range"),
        ("shifts", {"members": np.array([[0, -2]]), "factors": np.ones((1, 2))}, "out of range"),
        ("shifts", {"members": np.array([[0, 1]])}, "shape"),
        ("residual", {"witnesses": np.zeros((1, 11))}, "do not fit"),
        ("centre", {"witnesses": None}, "table"),
        ("centre", {"witnesses": np.array(1.0)}, "table"),
        ("centre", {"witnesses": np.zeros((1, 3))}, "do not fit"),
        ("centre", {"witnesses": np.array([[6.0, 1]])}, "position"),
        ("centre", {"witnesses": np.array([[-1.0, 1]])}, "position"),
        ("centre", {"witnesses": np.array([[np.nan, 1]])}, "position"),
        ("centre", {"diagonal": np.full(6, np.nan)}, "NaN"),
        ("centre", {"diagonal": np.full(6, 0.9)}, "too large"),
    ],
)
def test_a_damaged_witness_is_refused(form, change, reason):
    problem = regression()
    witness = tree(problem, form, np.zeros(12))
    lower_bound(problem, witness)
    for _ in range(2):  # What is remembered from the first try must not let the second pass.
        with pytest.raises(Unproven, match=reason):
            lower_bound(problem, replace(witness, **change))


@pytest.mark.parametrize(
    ("members", "factors", "reason"),
    [
        ([[-1, 0]], [[1, 1]], "absent or repeated"),
        ([[0, 0]], [[1, -1]], "absent or repeated"),
        ([[0, 6]], [[1, 1]], "absent or repeated"),
        ([[0, 1]], [[0, 1]], "first factor"),
        ([[6, 1]], [[2, 1]], "first factor"),
        ([[0, 1]], [[1, np.inf]], "NaN or infinity"),
        ([[]], [[]], "too long"),
        ([[6, 1]], [[1, 1e308]], "overflow"),
    ],
)
def test_a_relation_must_keep_the_span(members, factors, reason):
    with pytest.raises(Unproven, match=reason):
        bound(regression(), members=members, factors=factors)


def test_relations_are_refused_with_a_ridge():
    with pytest.raises(Unproven, match="without a ridge"):
        bound(regression(ridge=1e-9), members=[[0, 1]])


@pytest.mark.parametrize(("limit", "most"), [("MAX_EXACT_PRODUCTS", 24), ("MAX_MEMBERS", 2)])
def test_long_relations_are_refused(limit, most, monkeypatch):
    monkeypatch.setattr(relations, limit, most)
    assert bound(regression(), members=[[0, 1, -1]]) > 0
    with pytest.raises(Unproven, match="too long"):
        bound(regression(), members=[[0, 1, 2]])


def test_a_long_relation_does_not_hold_all_its_long_integers_at_once():
    problem, count = regression(height=100), 200
    given = {"members": [[0] + [1] * count], "factors": [[1e-300] + [1e300] * count]}
    tracemalloc.start()
    try:
        bound(problem, **given)
        assert tracemalloc.get_traced_memory()[1] < 100 * count * 100
    finally:
        tracemalloc.stop()


def test_a_diagonal_needs_the_whole_gram_matrix(monkeypatch):
    monkeypatch.setattr(columns, "SMALL_SIDE", 4)
    assert bound(regression(2), "centre") > 0
    assert bound(regression(2, height=3, width=4, ridge=1), "centre") > 0
    with pytest.raises(Unproven, match="too many columns"):
        bound(regression(2, height=3, width=5, ridge=1), "centre")


@pytest.mark.parametrize("form", ["residual", "centre", "shifts"])
@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_a_problem_may_have_no_column_that_explains_anything(form, bounds):
    problem = replace(regression(bounds=bounds), matrix=np.zeros((12, 6)))
    energy = problem.target @ problem.target
    assert bound(problem, form, np.zeros(12), level=1e9) == pytest.approx(energy)


def test_too_many_columns_are_not_factorised(monkeypatch):
    monkeypatch.setattr(leaves, "MOST_KEPT_IF_WIDE", 4)
    for rows in (None, np.zeros(10)):
        assert bound(regression(3, height=5, width=5, ridge=1), "shifts", rows) > 0
        assert bound(regression(5, height=3, width=5, ridge=1), "shifts", rows) > 0
        assert bound(regression(3, height=3, width=5, ridge=1), "shifts", rows) == 0
    monkeypatch.setattr(leaves, "MOST_KEPT", 2)
    for sparsity in (3, 4):
        assert bound(regression(sparsity, include=[0, 1, 2][: sparsity - 1])) == 0


@pytest.mark.parametrize("bounds", [None, (-np.inf, 5), (-5, 5)])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e308, -1e200, 1e-320, -1.0, -0.0])
def test_an_extreme_shift_proves_nothing_false(value, bounds):
    problem = regression(1, width=2, bounds=bounds)
    optimum, fit = Exact(problem).optimum(), [0.2, 0.2, 0.0, 0.0]
    for places in ([0], [2], [0, 2], [2, 3]):
        row = np.array(fit)
        row[places] = value
        assert 0 <= bound(problem, "shifts", row) <= optimum


@pytest.mark.parametrize("curvature", [0.0, -0.0, np.nan])
@pytest.mark.parametrize("ranges", [None, np.array([[-np.inf], [np.inf]])])
@pytest.mark.parametrize("state", [FREE, IN])
def test_a_slope_without_curvature_gains_without_limit(state, ranges, curvature):
    for slope in (Ball([[1e-200]]), Ball([[-1.0]]), Ball([[0.0]], 1e-200), Ball([[np.nan]])):
        gains = gains_in(np.array([[state]], np.int8), 1, slope, np.array([curvature]), ranges)
        assert gains.each == np.inf
        assert not np.isfinite(gains.total.high)


@pytest.mark.parametrize("ranges", [None, np.array([[-np.inf], [np.inf]])])
def test_no_slope_gains_nothing(ranges):
    gains = gains_in(np.array([[IN]], np.int8), 1, Ball([[0.0]]), np.zeros(1), ranges)
    assert 0 <= gains.total.high < 1e-290


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e-200])
@pytest.mark.parametrize("bounded", [False, True])
def test_gains_are_rounded_up(bounded, scale):
    rng = np.random.default_rng(0)
    slopes, curvatures = rng.normal(size=50) * scale, rng.random(50) * scale
    ranges = np.full((2, 50), [[-1e9], [1e9]]) if bounded else None
    gains = gains_in(np.zeros((1, 50), np.int8), 3, Ball([slopes]), curvatures, ranges)
    assert (exact(gains.each) >= exact(slopes) ** 2 / exact(curvatures)).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_total_gain_leaves_room_for_the_slopes_of_another_machine(sign):
    region, ranges = np.array([[IN]], np.int8), np.array([[1.0], [2.0]])
    free = gains_in(region, 1, Ball([[sign * 4.0]], 1e-6), np.ones(1), None).total
    held = gains_in(region, 1, Ball([[-4.0]], 1e-6), np.zeros(1), ranges).total
    assert free.radius == pytest.approx(8e-6, rel=1e-3)
    assert held.radius == pytest.approx(4e-6, rel=1e-3)


def test_a_cost_near_overflow_is_no_bound():
    costs = or_no_bound(Ball([-2e300, 2e300, 1.0, 6e299, 1.0], [0, 0, 2e300, 6e299, 1]))
    assert costs.centre.tolist() == [-np.inf] * 4 + [1]


def test_the_least_positive_curvature_is_no_reason_to_refuse():
    least = least_between(Ball([1.0]), np.array([5e-324]), np.ones(1), np.full(1, 2.0))
    assert least.low == pytest.approx(1)


@pytest.mark.parametrize(
    ("one", "other"),
    [(Ball(0.0, 1.0), Ball(-1e-17, 1.0)), (Ball(-1.0), Ball(-1.0, 1e-17))],
)
def test_the_lesser_of_two_balls_that_tie_reaches_below_both(one, other):
    found = lesser(one, other)
    assert one.low == other.low
    assert exact(found.centre) - exact(found.radius) <= exact(other.centre) - exact(other.radius)


def test_a_half_line_bounds_only_a_parabola_that_is_proven_to_rise():
    slopes = Ball([1, 0.1, -1, 0, 1], [0.5, 0.2, 0, 0, 0])
    curvatures, zeros, far = np.array([0, 0, 0, -1.0, -1.0]), np.zeros(5), np.full(5, np.inf)
    for found in (
        least_between(slopes, curvatures, zeros, far),
        least_between(-slopes, curvatures, -far, zeros),
    ):
        assert np.isfinite(found.low).tolist() == [True, False, False, False, False]


@pytest.mark.parametrize("height", [1, 12, 1000])
def test_the_error_covers_its_worst_case(height):
    terms = (height + 8) * U
    error = design_of(regression(height=height)).columns.error
    assert 12 * terms / (1 - terms) <= error <= 15 * terms


@pytest.mark.parametrize("size", [0, 3, 1000])
@pytest.mark.parametrize("error", [0.0, 1e-9])
def test_the_slack_covers_its_worst_case(size, error):
    terms = (size + 8) * U
    least = (size + 1) * (Fraction(error) + 2 * terms / (1 - terms))
    assert least <= slack_for(unit_columns(error), size) <= 1.3 * least


def coarse_rules(form, error):
    """The rules for columns that are known only to within this error."""
    problem = regression(ridge=1.0)
    design = design_of(problem)
    design.columns = design.columns.with_error(error)
    return tree(problem, form).rules(problem), design.columns.lengths[-1]


@pytest.mark.parametrize("size", [1e-170, 0.1, 30.0])
def test_a_residual_pays_for_the_error_in_the_columns(size):
    rules, length = coarse_rules("residual", 1e-6)
    value, slopes = rules._by_residuals(np.full((1, 12), size / 12**0.5), np.arange(6))
    assert value.radius >= 0.999999e-6 * (2 * size * length + size**2)
    assert (slopes.radius >= 0.999999e-6 * size).all()
    assert value.radius <= 1.01e-6 * (2 * size * length + size**2) + 1e-150
    assert (slopes.radius <= 1.01e-6 * size + 1e-150).all()


@pytest.mark.parametrize("error", [0.0, 1e-6])
@pytest.mark.parametrize("size", [0.1, 30.0])
def test_a_centre_pays_for_the_error_in_the_columns(size, error):
    rules, length = coarse_rules("centre", error)
    value, slopes = rules._by_centres(np.array([[0, 4, size / 2, -size / 2]]), np.arange(6))
    share = error + 3 * 6 * float(U)
    assert 1 <= value.radius / (share * (length**2 + 2 * size**2)) <= 1.2
    assert slopes.radius == pytest.approx(share * (length + size), rel=0.01, abs=0)


def test_a_target_that_underflows_keeps_a_length():
    problem = SparseRegression([[1.0], [1], [2]], [1, 3e-161, -4e-161], 1, weights=[0, 1, 1])
    assert design_of(problem).columns.lengths[-1] >= 1e-100
    assert bound(problem) <= Exact(problem).optimum()


def test_a_standardised_ridge_that_underflows_is_not_overrated():
    matrix = np.array([[1.0, -1], [0.9, -0.9], [-0.3, 0.3]])
    options = {"standardize": True, "weights": [1e-50] * 3, "include": [0, 1]}
    for ridge in (5e-324, 1e-323, 1.5e-323, 2e-323):
        problem = SparseRegression(matrix, [0, 0, 0], 2, ridge=ridge, **options)
        problem = replace(problem, bounds=(1e160, 1e160))
        assert bound(problem, "residual", np.full(3, 1e-136)) <= Exact(problem).optimum()


def test_a_ridge_that_overflows_is_refused():
    problem = regression(ridge=1e300, standardize=True, weights=np.full(12, 1e-50))
    with pytest.raises(Unproven, match="overflow"):
        bound(problem)


@pytest.mark.parametrize("scale", [1.0, 1e-150])
def test_ranges_are_rounded_outward(scale):
    low, high = np.array([[-0.3, 0, 0.1, -np.inf, -1e-320, -7], [0.7, 0.9, np.inf, 0, 1e-320, -1]])
    base = regression(bounds=(low, high))
    problem = replace(base, matrix=base.matrix * scale, target=base.target * scale)
    design, ends = design_of(problem), problem.bounds
    assert (design.ranges[np.isinf(ends) | (ends == 0)] == ends[np.isinf(ends) | (ends == 0)]).all()
    for side, at in zip(*np.nonzero(np.isfinite(ends)), strict=True):
        true = Fraction(ends[side, at]) * Fraction(design.scales[at]) / Fraction(problem.unit)
        excess = (Fraction(design.ranges[side, at]) - true) * (1 if side else -1)
        assert 0 <= excess <= abs(true) / 10**14 + 1e-290


def model(matrix, target, counted, most, ridges=0.0, **changes):
    height, width = matrix.shape
    parts = {
        "quadratic": csr_array(np.diag(np.zeros(width) + ridges)),
        "squares": csr_array(matrix),
        "offsets": -np.array(target, float),
        "weights": np.ones(height),
        "linear": np.zeros(width),
        "constant": 5.0,
        "matrix": csr_array((0, width)),
        "shift": np.zeros(0),
        "cardinalities": (Limit(np.array(counted), most),),
    }
    return ConicProblem(**parts | changes, cones=Cones(), variables={"x": np.arange(width)})


def test_a_model_gives_its_regression():
    base, weights = regression(), np.arange(1.0, 13)
    matrix = base.matrix.copy()
    matrix[:, 0], matrix[:, 1], matrix[:, 2], matrix[0, 3] = 0, 2, -3, 0
    given = model(matrix, base.target, [0, 1, 4, 5], 1, [0, 4, 1, 3, 5, 6], weights=weights)
    found = regression_in(given)
    assert (found.columns.tolist(), found.intercept.tolist()) == ([1, 3, 4, 5], [2])
    options = {"ridge": 3, "intercept": True, "include": [1], "weights": weights}
    expected = SparseRegression(matrix[:, [1, 3, 4, 5]], base.target, 2, **options)
    assert found.problem.parameters() == expected.parameters()
    assert np.array_equal(found.problem.target, base.target)
    witness = BuiltIn("subsets", tree(expected).saved_fields())
    optimum = Exact(expected).optimum() + 5
    assert optimum - 1e-7 <= lower_bound(given, witness).proven <= optimum


def test_a_constant_column_that_is_counted_is_no_intercept():
    found = regression_in(model(np.array([[1.0, 2], [1, 3]]), [1, 2], [0], 1)).problem
    assert (found.intercept, found.include, found.sparsity, found.weights) == (False, (1,), 2, None)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"cardinalities": ()}, "not a sparse fit"),
        ({"squares": csr_array((2, 2))}, "not a sparse fit"),
        ({"linear": np.array([0, 1.0])}, "sum of squares"),
        ({"quadratic": csr_array(np.diag([1.0, -1]))}, "sum of squares"),
        ({"quadratic": csr_array(np.ones((2, 2)))}, "sum of squares"),
        ({"squares": csr_array([[0, 1.0], [0, 1]])}, "only a constant"),
        ({"weights": np.array([1, 1e-60])}, "each weight"),
    ],
)
def test_a_model_that_holds_no_regression_is_refused(change, reason):
    with pytest.raises(Unproven, match=reason):
        regression_in(model(np.eye(2), [1, 2], [0], 1, **change))


def test_a_large_sparse_matrix_is_not_made_dense(monkeypatch):
    regression_in(model(np.eye(11), np.ones(11), [0], 1))
    monkeypatch.setattr(contained_regression, "FEW_CELLS", 0)
    regression_in(model(np.eye(10), np.ones(10), [0], 1))
    with pytest.raises(Unproven, match="too sparse"):
        regression_in(model(np.eye(11), np.ones(11), [0], 1))
