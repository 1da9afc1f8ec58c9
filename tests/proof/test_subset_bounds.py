"""Each formula of the witness `subsets`, against a second implementation or exact arithmetic."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from blurring import blurred_results
from oracles import exact
from scipy import sparse
from subset_oracles import FLAWS, Exact, random_problem
from subset_witnesses import bound, contains, regression, scaled_matrix, tree, unit_columns

from certlr import SparseRegression
from certlr.proof.arithmetic.ball import Ball
from certlr.proof.arithmetic.parabolas import least_between
from certlr.proof.bounds.tree import FREE, IN, OUT
from certlr.proof.check import lower_bound, upper_bound
from certlr.proof.subsets import checker, elimination, leaves
from certlr.proof.subsets import columns as columns_module
from certlr.proof.subsets import design as design_module
from certlr.proof.subsets import tree as tree_module
from certlr.proof.subsets.design import design_of
from certlr.proof.subsets.gains import gains_in
from certlr.proof.subsets.relations import extended, rewritten

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

WEIGHTS = np.array([0, 3, 0.5, 1, 2, 7, 1, 1, 0.25, 4, 1, 2])
OPTIONS = {
    "plain": {},
    "ridge": {"ridge": 3.0},
    "intercept": {"intercept": True, "weights": WEIGHTS, "ridge": 0.5},
    "standardised": {"standardize": True, "ridge": 2.0, "weights": WEIGHTS},
    "all": {"standardize": True, "ridge": 2.0, "intercept": True, "include": [4]},
}
each_option = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
each_flaw = pytest.mark.parametrize("flaw", FLAWS)


def matrix_of(columns):
    return columns.rows @ columns.rows.T + np.diag(columns.ridges)


def least_on(matrix, kept, slack=0.0, slopes=0.0, curvatures=0.0):
    kept = list(kept)
    block = matrix[np.ix_(kept, kept)] - np.diag(np.zeros(len(kept)) + slack + curvatures)
    along = matrix[kept, -1] - slopes
    return matrix[-1, -1] - along @ np.linalg.solve(block, along)


def most_gained(region, capacity, gains):
    inside, free = np.flatnonzero(region == IN), np.flatnonzero(region == FREE)
    sizes = range(capacity - len(inside) + 1)
    return max(sum(gains[[*inside, *more]]) for size in sizes for more in combinations(free, size))


def gain_within(slope, curvature, low, high):
    points = [low, high, *([min(max(slope / curvature, low), high)] if curvature > 0 else [])]
    return max(2 * slope * x - curvature * x * x for x in points)


def minorant_bound(problem, value, slopes, curvatures):
    design = design_of(problem)
    ranges = np.full((2, len(slopes)), [[-1e9], [1e9]]) if design.ranges is None else design.ranges
    gains = np.array(list(map(gain_within, slopes, curvatures, *ranges)))
    return (value - most_gained(design.root, problem.sparsity, gains)) * problem.unit**2


@each_option
@pytest.mark.parametrize("point", [[0, 0, 0, 0, 0, 0], [0, 1.5, 0, -0.3, 0.7, 0]])
def test_the_objective_is_the_exact_one(options, point):
    problem, point = regression(**options), np.array(point, float)
    value = Exact(problem).objective(point)
    assert value <= upper_bound(problem, point).proven <= value * (1 + 1e-12)
    assert min(blurred_results(lambda: upper_bound(problem, point).proven)) >= value


def test_a_large_mean_costs_the_objective_no_precision():
    problem = regression(intercept=True, weights=np.append(1e-30, np.ones(11)))
    target = np.append(0, problem.target[1:] + 1e9)
    problem, point = replace(problem, target=target), np.array([1.0, 0, 0, 0, 0, 0])
    value = Exact(problem).objective(point)
    assert value <= upper_bound(problem, point).proven <= value * (1 + 1e-12)


def test_only_a_constant_target_is_fitted_exactly_by_no_column():
    problem = SparseRegression(np.eye(3), [0.1] * 3, 1, intercept=True)
    assert upper_bound(problem, np.zeros(3)).claim == 0
    assert upper_bound(replace(problem, intercept=False), np.zeros(3)).proven > 0.03


@each_flaw
def test_inner_products_are_within_the_error(flaw):
    for seed in range(4):
        problem = random_problem(np.random.default_rng(seed), flaw, most_columns=4)
        design, true = design_of(problem), scaled_matrix(problem)
        columns, lengths = design.columns, exact(design.columns.lengths)
        error = Fraction(columns.error)
        assert (abs(exact(columns.gram) - true) <= error * np.outer(lengths, lengths)).all()
        assert (true.diagonal() <= (1 + error) * lengths**2).all()
        bare = replace(problem, ridge=0)
        ridges = (Exact(problem).gram - Exact(bare).gram).diagonal() / exact(design.scales) ** 2
        assert (exact(design.least_ridges) <= ridges).all()
        assert np.allclose(design.least_ridges, ridges.astype(float), rtol=1e-10, atol=0)


@each_option
def test_columns_have_length_one_and_the_target_its_own(options):
    problem = regression(**options)
    columns, true = design_of(problem).columns, scaled_matrix(problem).astype(float)
    assert np.allclose(columns.gram, true, rtol=0, atol=1e-14)
    assert np.allclose(columns.lengths**2, true.diagonal(), rtol=1e-13, atol=0)


def test_columns_are_the_same_in_blocks(monkeypatch):
    whole = design_of(regression(width=20, ridge=1.0)).columns
    monkeypatch.setattr(design_module, "BLOCK_CELLS", 1)
    assert np.allclose(design_of(regression(width=20, ridge=1.0)).columns.gram, whole.gram)


def test_a_mean_that_dwarfs_the_spread_leaves_no_trace():
    base = regression(intercept=True, weights=WEIGHTS)
    problem = replace(base, matrix=base.matrix + 1e14, target=base.target - 1e14)
    true = scaled_matrix(problem).astype(float)
    columns = design_of(problem).columns
    scales = np.outer(columns.lengths, columns.lengths)
    assert (abs(columns.gram - true) <= columns.error * scales).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_is_scaled_by_its_largest_entry(sign):
    problem = SparseRegression(sign * np.array([[1], [1e-300], [0.5]]), [1, 2, 3], 1)
    assert bound(problem) == pytest.approx(14 - 2.5**2 / 1.25)
    problem = SparseRegression(sign * np.array([[1, 0], [0, 1e-320], [0, 0.5]]), [1, 2, 3], 2)
    assert bound(problem, members=[[0, 1]], factors=[[1e300, 1e-300]]) <= 4


@pytest.mark.parametrize("sharing", [None, 0, 1000])
def test_entries_are_the_same_without_a_whole_gram_matrix(sharing, monkeypatch):
    if sharing is not None:
        monkeypatch.setattr(columns_module, "MAX_GRAM_SIDE", 0)
        monkeypatch.setattr(columns_module, "SHARING", sharing)
    columns = unit_columns(0.0)
    assert (columns.gram is None) == (sharing is not None)
    true = matrix_of(columns)
    first, second = np.array([[3, 0], [5, 2]]), np.array([[0, 1, 3], [2, 5, 4]])
    assert np.allclose(columns.blocks(first, second), true[first[:, :, None], second[:, None]])
    for shared in (np.array([2]), np.array([0, 2, 3, 4, 5])):
        assert np.allclose(columns.strips(first, shared), true[first][:, :, shared])


def eliminations(columns):
    """Each ball, with its number of columns and the supports that it is about."""
    inside, free, target = np.array([[3, 1]]), np.array([[0, 2, 4]]), np.array([5])
    yield elimination.on_all(columns, inside, target), [[3, 1]]
    for picked in ([0, 2], [0, 4], [2, 4]):
        is_free = np.isin(free, picked)
        ball = elimination.on_any_one(columns, inside, free[0], is_free, target)
        yield ball, [[3, 1, at] for at in picked]
    ball = elimination.on_any_two(columns, inside, free, target)
    yield ball, [[3, 1, *pair] for pair in combinations(free[0], 2)]


@pytest.mark.parametrize("seed", range(3))
def test_elimination_follows_its_formula(seed):
    columns = unit_columns(1e-3, seed)
    for ball, supports in eliminations(columns):
        slack = (len(supports[0]) + 1) * columns.error
        least = min(least_on(matrix_of(columns), support, slack) for support in supports)
        assert ball.centre == pytest.approx(least, rel=1e-10)
        assert ball.radius == pytest.approx(slack * (4 + 4 - least), rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_elimination_holds_for_the_worst_matrix_within_the_error(seed):
    columns = unit_columns(1e-2, seed)
    for ball, supports in eliminations(columns):
        for support in supports:
            matrix, signs = matrix_of(columns), np.append(np.zeros(5), -2)
            block = matrix[np.ix_(support, support)]
            signs[support] = np.sign(np.linalg.solve(block, matrix[support, -1]))
            assert ball.low <= least_on(matrix - columns.error * np.outer(signs, signs), support)


@pytest.mark.parametrize("copy", [(1, 3), (3, 0), (0, 2)])
def test_a_pivot_that_is_not_positive_gives_no_bound(copy):
    columns = replace(unit_columns(1e-3), ridges=np.zeros(6))
    columns.rows[copy[1]] = columns.rows[copy[0]]
    for ball, supports in eliminations(columns):
        is_singular = any(set(copy) <= set(support) for support in supports)
        assert np.isfinite(ball.low) != is_singular
    both = elimination.on_all(columns, np.array([copy, (2, 4)]), np.array([5, 5]))
    assert np.isfinite(both.low).tolist() == [False, True]


def test_a_diagonal_is_dominated_only_with_the_slack_to_spare():
    columns, kept = unit_columns(1e-3), np.array([0, 2, 3])
    edge = np.linalg.eigvalsh(matrix_of(columns)[np.ix_(kept, kept)])[0] - 4e-3
    assert elimination.is_dominated(columns, kept, np.full(3, edge - 1e-6))
    assert not elimination.is_dominated(columns, kept, np.full(3, edge + 1e-6))
    assert not elimination.is_dominated(columns, kept, np.array([0, np.nan, 0]))


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("capacity", range(5))
def test_a_leaf_is_exact_with_two_places_left_and_else_keeps_all(capacity, whole, monkeypatch):
    monkeypatch.setattr(columns_module, "MAX_GRAM_SIDE", 100 * whole)
    monkeypatch.setattr(leaves, "BATCH_CELLS", 100)
    columns = unit_columns(1e-15)
    regions = np.array(list(product([OUT, FREE, IN], repeat=5)), np.int8)[::2]
    regions = regions[(regions == IN).sum(axis=1) <= capacity]
    floors = leaves.LeafRules(columns, np.zeros((0, 1), int), capacity, None).unwitnessed(regions)
    for region, floor in zip(regions, floors, strict=True):
        inside, free = np.flatnonzero(region == IN), np.flatnonzero(region == FREE)
        places = capacity - len(inside)
        added = combinations(free, min(places, len(free))) if places <= 2 else [free]
        least = min(least_on(matrix_of(columns), [*inside, *more]) for more in added)
        assert least - 1e-10 < floor[1] < floor[0] < least


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("capacity", [0, 1, 2, 4, 5])
def test_gains_are_those_of_the_best_support(capacity, bounded):
    slopes, curvatures = Ball([0.5, -2, 1, -0.25], 0.125), np.array([0.5, 3, 0.25, 1])
    ranges = np.array([[-1, -4, -2, 1], [3, 4, 1, 2.0]]) if bounded else None
    ends = ranges if bounded else np.full((2, 4), [[-99], [99]])
    corners = (slopes.centre + side * slopes.radius for side in (-1, 1))
    each = np.max([list(map(gain_within, at, curvatures, *ends)) for at in corners], axis=0)
    regions = np.array(list(product([OUT, FREE, IN], repeat=4)), np.int8)
    regions = regions[(regions == IN).sum(axis=1) <= capacity]
    slopes = Ball(np.tile(slopes.centre, (len(regions), 1)), 0.125)
    gains = gains_in(regions, capacity, slopes, curvatures, ranges)
    assert (each <= gains.each).all()
    assert np.allclose(gains.each, each, rtol=1e-12)
    for region, total, marginal in zip(regions, gains.total.centre, gains.marginal, strict=True):
        most = most_gained(region, capacity, each)
        assert total == pytest.approx(most)
        if (region == IN).sum() < capacity <= 4 and (region == FREE).any():
            assert marginal == pytest.approx(most - most_gained(region, capacity - 1, each))


def test_gains_do_not_depend_on_how_ties_are_broken(monkeypatch):
    def last_first(keys, _, axis):
        return keys.shape[1] - 1 - np.argsort(keys[:, ::-1], axis=axis, kind="stable")

    monkeypatch.setattr(np, "argpartition", last_first)
    gains = gains_in(np.array([[OUT, OUT, IN]], np.int8), 2, Ball([[1, 2, 3]]), np.ones(3), None)
    assert gains.total.centre == pytest.approx(9)
    assert gains.marginal == 0


def test_a_parabola_is_bounded_by_its_exact_least_value():
    slopes, curvatures = [-3, -0.7, 0, 0.1, 2.5], [-1.1, -0.0, 0, 0.3, 2]
    cases = np.array(list(product(slopes, [0, 0.25], curvatures, [-2.1, 0.3], [0.4, 1.7]))).T
    slopes, curvatures, ends = Ball(cases[0], cases[1]), cases[2], cases[3:]
    least = [
        -max(gain_within(-(slope + side * radius) / 2, *rest) for side in (-1, 1))
        for slope, radius, *rest in exact(cases.T)
    ]
    found = least_between(slopes, curvatures, *ends).low
    assert (exact(found) <= least).all()
    assert np.allclose(found[cases[1] == 0], np.array(least, float)[cases[1] == 0], atol=1e-12)


BOUNDED = [{}, {"bounds": (-0.5, 0.75)}, {"bounds": (0.25, 2), "include": [1]}]


def require_close(problem, witness, expected):
    optimum = Exact(problem).optimum()
    assert 0 < expected <= optimum * (1 + 1e-12)
    assert lower_bound(problem, witness).proven == pytest.approx(expected, rel=1e-9)
    assert max(blurred_results(lambda: lower_bound(problem, witness).proven)) <= expected


@pytest.mark.parametrize("options", BOUNDED)
def test_the_residual_form(options):
    problem = regression(2, ridge=9.0, width=4, **options)
    design = design_of(problem)
    rows, residual = design.columns.rows, 0.3 * design.columns.rows[-1]
    value = 2 * residual @ rows[-1] - residual @ residual
    expected = minorant_bound(problem, value, rows[:-1] @ residual, 9 / design.scales**2)
    require_close(problem, tree(problem, "residual", residual), expected)


@pytest.mark.parametrize("options", BOUNDED)
def test_the_centre_form(options):
    problem = regression(2, ridge=9.0, width=4, **options)
    matrix, diagonal = scaled_matrix(problem).astype(float), np.array([0.2, 0.25, 0.3, 0.15])
    rest = matrix[:-1, :-1] - np.diag(diagonal)
    centre = np.linalg.solve(matrix[:-1, :-1], matrix[-1, :-1])
    value, slopes = matrix[-1, -1] - centre @ rest @ centre, matrix[-1, :-1] - rest @ centre
    row = [3, 0, 1, 2, 3, centre[3] / 2, *centre[:3], centre[3] / 2]
    witness = tree(problem, "centre", row, diagonal=diagonal)
    require_close(problem, witness, minorant_bound(problem, value, slopes, diagonal))


@pytest.mark.parametrize("options", BOUNDED)
def test_the_shifts_form(options):
    problem = regression(2, ridge=9.0, width=4, **options)
    slopes, curvatures = np.array([0.05, -0.02, 0.03, 0.04]), np.array([0.2, 0.25, 0.3, 0.15])
    value = least_on(scaled_matrix(problem).astype(float), range(4), 0.0, slopes, curvatures)
    witness = tree(problem, "shifts", [*slopes, *curvatures])
    require_close(problem, witness, minorant_bound(problem, value, slopes, curvatures))


def test_shifts_leave_out_the_free_columns_of_a_full_support():
    problem = regression(2, include=[0, 3])
    assert bound(problem, "shifts", np.zeros(12)) == pytest.approx(float(Exact(problem).optimum()))


def test_screening_puts_out_the_columns_that_would_reach_the_level():
    problem = SparseRegression(np.eye(4), [0.9, 0.8, 0.4, 0.2], 2, ridge=1.0)
    residual, region = np.array([[0.45, 0.4, 0.4, 0.2]]), np.zeros((1, 4), np.int8)
    # The bound is 0.925. The gains are the squares of the residual, and so the marginal is 0.16.
    for level, count in ((None, 0), (1.046, 0), (1.044, 1), (0.926, 1), (0.924, 3)):
        rules = tree(problem, "residual", residual, level=level).rules(problem)
        ball, left = rules.bound(region.copy(), residual)
        assert ball.centre == pytest.approx(0.925)
        assert left[0].tolist() == [FREE] * (4 - count) + [OUT] * count
    rules = tree(problem, "residual", residual, level=1.0450001).rules(problem)
    for _, left in blurred_results(lambda: rules.bound(region.copy(), residual)):
        assert (left == FREE).all()
    rules = tree(problem, "residual", residual, level=0.0).rules(problem)
    _, left = rules.bound(np.array([[FREE, FREE, FREE, IN]], np.int8), residual)
    assert left.tolist() == [[OUT, OUT, OUT, IN]]


@pytest.mark.parametrize("form", ["residual", "shifts"])
def test_a_leaf_short_of_the_level_is_eliminated(form):
    problem = regression(2)
    optimum, useless = float(Exact(problem).optimum()), np.ones(12)
    assert bound(problem, form, useless) == 0
    assert bound(problem, form, useless, level=1e9) == pytest.approx(optimum)
    assert bound(problem, form, useless, level=1e-3) == 1e-3 * problem.unit**2


@pytest.mark.parametrize("cells", [1, 14, 21, 1000])
def test_every_leaf_counts_however_they_are_gathered(cells, monkeypatch):
    monkeypatch.setattr(tree_module, "GATHERED_CELLS", cells)
    problem = regression(2)
    known, splits = Exact(problem), [0, 1, 1, -1, 2, 2, -1, -1, -1, -1, -1]
    parts = [((), (0, 1)), ((0, 1), ()), ((1,), (0, 2)), ((1, 2), (0,)), ((0,), (1, 2))]
    expected = sorted(float(known.optimum(*part)) for part in [*parts, ((0, 2), (1,))])
    groups = list(tree(problem, splits=splits).leaf_bounds(problem))
    assert max(map(len, groups)) <= max(1, cells // 7)
    assert np.sort(np.vstack(groups)[:, 0]) * problem.unit**2 == pytest.approx(expected)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("factors", [[1, 1, -1], [3, 0.1, -7], [1e-200, 1e200, 1e-310]])
def test_a_relation_is_its_exact_combination(factors, intercept):
    matrix = regression().matrix + 1e12 * intercept
    matrix[:, 2] = matrix[:, 0] + matrix[:, 1]
    problem = replace(regression(intercept=intercept), matrix=matrix)
    members = np.array([[0, 1, 2, -1], [6, -1, 3, 4]])
    factors = np.array([[*factors, 5], [1, 5, 0.3, -2]])
    columns = extended(problem, members, factors)
    table = exact(np.column_stack([matrix, problem.target]))
    true = [table[:, :3] @ exact(factors[0, :3]), table[:, [6, 3, 4]] @ exact([1, 0.3, -2])]
    first, second = (part - intercept * part.sum() / 12 for part in true)
    first, second = (first / abs(first).max()).astype(float), second.astype(float) / problem.unit
    assert np.allclose(columns.rows[7], first / np.linalg.norm(first), rtol=0, atol=1e-14)
    assert np.allclose(columns.rows[8], second, rtol=0, atol=1e-14)
    assert columns.lengths[7:] == pytest.approx([1, np.linalg.norm(second)], rel=1e-13)
    assert not columns.ridges.any()


def test_a_relation_applies_only_where_all_its_members_remain():
    members = np.array([[0, 1, -1], [1, 0, -1], [1, 2, 3]])
    chosen = np.array([[1, 1, 1, 1], [1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 1, 1]], bool)
    found = [np.flatnonzero(row).tolist() for row in rewritten(chosen, members)]
    assert found == [[2, 3, 4, 6], [1, 3, 4], [2, 3, 6], [0, 2, 3]]


@pytest.mark.parametrize("rows", [None, np.zeros(12)])
@pytest.mark.parametrize("whole", [False, True])
def test_a_relation_bounds_dependent_columns(whole, rows):
    matrix = np.round(regression().matrix * 8) if whole else regression().matrix.copy()
    matrix[:, 2] = matrix[:, 0] + matrix[:, 1]
    problem = replace(regression(6, include=[0, 1, 2]), matrix=matrix)
    optimum = Exact(problem).optimum()
    assert bound(problem, "shifts", rows) == 0
    for factors in ([1, -1, -1], [-4, 4, 4]):
        found = bound(problem, "shifts", rows, members=[[2, 0, 1]], factors=[factors])
        assert optimum * (1 - 1e-9) <= found <= optimum
    assert bound(problem, "shifts", rows, members=[[2, 0, 1]], factors=[[1, 1, 1]]) == 0


def test_a_relation_on_the_target_bounds_a_nearly_exact_fit():
    base = regression(3, include=[0, 1])
    problem = replace(base, target=base.matrix[:, :2] @ [2, -3] + 1e-10 * base.target)
    optimum = Exact(problem).optimum()
    assert bound(problem) == 0
    found = bound(problem, members=[[3, 4, 5], [6, 0, 1]], factors=[[1, 1, 1], [1, -2, 3]])
    assert optimum * (1 - 1e-9) <= found <= optimum


def test_a_shifted_column_takes_no_part_in_a_relation():
    problem = regression(3, include=[0, 1], bounds=(-0.1, 0.1))
    for place in (0, 6):
        row = 0.01 * np.eye(12)[place]
        related = bound(problem, "shifts", row, members=[[0, 1]], factors=[[1, 5]])
        assert 0 < related == pytest.approx(bound(problem, "shifts", row), rel=1e-12)


@pytest.mark.parametrize("ridge", [0.0, 2.0])
def test_a_forced_constant_column_takes_a_place(ridge):
    matrix = regression().matrix.copy()
    matrix[:, 1], matrix[:, 3], matrix[:, 4] = 0.1, 0.0, -0.7
    options = {"include": [1], "intercept": True, "ridge": ridge, "weights": WEIGHTS}
    problem = replace(regression(2, **options), matrix=matrix)
    assert design_of(problem).root.tolist() == [FREE, IN if ridge else OUT, FREE, OUT, OUT, FREE]
    assert bound(problem) == pytest.approx(float(Exact(problem).optimum()))
    assert design_of(problem).columns.diagonal[[1, 3, 4]] == pytest.approx([ridge > 0] * np.ones(3))
    diagonal = np.array([0, 0, 0, 9.0, 9.0, 0])
    assert bound(problem, "centre", diagonal=diagonal) == bound(problem)


def random_witness(rng, problem):
    """Any splits, with rows near those of a good fit, of which some entries are extreme."""
    design, width = design_of(problem), problem.shape[1]
    splits, waiting = [], 1
    while waiting:
        splits.append(rng.integers(width) if len(splits) < 12 and rng.random() < 0.7 else -1)
        waiting += 1 if splits[-1] >= 0 else -1
    gram, data, ridges = design.columns.gram, design.columns.rows, design.least_ridges
    fit = np.linalg.lstsq(gram[:-1, :-1], gram[-1, :-1])[0] * (rng.random((3, width)) < 0.9)
    form, given = str(rng.choice(["residual", "centre", "shifts"])), {}
    curvatures = np.full(width, np.linalg.eigvalsh(gram[:-1, :-1])[0] / 2)
    if form == "centre" and curvatures[0] > 1e-9:
        rows, given = np.hstack([np.tile(np.arange(width), (3, 1)), fit]), {"diagonal": curvatures}
    elif form == "residual":
        rows = data[-1] - fit @ data[:-1]
    else:
        form, rows = "shifts", np.hstack([fit * ridges, np.tile(curvatures, (3, 1))])
    rows[0, -1] = rng.choice([np.nan, np.inf, -np.inf, 1e300, -1e160, 1e-320, -0.0, -1])
    if problem.ridge == 0:
        members = np.array([rng.permutation(width)[:3] for _ in range(3)])
        factors = rng.choice([-2, -1, 1, 0.3, 1e-200], members.shape)
        members[0, 0], factors[0, 0] = width, 1
        given |= {"members": members, "factors": factors}
    return tree(problem, form, rows, splits=splits, uses=rng.integers(-1, 3, len(splits)), **given)


@each_flaw
def test_no_tree_proves_more_than_the_optimum(flaw):
    rng, useful = np.random.default_rng(FLAWS.index(flaw)), 0
    for _ in range(4):
        problem = random_problem(rng, flaw, most_columns=4)
        optimum = Exact(problem).optimum()
        for share in (None, 1.001, 1.5, 10):
            level = share and float(optimum) * share / problem.unit**2
            found = lower_bound(problem, replace(random_witness(rng, problem), level=level))
            assert found.claim <= found.proven <= optimum
            useful += found.proven > optimum / 2
    assert useful


@pytest.mark.parametrize("sparsity", [2, 3])
@pytest.mark.parametrize("rows", [None, np.zeros(8)])
def test_a_claim_on_nearly_dependent_columns_survives_another_order_of_summing(rows, sparsity):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(25, 4))
    target = matrix[:, 2] + 0.3 * rng.normal(size=25)
    matrix[:, 2] = matrix[:, 0] + 1e-4 * matrix[:, 2]
    orders = [rng.permutation(25) for _ in range(8)]
    problems = [SparseRegression(matrix[at], target[at], sparsity) for at in orders]
    found = [lower_bound(problem, tree(problem, "shifts", rows)) for problem in problems]
    assert 0.99 * found[0].proven < max(each.claim for each in found)
    assert max(each.claim for each in found) <= min(each.proven for each in found)


def test_the_objective_allows_for_rounding_the_difference_from_the_origin(monkeypatch):
    seen, product_of = [], Ball.__matmul__
    monkeypatch.setattr(Ball, "__matmul__", lambda a, b: seen.append(a) or product_of(a, b))
    table = np.array([[0.1, 3e-200], [1e140, -7e139], [1e-200, 1e-201], [0.3e140, 1e139]])
    for data in (table, table[::-1]):
        problem = SparseRegression(data[:, :1], data[:, 1], 1, intercept=True)
        seen.clear()
        checker.objective(problem, np.ones(1))
        assert contains(seen[0], (exact(data) - exact(data[0])) / Fraction(problem.unit))


def test_a_product_with_the_gram_matrix():
    columns, vectors = unit_columns(0.0), np.arange(12.0).reshape(2, 6)
    assert np.allclose(columns.times(sparse.csr_array(vectors)), vectors @ matrix_of(columns))


def test_a_ridge_that_underflows_upwards():
    problem = SparseRegression([[2.0**39]], [0.0], 1, ridge=0.7 * 2.0**-994)
    design = design_module.Design(problem)
    assert exact(design.least_ridges) <= Fraction(problem.ridge) / exact(design.scales) ** 2
