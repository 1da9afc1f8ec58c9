"""Each bound and objective is its documented formula, at arbitrary evidence.

The evidence is random, so that no term vanishes. The checker's ball must be narrow and hold the
formula's value. It must also stay on the safe side of it when any one operation is blurred.
"""

from contextlib import suppress
from itertools import permutations, product

import formulas
import numpy as np
import pytest
from blurring import blurred_results
from scipy import sparse

import certlr
from certlr.proof.arithmetic import low_rank
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds import matrices, sparse_low_rank
from certlr.proof.check import checker_of
from certlr.solutions import Decomposition, InductiveFit, PredictiveFit

UNIT = 8.0
#: The data divided by their unit. They have three complete rows, and two patterns of gaps.
TABLE = np.random.default_rng(0).uniform(-0.9, 0.9, (7, 4))
TABLE[[3, 4, 5, 6], [0, 0, 2, 2]] = np.nan
DATA, SEEN = UNIT * TABLE, ~np.isnan(TABLE)
GROUPS = np.array([0, -1, 1, 0, 0, 1, 1])
PENALTIES = [(0.3, 0.0), (0.0, 4.0), (0.3, 4.0), (0.0, 400.0), (0.3, 32.0)]
ROUNDING = 1e-10


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def kind_of(problem, kind):
    return next(each for each in checker_of(type(problem)).witnesses if each.kind == kind)


def assert_is_formula(call, expected, *, upper=False):
    ball = call()
    assert ball.centre == pytest.approx(expected, rel=ROUNDING, abs=ROUNDING)
    assert np.all((ball.radius >= 0) & (ball.radius <= ROUNDING * (1 + np.abs(expected))))
    margin = ROUNDING * (1 + np.abs(expected))
    for ball in blurred_results(call):
        assert not np.any(ball.high < expected - margin if upper else ball.low > expected + margin)


def assert_bound(problem, kind, fields, expected):
    witness = kind_of(problem, kind)(*fields)
    assert_is_formula(lambda: witness.bound(problem), expected)


def assert_objective(problem, point, expected):
    objective = checker_of(type(problem)).objective
    assert_is_formula(lambda: objective(problem, point), expected, upper=True)


def assert_nodes(problem, fields, regions, witnesses, expected):
    """The bounds of a tree's nodes. Its rules need none of its splits."""
    tree = kind_of(problem, "tree")(None, None, None, None, *fields)
    assert_is_formula(lambda: tree.rules(problem).bound(regions.copy(), witnesses)[0], expected)


def near_data(rng, size=0.5):
    """A G that is well aligned with the data, so that its bound rises with its scale."""
    return size * (TABLE[SEEN] + 0.2 * rng.standard_normal(SEEN.sum()))


def random_factors(rng, rank=2):
    return rng.standard_normal((7, rank)), rng.standard_normal((4, rank))


def column_norms(left, right):
    return np.linalg.norm(left, axis=0) @ np.linalg.norm(right, axis=0)


@pytest.mark.parametrize("data", [DATA, np.nan_to_num(DATA)], ids=["gaps", "complete"])
@pytest.mark.parametrize(("ridge", "nuclear"), [(0, 0), (0.3, 4.0)])
def test_the_objective_of_a_completion(data, ridge, nuclear, rng):
    left, right = random_factors(rng)
    fit = left @ right.T
    value = np.nansum((fit - data) ** 2) + ridge * np.sum(fit**2)
    value += nuclear * column_norms(left, right)
    problem = certlr.MatrixCompletion(data, 2, ridge=ridge, nuclear=nuclear)
    assert_objective(problem, certlr.LowRank(left, right), value / UNIT**2)


@pytest.mark.parametrize(("ridge", "nuclear"), PENALTIES)
@pytest.mark.parametrize("rank", [0, 2])
def test_the_residual_bound(ridge, nuclear, rank, rng):
    residual = near_data(rng, 1.0)
    expected = formulas.residual_bound(TABLE, residual, rank, ridge, nuclear / UNIT)
    problem = certlr.MatrixCompletion(DATA, rank, ridge=ridge, nuclear=nuclear)
    assert_bound(problem, "residual", [residual], expected)


@pytest.mark.parametrize(("ridge", "nuclear"), [(0, 0), *PENALTIES[:3]])
def test_the_pattern_bound(ridge, nuclear, rng):
    lending = 0.3 * rng.standard_normal((2, 2, 4))
    shift = near_data(rng) if ridge or nuclear else None
    expected = formulas.pattern_bound(TABLE, GROUPS, lending, shift, 1, ridge, nuclear / UNIT)
    problem = certlr.MatrixCompletion(DATA, 1, ridge=ridge, nuclear=nuclear)
    assert_bound(problem, "pattern", [False, np.arange(4), GROUPS, lending, shift], expected)


def test_the_pattern_bound_on_some_columns_of_the_transpose(rng):
    columns, groups = np.array([0, 1, 2, 3, 5]), np.array([0, -1, -1, 0])
    table, lending = TABLE.T[:, columns], 0.3 * rng.standard_normal((1, 2, 5))
    shift = 0.3 * table[~np.isnan(table)]
    expected = formulas.pattern_bound(table, groups, lending, shift, 1, 0.3, 0.5)
    problem = certlr.MatrixCompletion(DATA, 1, ridge=0.3, nuclear=4.0)
    assert_bound(problem, "pattern", [True, columns, groups, lending, shift], expected)


def random_row_spaces(rng, rank):
    """Reflections, a region with one chart, and its cuts."""
    reflections = rng.standard_normal((2, 4))
    lows, highs = np.sort(rng.uniform(-1, 1, (2, rank * (4 - rank))), axis=0)
    region = np.concatenate([[2, 3], lows, highs])
    return reflections, region, formulas.cuts_of(reflections, rank, 2, lows, highs)


@pytest.mark.parametrize(("rank", "ridge", "nuclear"), [(2, 0, 0), (1, 0.3, 4.0)])
def test_the_pattern_bound_within_a_region_of_row_spaces(rank, ridge, nuclear, rng):
    reflections, region, cuts = random_row_spaces(rng, rank)
    lending, shift = 0.3 * rng.standard_normal((2, 1, 4)), near_data(rng) if ridge else None
    multipliers = 0.2 * rng.random(12 - rank)
    expected = formulas.pattern_bound(
        *(TABLE, GROUPS, lending, shift, rank, ridge, nuclear / UNIT),
        cuts=formulas.combination(cuts, multipliers[:8]),
        steering=formulas.combination(cuts, multipliers[8:])[0],
    )
    witness = np.concatenate([lending.ravel(), [] if shift is None else shift, multipliers])
    problem = certlr.MatrixCompletion(DATA, rank, ridge=ridge, nuclear=nuclear)
    fields = [False, np.arange(4), GROUPS, 1, reflections]
    assert_nodes(problem, fields, region[None], witness[None], [expected])


def boxes_of_ratios(rng, half_width, count=40):
    """Regions with one order each, and the least loss at each one's corners and centre."""
    orders = list(permutations(range(4)))
    regions, losses = [], []
    for order in rng.integers(len(orders), size=count):
        centre = rng.uniform(-1 + half_width, 1 - half_width, 3)
        regions.append([order, order + 1, *(centre - half_width), *(centre + half_width)])
        vectors = np.ones((9, 4))
        corners = np.array([(0, 0, 0), *product([-1, 1], repeat=3)])
        vectors[:, orders[order][1:]] = np.cumprod(centre + half_width * corners, axis=1)
        losses.append(min(formulas.rank_one_loss(TABLE, vector) for vector in vectors))
    return np.array(regions), np.array(losses)


@pytest.mark.parametrize("half_width", [1e-4, 1e-2, 0.3])
def test_the_bound_on_a_box_of_ratios_is_true_and_of_second_order(half_width, rng):
    problem = certlr.MatrixCompletion(DATA, 1)
    tree = kind_of(problem, "ratios")(None, None, None, None)
    regions, losses = boxes_of_ratios(rng, half_width)
    bounds = tree.rules(problem).bound(regions, None)[0].low
    assert np.all(np.maximum(losses - 300 * half_width**2, -ROUNDING) <= bounds)
    assert np.all(bounds <= losses)
    if half_width < 1e-3:
        for ball in blurred_results(lambda: tree.rules(problem).bound(regions, None)[0]):
            assert not np.any(ball.low > losses)
    regions[:, 1] += 1  # With two orders, the region's ratios say nothing yet.
    assert np.all(tree.rules(problem).bound(regions, None)[0].low <= 0)


def split_problem(rank=2, data=DATA):
    return certlr.SparsePlusLowRank(data, rank, 3, low_rank_ridge=0.4, sparse_ridge=0.7)


def test_the_objective_of_a_split(rng):
    left, right = random_factors(rng)
    cells, outliers = np.array([0, 12, 27]), np.zeros(DATA.shape)
    outliers.flat[cells] = [3.0, -2.0, 5.0]  # The second is in a gap.
    fit = left @ right.T
    value = np.nansum((DATA - fit - outliers) ** 2) + 0.4 * np.sum(fit**2) + 0.7 * 38
    point = Decomposition(certlr.LowRank(left, right), cells, outliers.flat[cells])
    assert_objective(split_problem(), point, value / UNIT**2)


def test_the_split_bound(rng):
    multiplier = 0.3 * rng.standard_normal(TABLE.shape)
    rows, columns = rng.uniform(0.3, 0.7, 7), rng.uniform(0.3, 0.8, 4)
    rows[1] = 0
    expected = formulas.split_bound(TABLE, multiplier, np.outer(rows, columns), split_problem())
    assert_bound(split_problem(), "split", [multiplier, rows, columns], expected)
    squares = TABLE[SEEN] ** 2
    expected = squares.sum() - formulas.largest_sum(squares, 3) / 1.7
    assert_bound(split_problem(rank=0), "split", [multiplier, rows, columns], expected)


@pytest.mark.parametrize("forced", [[1], [1, 2, 27]])
def test_the_split_bound_within_a_region(forced, rng):
    reflections, space, cuts = random_row_spaces(rng, 2)
    multiplier, support = 0.3 * rng.standard_normal(TABLE.shape), np.zeros(TABLE.shape)
    support.flat[4:11], support.flat[forced] = -1, 1
    rows, columns, weights = rng.uniform(0.3, 0.7, 7), np.full(4, 0.8), 0.2 * rng.random(8)
    roots, combined = np.outer(rows, columns), formulas.combination(cuts, weights)
    expected = formulas.split_bound(TABLE, multiplier, roots, split_problem(), support, combined)
    region, witness = np.append(support, space), np.hstack([*multiplier, rows, columns, weights])
    assert_nodes(split_problem(), [reflections], region[None], witness[None], [expected])


def test_predictive_completion(rng):
    side, (left, right) = 30 * rng.standard_normal((7, 3)), random_factors(rng, 1)
    problem = certlr.PredictiveCompletion(DATA, side, 1, side_weight=0.01, nuclear=4.0)
    fit, coefficients = left @ right.T, rng.standard_normal((4, 3))
    value = np.nansum((fit - DATA) ** 2) + 0.01 * np.sum((side - fit @ coefficients) ** 2)
    value += 4 * column_norms(left, right)
    point = PredictiveFit(left, right, coefficients=coefficients)
    assert_objective(problem, point, value / UNIT**2)

    of_side = 0.01 * formulas.tail(side.T @ side, 1) / UNIT**2
    for residual in (near_data(rng), -near_data(rng)):
        of_data = max(formulas.residual_bound(TABLE, residual, 1, 0, 0.5), 0)
        assert_bound(problem, "residual", [residual], of_data + of_side)


@pytest.mark.parametrize("count", [None, 2, 9])
@pytest.mark.parametrize("wide", [False, True])
def test_inductive_completion(count, wide, rng):
    table = TABLE.T if wide else TABLE
    features = None if count is None else rng.standard_normal((table.shape[1], count))
    basis = np.eye(table.shape[1]) if features is None else features
    problem = certlr.InductiveCompletion(UNIT * table, 2, features=features, gamma=3.0)
    residual = near_data(rng)
    dual = formulas.spread_over(TABLE, residual)
    own_order = (dual.T if wide else dual)[~np.isnan(table)]
    assert_bound(
        problem, "residual", [residual], formulas.inductive_bound(table, own_order, basis, 3)
    )

    left, loadings = (rng.standard_normal((side, 2)) for side in (len(table), basis.shape[1]))
    drift = 0.1 * rng.standard_normal((table.shape[1], 2))
    right = basis @ loadings + drift
    error = np.sqrt(np.nansum((left @ right.T - UNIT * table) ** 2))
    error += np.linalg.norm(left) * np.linalg.norm(drift)
    value = (error**2 + np.sum(left**2) * np.sum(loadings**2) / 3) / table.size
    assert_objective(problem, InductiveFit(left, right, loadings=loadings), value / UNIT**2)


def test_the_pattern_bound_of_inductive_completion(rng):
    lending = 0.3 * rng.standard_normal((2, 2, 4))
    expected = formulas.pattern_bound(TABLE, GROUPS, lending, None, 1, 0, 0) / TABLE.size
    fields = [False, np.arange(4), GROUPS, lending]
    assert_bound(certlr.InductiveCompletion(DATA, 1), "pattern", fields, expected)


@pytest.mark.parametrize(
    ("max_weight", "radius", "trace_weight", "size"),
    [
        (4, 0, 2, 0.5),
        (400, 0, 2, 0.5),
        (400, 0, 2, 0.05),
        (0, 40, 2, 0.5),
        (0.1, 0, 5, 0.5),
        (4, 0, 0.1, 0.5),
    ],
)
@pytest.mark.parametrize("repeated", [False, True])
def test_max_norm_completion(max_weight, radius, trace_weight, size, repeated, rng):
    samples = np.stack([TABLE, np.full(TABLE.shape, np.nan)])
    samples[1, 0, :2] = [0.5, -0.3] if repeated else np.nan
    layers, rows, columns = np.nonzero(~np.isnan(samples))
    problem = certlr.MaxNormCompletion(
        sparse.coo_array((UNIT * samples[layers, rows, columns], (rows, columns))),
        max_weight=max_weight or None,
        radius=radius or None,
        trace_weight=trace_weight,
        entry_bound=12.0,
    )
    residual, diagonal = near_data(rng, size), rng.uniform(0.1, 0.4, 11)
    cells, pressures = np.array([1, 12]), np.zeros(TABLE.shape)
    pressures.flat[cells] = size * np.array([0.2, -0.1])
    weights = np.array([max_weight, radius, trace_weight, 12]) / UNIT
    dual = formulas.spread_over(TABLE, residual)
    expected = formulas.max_norm_bound(samples, dual, pressures, diagonal, weights)
    assert_bound(problem, "scaling", [residual, diagonal, cells, pressures.flat[cells]], expected)

    for left, right in (random_factors(rng), random_factors(rng, 0)):
        sizes = np.sum(np.vstack([left, right]) ** 2, axis=1)
        value = np.nansum((left @ right.T - UNIT * samples) ** 2) / 2
        value += max_weight * sizes.max() + trace_weight * sizes.sum()
        assert_objective(problem, certlr.LowRank(left, right), value / UNIT**2)


@pytest.mark.parametrize("noise", [3.0, 300.0])
@pytest.mark.parametrize("rank", [0, 2])
def test_the_least_nuclear_norm(noise, rank, rng):
    problem, residual = certlr.NuclearNormCompletion(DATA, noise=noise), near_data(rng)
    largest = np.linalg.norm(formulas.spread_over(TABLE, residual), 2)
    expected = (residual @ DATA[SEEN] - noise * np.linalg.norm(residual)) / largest
    if expected > 0:
        assert_bound(problem, "residual", [residual], expected)
    left, right = random_factors(rng, rank)
    move = max(np.sqrt(np.nansum((left @ right.T - DATA) ** 2)) - noise, 0)
    assert_objective(problem, certlr.LowRank(left, right), column_norms(left, right) + 2 * move)


def random_system(rng):
    """A, b with the unit `UNIT`, and for several nodes a support and a ν."""
    matrix, vector = 4 * rng.standard_normal((5, 8)), np.append(rng.uniform(-7, 7, 4), 7)
    supports = rng.choice([-1, 0, 0, 0, 1], (6, 8)).astype(np.int8)
    supports[:, 0] = -1
    return matrix, vector, supports, rng.standard_normal((6, 5))


def test_compressed_sensing(rng):
    matrix, vector, supports, duals = random_system(rng)
    weights = rng.uniform(0.5, 2, 8)
    problem = certlr.CompressedSensing(matrix, vector, tolerance=9.0, gamma=3.0, weights=weights)
    scaled = (matrix / UNIT * np.sqrt(3) / weights, vector / UNIT, 9 / UNIT**2)
    expected = [
        formulas.sensing_bound(*scaled, *node) for node in zip(duals, supports, strict=True)
    ]
    assert_nodes(problem, [], supports, duals, expected)

    fields = [2.0, rng.uniform(1, 1.5, 8), 0.01 * rng.standard_normal(8)]
    assert_bound(problem, "semidefinite", fields, formulas.semidefinite_bound(*scaled, *fields))

    point = np.append(np.linalg.solve(matrix[:, :5], vector), np.zeros(3))
    assert_objective(problem, point, 5 + np.sum((weights * point) ** 2) / 3)


def test_sparse_regression(rng):
    matrix, vector, supports, duals = random_system(rng)
    problem = certlr.SparseRegression(matrix, vector, 3, ridge=30.0)
    expected = [
        formulas.regression_bound(matrix, vector / UNIT, 3, 30, *node)
        for node in zip(duals, supports, strict=True)
    ]
    assert_nodes(problem, [], supports, duals, expected)
    point = np.append(rng.standard_normal(3), np.zeros(5))
    value = np.sum((matrix @ point - vector) ** 2) + 30 * point @ point
    assert_objective(problem, point, value / UNIT**2)


def test_working_in_blocks_changes_nothing(rng, monkeypatch):
    residual, point = near_data(rng), certlr.LowRank(*random_factors(rng))
    split = sparse_low_rank.Split(np.nan_to_num(TABLE), np.full(7, 0.5), np.full(4, 0.5))
    gappy, complete = (certlr.MatrixCompletion(data, 2) for data in (DATA, np.nan_to_num(DATA)))

    def values():
        loss = low_rank.Enclosure(point, UNIT).loss(complete.data)
        balls = [*matrices.alignment(gappy, residual), loss, split.bound(split_problem())]
        return [float(ball.centre) for ball in balls]

    whole = values()
    for module in (low_rank, matrices, sparse_low_rank):
        monkeypatch.setattr(module, "BLOCK", 3)
    assert values() == pytest.approx(whole, rel=ROUNDING)


# In each pair the sum of the products is 1. Summed in this order, it comes out as 0.
CANCELLING = [
    (np.array([1.0, 1, 1]), np.array([2.0**60, 1, -(2.0**60)])),
    (np.array([1.0, 1, -1]), np.array([2.0**60, 1, 2.0**60])),
]


@pytest.mark.parametrize(("signs", "feature"), CANCELLING)
def test_features_that_cancel_against_the_residual(signs, feature):
    problem = certlr.InductiveCompletion(signs[None] / 2, 1, features=feature, gamma=3.0)
    with suppress(Unproven):
        bound = kind_of(problem, "residual")(signs).bound(problem).low
        assert bound <= 1.5**2 / (3 + 3) / 3


@pytest.mark.parametrize(("signs", "column"), CANCELLING)
def test_a_column_that_cancels_against_the_dual_still_counts(signs, column):
    problem = certlr.SparseRegression(np.column_stack([column, signs / 9]), signs / 2, 1, ridge=1)
    rules = kind_of(problem, "tree")(None, None, None, None).rules(problem)
    assert rules.bound(rules.root[None], signs[None])[0].low <= 2 * 1.5 - 3 - 1
