"""The block bound: its formulas in rational arithmetic, its allowances, conditions and hint."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from fractions import Fraction

import exact_blocks
import formulas
import numpy as np
import pytest
from blurring import blurred_results
from exact_blocks import Block, fields_of, random_blocks
from oracles import exact

import certlr
from certlr.proof.arithmetic import quadratics
from certlr.proof.arithmetic.ball import Ball, Unproven
from certlr.proof.bounds import blocks as block_bound
from certlr.proof.bounds import completion_blocks
from certlr.proof.bounds.blocks import Blocks, Cuts
from certlr.proof.bounds.completion_blocks import BoxTree, CompletionBlocks
from certlr.proof.bounds.split_blocks import SplitBlocks
from certlr.proof.check import lower_bound

UNIT, U = 8.0, Fraction(1, 2**53)
TABLE = np.random.default_rng(0).uniform(-0.9, 0.9, (7, 4))
TABLE[[3, 4, 5, 6], [0, 0, 2, 2]] = np.nan
PLAIN = certlr.MatrixCompletion(UNIT * TABLE, 2)
#: Group 0 has rows with different gaps, group 1 has no summary, and group 2 has no row.
SUMMARIES = {
    "groups": np.array([-1, -1, 0, 0, 0, -1, 1]),
    "summary_groups": np.array([0, 2, 0]),
    "summaries": np.random.default_rng(1).uniform(-0.9, 0.9, (3, 4)),
}
SUMMARISED, SLACK = exact_blocks.summarised(TABLE, **SUMMARIES)
SEEN = ~np.isnan(SUMMARISED)
#: They overlap, repeat a row, and leave out some cells and a whole row.
PLACES = [([0, 3, 1, 3], [1, 2, 3]), ([2, 1], [0, 1, 3]), ([5], [1, 2])]
BLOCKS = random_blocks(np.random.default_rng(2), PLACES)
WITH_GAPS = random_blocks(np.random.default_rng(2), [*PLACES, ([2, 3], [0, 2])], size=0.1)
WITNESS = CompletionBlocks(**fields_of(BLOCKS), **SUMMARIES, spends_ridge=False, shift=None)
LAYOUT = {name: getattr(WITNESS, name) for name in ("shapes", "rows", "columns")}
NUMBERS = np.concatenate([WITNESS.multipliers, WITNESS.row_weights, WITNESS.levels])
NO_BLOCKS = fields_of([])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def assert_is_bound(call, expected, *, blurred=True):
    """The ball is just below the exact value, and stays below it when any operation is blurred."""
    ball = call()
    assert expected - Fraction(1e-10) <= exact(ball.low) <= expected
    for ball in blurred_results(call) if blurred else []:
        assert not ball.low > float(expected) + 1e-10


def box_tree(splits, uses, witnesses, **changes):
    fields = {**LAYOUT, **SUMMARIES, "spends_ridge": False, "shift": None} | changes
    return BoxTree(np.array(splits), np.array(uses), np.array(witnesses), None, **fields)


def node_witness(roots):
    return np.append(NUMBERS, roots).astype(np.float32)


def split_problem(sparsity=2, ridge=0.3, rank=2):
    return certlr.SparsePlusLowRank(
        UNIT * TABLE, rank, sparsity, low_rank_ridge=ridge, sparse_ridge=2
    )


def split_witness(rng, blocks):
    curvatures, pulls = rng.uniform([[0.4], [-0.5]], 0.6, (2, 24))
    return SplitBlocks(**fields_of(blocks), curvatures=curvatures, pulls=pulls)


# The formulas.


@pytest.mark.parametrize("batch", [1, 20, 1000])
def test_the_block_bound_on_summaries(batch, monkeypatch):
    monkeypatch.setattr(block_bound, "BATCH_ENTRIES", batch)
    expected = exact_blocks.completion_bound(SUMMARISED, BLOCKS, 2) - SLACK
    assert_is_bound(lambda: WITNESS.bound(PLAIN), expected, blurred=batch == 1000)


@pytest.mark.parametrize(
    ("ridge", "nuclear", "spends"),
    [(0.3, 0, True), (0.3, 2, True), (0.3, 2, False), (0.3, 0, False), (0, 2, False), (0, 2, True)],
)
def test_the_block_bound_with_penalties(ridge, nuclear, spends, rng):
    spent = ridge * spends
    blocks, curved = WITH_GAPS if spent else BLOCKS, SEEN | (spent > 0)
    shift = curved * rng.uniform(-0.5, 0.5, SEEN.shape)
    squares = formulas.eigenvalues(shift.T @ shift)
    scale, penalty = formulas.scale_and_penalty(squares, 2, ridge - spent, nuclear / UNIT)
    expected = exact_blocks.completion_bound(SUMMARISED, blocks, 2, spent, scale * shift) - SLACK
    witness = replace(WITNESS, **fields_of(blocks), spends_ridge=spends, shift=shift[curved])
    problem = replace(PLAIN, ridge=ridge, nuclear=nuclear)
    blurred = bool(ridge and nuclear)
    assert_is_bound(lambda: witness.bound(problem), expected - Fraction(penalty), blurred=blurred)


def test_a_summarised_table_with_fewer_rows_than_the_rank(rng):
    row, shift = rng.uniform(-1, 1, (2, 1, 4))
    summaries = {"groups": np.zeros(7, int), "summary_groups": np.zeros(1, int), "summaries": row}
    table, slack = exact_blocks.summarised(TABLE, **summaries)
    shift[np.isnan(table)] = 0
    expected = exact_blocks.completion_bound(table, [], 2, 0, shift) - slack
    expected -= np.sum(exact(shift) ** 2) / Fraction(0.3)
    witness = replace(WITNESS, **NO_BLOCKS, **summaries, shift=shift[~np.isnan(table)])
    assert_is_bound(lambda: witness.bound(replace(PLAIN, ridge=0.3)), expected, blurred=False)


def test_eckart_and_young_is_a_block_bound():
    table = TABLE[:3].T
    left, values, right = np.linalg.svd(table, full_matrices=False)
    shares = 0.9999 * np.minimum(values / values[0], values[0] / values)
    block = Block(range(4), range(3), (left * shares) @ right, np.ones(4), values[0])
    alone = {"groups": np.full(4, -1), "summary_groups": np.zeros(0, int), "summaries": table[:0]}
    witness = replace(WITNESS, **fields_of([block]), **alone)
    proven = lower_bound(certlr.MatrixCompletion(table, 1), witness).proven
    assert 0.999 <= proven / np.sum(values[1:] ** 2) <= 1


@pytest.mark.parametrize(("sparsity", "ridge"), [(0, 0.3), (2, 0.3), (2, 0), (99, 0.3)])
def test_blocks_with_outliers(sparsity, ridge, rng):
    places = [([0, 1, 2], [0, 1, 2]), ([3, 1, 5], [0, 1, 3] if ridge else [1, 3])]
    blocks, problem = random_blocks(rng, places, size=0.15), split_problem(sparsity, ridge)
    witness = split_witness(rng, blocks)
    expected = exact_blocks.split_bound(TABLE, blocks, problem, witness.curvatures, witness.pulls)
    assert_is_bound(lambda: witness.bound(problem), expected, blurred=(sparsity, ridge) == (2, 0.3))


def test_only_outliers_limit_the_curvature_to_their_weight(rng):
    witness = replace(split_witness(rng, []), curvatures=np.full(24, 1.2))
    witness.bound(split_problem(sparsity=0))
    with pytest.raises(Unproven, match="divisor"):
        witness.bound(split_problem(sparsity=1))


def test_a_rank_beyond_the_short_side_counts_as_that_side(rng):
    witness = split_witness(rng, BLOCKS[:1])
    huge, full = (witness.bound(split_problem(rank=rank)).low for rank in (10**400, 4))
    assert huge == full


def test_the_bound_at_a_box(rng):
    low, high = np.sort(rng.uniform(-1, 1, (2, *SEEN.shape)), axis=0)
    roots = SEEN * rng.choice([0, 0.7, -1.3], SEEN.shape).astype(np.float32)
    expected = exact_blocks.completion_bound(SUMMARISED, BLOCKS, 2, box=(low, high, roots)) - SLACK
    # The numbers of a node count as rounded to single precision.
    witnesses = node_witness(roots[SEEN])[None].astype(float) * (1 + 1e-9)
    rules, regions = box_tree([], [], []).rules(PLAIN), np.append(low[SEEN], high[SEEN])[None]
    assert rules.witness_size == witnesses.size
    assert_is_bound(lambda: rules.bound(regions, witnesses)[0][0], expected)


def test_the_first_box_holds_every_best_fit():
    data = np.nan_to_num(SUMMARISED)
    reach = np.linalg.norm(data, axis=1, keepdims=True)
    ends = np.array([(data - reach)[SEEN], (data + reach)[SEEN]]) / 2
    tree = box_tree([], [], [])
    assert tree.rules(PLAIN).root == pytest.approx(ends.ravel(), abs=1e-12)
    for low, high in blurred_results(lambda: np.split(tree.rules(PLAIN).root, 2)):
        assert (low <= ends[0]).all()
        assert (high >= ends[1]).all()


def test_a_split_halves_one_side():
    rules, sides = box_tree([], [], []).rules(PLAIN), SEEN.sum()
    regions = np.tile(np.arange(2.0 * sides), (2, 1))
    below, above = regions.copy(), regions.copy()
    middles = np.array([1, sides - 1]) + sides / 2
    below[[0, 1], [sides + 1, -1]] = above[[0, 1], [1, sides - 1]] = middles
    assert np.array_equal(rules.split(regions, np.array([1, sides - 1])), (below, above))
    with pytest.raises(Unproven, match="does not exist"):
        rules.split(regions, np.array([0, sides]))


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e39])
@pytest.mark.parametrize("place", [0, len(NUMBERS) - 1, -1])
def test_a_node_whose_numbers_are_not_finite_singles_proves_nothing(wrong, place):
    witness = node_witness(np.ones(SEEN.sum())).astype(float)
    witness[place] = wrong
    rules = box_tree([], [], []).rules(PLAIN)
    with np.errstate(all="ignore"):
        assert rules.bound(rules.root[None], witness[None])[0].centre == -np.inf


def test_narrow_indices_do_not_wrap(rng):
    table = rng.uniform(-0.9, 0.9, (100, 13))
    blocks = random_blocks(rng, [(range(88, 100), range(13))] * 11, size=0.03)
    alone = {"groups": np.full(100, -1), "summary_groups": np.zeros(0, int), "summaries": table[:0]}
    wide = replace(WITNESS, **fields_of(blocks), **alone)
    names = (*LAYOUT, "groups", "summary_groups")
    narrow = replace(wide, **{name: getattr(wide, name).astype(np.int8) for name in names})
    problem = certlr.MatrixCompletion(table, 2)
    assert narrow.bound(problem).low == wide.bound(problem).low


# The allowances for error.


def cuts_of(blocks, shape):
    fields = list(fields_of(blocks).values())
    return Cuts(Blocks(shape, *fields[:3]), *fields[3:])


def assert_allows(radius, roundings, size):
    needed = roundings * U / (1 - roundings * U) * size
    assert np.all((needed <= exact(radius)) & (exact(radius) <= 2 * needed))


@pytest.mark.parametrize("size", [0.75, 2.0**-140, 2.0**120])
def test_the_allowance_for_pulls_that_cancel(size):
    blocks = [Block([0], [0], [sign * size], [size], size) for sign in (1, -1) * 10]
    pulls = cuts_of(blocks, (2, 1))._pulls()[0]
    assert pulls.centre == 0
    assert_allows(pulls.radius, 20, 20 * Fraction(size) ** 3)


@pytest.mark.parametrize(("height", "depth"), [(30, 2), (2, 30)])
@pytest.mark.parametrize("size", [0.75, 2.0**-140, 2.0**120])
def test_the_allowance_for_loads_that_cancel(height, depth, size):
    multiplier = size * np.tile([[1.0, 4], [1, -4]], (height // 2, 1))
    block = Block(range(height), [0, 1], multiplier, np.full(height, size), 0)
    cuts = cuts_of([*[block] * depth, Block([1], [0], [0], [0], 0)], (height, 2))
    weights, grams = cuts._load_factors()
    loads = cuts._loads(weights[[0]] @ grams, cuts.blocks.held[:1], 2)[0]
    sizes = height * depth * Fraction(size) ** 4 * np.array([[1, 4], [4, 16]], dtype=object)
    assert np.array_equal(exact(loads.centre), np.diag(sizes.diagonal()))
    assert_allows(loads.radius, height + depth - 1, sizes)


def test_a_claim_allows_for_another_machines_gram_matrices():
    """The rounding of a tall group's Gram matrix must be in the radius, which sets the margin."""
    problem = certlr.MatrixCompletion(np.full((4096, 1), 0.75), 1)
    summaries = {"groups": np.zeros(4096, int), "summary_groups": np.zeros(1, int)}
    witness = replace(WITNESS, **NO_BLOCKS, **summaries, summaries=np.array([[48.0]]))
    assert_allows(witness.quadratic(problem).constant.radius, 4096, 48**2)


# The guess of L and y.

HESSIAN, SLOPE = np.array([[4.0, -1, 0.5], [-1, 9, 2], [0.5, 2, 3]]), np.array([1.0, -2, 0.5])
SCALES = np.array([2.0, 3, 1.5])


def least_values(hessian=HESSIAN, radius=0.0, scales=SCALES):
    return quadratics.least_values(Ball(hessian[None], radius), Ball(SLOPE[None]), scales[None])


def guess(monkeypatch, factor, centre, leeway=0.0):
    answer = factor[None], centre[None], leeway
    monkeypatch.setattr(quadratics, "completed_squares", lambda *_: answer)


@pytest.mark.parametrize("radius", [0, 0.05])
def test_a_poor_guess_is_charged_by_gershgorins_theorem(radius, rng, monkeypatch):
    factor = 0.7 * np.linalg.cholesky(HESSIAN) + 0.05 * rng.standard_normal((3, 3))
    centre = rng.standard_normal(3)
    guess(monkeypatch, factor, centre)
    rest, scales = exact(HESSIAN) - exact(factor) @ exact(factor).T, exact(SCALES)
    margins = 2 * rest.diagonal() - scales * ((np.abs(rest) + Fraction(radius)) @ (1 / scales))
    misses = exact(SLOPE) - exact(factor) @ exact(centre)
    expected = -np.sum(exact(centre) ** 2 + misses**2 / margins)
    assert expected <= exact_blocks.least_value(exact(HESSIAN), exact(SLOPE))
    assert_is_bound(lambda: least_values(radius=radius), expected)


def test_no_guess_gives_a_false_bound(rng, monkeypatch):
    least, factor = -SLOPE @ np.linalg.solve(HESSIAN, SLOPE), np.linalg.cholesky(HESSIAN)
    accepted = 0
    for _ in range(200):
        stretches = rng.choice([0, 0.9, 0.999, -0.9, 1.001, 1e200, np.nan, np.inf], 2)
        with suppress(Unproven), np.errstate(all="ignore"):
            centre = stretches[1] * np.linalg.solve(factor, SLOPE)
            guess(monkeypatch, stretches[0] * factor, centre, rng.choice([0, -1e3, np.nan]))
            low = least_values().low
            assert not low > least
            accepted += np.isfinite(low)
    assert accepted > 20


@pytest.mark.parametrize(("factor", "centre"), [((3, 1), (3,)), ((3, 3), (1,))])
def test_a_guess_of_the_wrong_shape(factor, centre, monkeypatch):
    guess(monkeypatch, np.zeros(factor), np.zeros(centre))
    with pytest.raises(Unproven, match="wrong shape"):
        least_values()


@pytest.mark.parametrize("place", range(4))
def test_a_guess_cannot_change_the_quadratic(place, monkeypatch):
    monkeypatch.setattr(quadratics, "completed_squares", lambda *given: given[place].fill(0))
    with pytest.raises(ValueError, match="read-only"):
        least_values(HESSIAN.copy(), np.zeros((1, 3, 3)), SCALES.copy())


def test_a_quadratic_outside_its_conditions():
    with pytest.raises(Unproven, match="scale is not positive"):
        least_values(scales=-SCALES)
    with pytest.raises(Unproven, match="convex"):
        least_values(HESSIAN - 3 * np.eye(3))


def test_a_claim_covers_a_guess_that_is_rounded_differently(rng):
    """Reordering the variables stands in for another BLAS, on quadratics that are barely convex."""
    for room in 10.0 ** -np.arange(1, 10):
        basis, scales = np.linalg.qr(rng.standard_normal((12, 12)))[0], 10 ** rng.uniform(-6, 0, 12)
        hessian = (basis * np.geomspace(room, 1, 12)) @ basis.T * np.outer(scales, scales)
        hessian, slope = (hessian + hessian.T) / 2, scales * rng.standard_normal(12)
        balls = [
            quadratics.least_values(
                Ball(hessian[None, order][:, :, order]),
                Ball(slope[None, order]),
                scales[None, order],
            )
            for order in (rng.permutation(12) for _ in range(4))
        ]
        assert max(b.centre - 3 * b.radius for b in balls) <= min(b.low for b in balls)


# The conditions.


@pytest.mark.parametrize(
    ("field", "spoil", "reason"),
    [
        ("shapes", lambda a: a - 1, "shapes holds an index"),
        ("shapes", lambda a: a + 3, "shapes holds an index"),
        ("rows", lambda a: a + 1, "rows holds an index"),
        ("rows", lambda a: a - 1, "rows holds an index"),
        ("rows", lambda a: np.where(a == 0, 2, a), "no curvature"),
        ("columns", lambda a: a + 1, "columns holds an index"),
        ("columns", lambda a: a - 1, "columns holds an index"),
        ("columns", lambda a: a.clip(max=2), "must be rising"),
        ("multipliers", lambda a: a[1:], "multipliers has shape"),
        ("multipliers", lambda a: 9 * a, "convex"),
        ("multipliers", lambda a: a.astype(float), "must be float32"),
        ("row_weights", lambda a: a * np.inf, "row_weights holds NaN"),
        ("levels", lambda a: a * np.nan, "levels holds NaN"),
        ("groups", lambda a: a - 1, "^groups holds an index"),
        ("groups", lambda a: a + 2, "^groups holds an index"),
        ("summary_groups", lambda a: a - 1, "summary_groups holds an index"),
        ("summary_groups", lambda a: a + 10**9, "summary_groups holds an index"),
        ("summary_groups", lambda a: np.tile(a, 3), "more summaries than rows"),
        ("summaries", lambda a: a * np.nan, "summaries holds NaN"),
        ("summaries", lambda a: a * 1e160, "NaN or infinite"),
        ("spends_ridge", int, "true or false"),
        ("shift", lambda _: np.zeros(SEEN.size), "shift has shape"),
    ],
)
def test_blocks_outside_their_conditions(field, spoil, reason):
    with pytest.raises(Unproven, match=reason):
        lower_bound(PLAIN, replace(WITNESS, **{field: spoil(getattr(WITNESS, field))}))


@pytest.mark.parametrize(("shape", "rows"), [((3, 1), [0, 1, 2]), ((1, 3), [0])])
def test_a_block_may_be_the_whole_table(shape, rows):
    assert Blocks(shape, np.array([shape]), np.array(rows), np.arange(shape[1])).held.all()


@pytest.mark.parametrize("wrong", [-1.0, np.nan])
def test_a_cell_is_left_out_only_if_its_curvature_is_zero(wrong):
    with pytest.raises(Unproven, match="negative or NaN"):
        cuts_of([], (1, 2)).least(1, np.array([[1, wrong]]), Ball(np.ones((1, 2))))


def test_outliers_need_positive_curvatures(rng):
    witness = replace(split_witness(rng, []), curvatures=np.arange(24) / 99)
    with pytest.raises(Unproven, match="must be positive"):
        witness.bound(split_problem())


def test_without_summaries_there_is_no_group():
    nothing = {"summary_groups": np.zeros(0, int), "summaries": np.zeros((0, 4))}
    with pytest.raises(Unproven, match="groups holds an index"):
        replace(WITNESS, **NO_BLOCKS, **nothing).bound(PLAIN)


def test_summaries_that_leave_no_entry():
    problem = certlr.MatrixCompletion([[1, None], [None, 2]], 1, ridge=1)
    groups = {"groups": np.zeros(2, int), "summary_groups": np.zeros(1, int)}
    fields = {**groups, "summaries": np.ones((1, 2)), **{name: NO_BLOCKS[name] for name in LAYOUT}}
    with pytest.raises(Unproven, match="no entries"):
        lower_bound(problem, box_tree([-1], [0], [[]], **fields))


@pytest.mark.parametrize(
    ("module", "limit", "needed", "reason"),
    [
        (block_bound, "MAX_CELLS", 28, "table is too large"),
        (block_bound, "MAX_WIDTH", 4, "table is too large"),
        (block_bound, "MAX_BLOCKS", 3, "too many blocks"),
        (block_bound, "MAX_PAIRS", 9 + 9 + 4, "blocks are too large"),
        (block_bound, "MAX_PRODUCTS", 36 + 18 + 4, "blocks are too large"),
        (block_bound, "MAX_CUBES", 3 * 27 + 64 + 8, "too many long rows"),
        (completion_blocks, "MAX_GROUPS", 3, "out of range"),
        (completion_blocks, "MAX_GRAM_ENTRIES", 9 + 9 + 16, "Gram matrices are too large"),
    ],
)
@pytest.mark.parametrize("lack", [0, 1])
def test_each_limit_on_size(module, limit, needed, reason, lack, monkeypatch):
    monkeypatch.setattr(module, limit, needed - lack)
    with pytest.raises(Unproven, match=reason) if lack else nullcontext():
        WITNESS.bound(PLAIN)


def test_outliers_have_the_same_limit_on_the_table(rng, monkeypatch):
    monkeypatch.setattr(block_bound, "MAX_CELLS", 27)
    with pytest.raises(Unproven, match="table is too large"):
        split_witness(rng, []).bound(split_problem())


def test_flat_blocks_that_would_fill_the_memory():
    shapes, columns = np.tile([1, 2000], (1000, 1)), np.tile(np.arange(2000), 1000)
    with pytest.raises(Unproven, match="blocks are too large"):
        Blocks((2000, 2000), shapes, np.zeros(1000, int), columns)
