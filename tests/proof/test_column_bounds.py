"""The column bound, against a second implementation and exact arithmetic."""

from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from blurring import blurred_results
from oracles import eigenvalue_from_below, exact
from scipy import linalg, sparse

from certlr import Certificate, PredictiveCompletion
from certlr.hints.quadratics import least_levels
from certlr.proof.arithmetic import spectrum
from certlr.proof.arithmetic.ball import UNIT, Ball, Unproven
from certlr.proof.bounds import columns
from certlr.proof.bounds.columns import ColumnBlocks
from certlr.proof.check import lower_bound

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("format1-predictive-columns*.certlr"))
FIELDS = [item.name for item in fields(ColumnBlocks)]


def make(rank=2, shape=(9, 5), side_weight=0.7, nuclear=0.5, gaps=True, pulls=2, seed=0):
    """With gaps, a row and a column are empty, a column has one entry, and an entry is 0."""
    rng, (height, width) = np.random.default_rng(seed), shape
    table = 3 * rng.standard_normal(shape)
    if gaps:
        table[rng.random(shape) < 0.2] = table[1] = table[:, 1] = table[:, 2] = np.nan
        table[0, 0], table[-1, 2] = 0, 1
    side = 11 * rng.standard_normal((height, rank + 2))
    problem = PredictiveCompletion(table, side, rank, side_weight=side_weight, nuclear=nuclear)
    count = problem.data.count
    return problem, ColumnBlocks(
        residual=0.1 * rng.standard_normal(count),
        basis=rng.standard_normal((rank + 2, rank + 1)),
        kept_roots=rng.uniform(0.4, 0.6, rank),
        shift=0.1 * rng.standard_normal((height, rank)),
        row_roots=rng.uniform(0.5, 0.8, height) / width**0.5,
        column_roots=np.append(1.1 * width**0.5, rng.uniform(0.7, 0.9, rank)),
        centres=0.1 * rng.standard_normal((height, rank + 1)),
        pulls=0.1 * rng.standard_normal((count, pulls)),
        mixes=rng.standard_normal((width, pulls, rank + 1)),
    )


def formula(problem, witness):
    """The formula of the manual, in units of the data's unit."""
    data, rank, unit = problem.data, problem.rank, problem.data.unit
    spread = np.zeros(data.shape)
    spread[data.rows, data.columns] = witness.residual
    residual = witness.residual * min(1, problem.nuclear / unit / 2 / linalg.norm(spread, 2))
    side = problem.side_weight**0.5 * problem.side / unit @ witness.basis
    side /= linalg.norm(witness.basis, 2)
    roots = np.outer(witness.row_roots, witness.column_roots)
    moves = np.einsum("ep,epk->ek", witness.pulls, witness.mixes[data.columns])
    moves += witness.centres[data.rows]
    rows = np.column_stack([data.values / unit - residual, side[data.rows, :rank]])
    rows = rows * roots[data.rows] + moves
    side[:, :rank] = side[:, :rank] * witness.kept_roots + witness.shift
    blocks = [side, *(rows[data.columns == column] for column in set(data.columns))]
    value = residual @ (2 * data.values / unit - residual)
    value += sum(np.sum(linalg.svdvals(block)[rank:] ** 2) for block in blocks)
    value -= np.sum(moves[:, 0] ** 2 / (1 - roots[data.rows, 0] ** 2))
    value -= np.sum(moves[:, 1:] ** 2) + np.sum(witness.shift**2)
    for row, shift in enumerate(witness.shift):
        own = moves[data.rows == row, 1:]
        slope = witness.kept_roots * shift + roots[row, 1:] * own.sum(axis=0)
        value -= np.sum(slope**2 / (1 - witness.kept_roots**2 - len(own) * roots[row, 1:] ** 2))
    return value


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rank": 1},
        {"rank": 6},
        {"shape": (2, 5), "rank": 3},
        {"gaps": False},
        {"pulls": 0},
        {"pulls": 3},
        {"side_weight": 0},
        {"nuclear": 0},
        {"nuclear": 1e300},
    ],
    ids=str,
)
@pytest.mark.parametrize("cells", [0, 80, 1 << 16])
def test_the_formula(options, cells, monkeypatch):
    monkeypatch.setattr(columns, "BATCH_CELLS", cells)
    problem, witness = make(**options)
    found, expected = witness.bound(problem), formula(problem, witness)
    assert expected - 1e-9 <= found.low <= expected


@pytest.mark.parametrize("scale", [2.0**-400, 1.0, 2.0**400])
def test_a_tight_witness_stays_below_the_exact_optimum(scale):
    """Without gaps or a nuclear weight, the optimum is the tail of [A, √side_weight·Y]."""
    rng = np.random.default_rng(0)
    both = scale * (rng.standard_normal((6, 1)) + 0.1 * rng.standard_normal((6, 4)))
    problem = PredictiveCompletion(both[:, :2], both[:, 2:] / 2, 1, side_weight=4, nuclear=0)
    gram = exact(both / scale).T @ exact(both / scale)
    optimum = (np.trace(gram) - eigenvalue_from_below(gram, 0)) * Fraction(scale) ** 2

    (table, side), left = np.hsplit(both / problem.unit, 2), linalg.svd(both)[0][:, :1]
    basis, half = linalg.svd(left.T @ side)[2].T, 0.5**0.5
    lent, roots = side @ basis[:, :1], 0.7 * np.array([1 / half, half])
    misses, factors = lent - left @ (left.T @ lent), table.T @ left / (left.T @ lent)
    witness = ColumnBlocks(
        residual=np.zeros(12),
        basis=basis,
        kept_roots=np.array([half]),
        shift=-half * misses,
        row_roots=np.ones(6),
        column_roots=roots,
        centres=misses * [0, -roots[1]],
        pulls=(table - left @ (left.T @ table)).reshape(-1, 1),
        mixes=np.column_stack([np.full(2, 1 / roots[0] - roots[0]), -factors / roots[1]])[:, None],
    )
    assert (1 - 1e-8) * optimum <= lower_bound(problem, witness).proven <= optimum


def test_coarse_rounding_leaves_the_bound_true():
    problem, witness = make(rank=1, shape=(4, 2), gaps=False)
    expected = formula(problem, witness)
    for found in blurred_results(lambda: witness.bound(problem)):
        assert found.low <= expected + 1e-13


@pytest.mark.parametrize("scale", [2.0**-200, 1.0, 2.0**200])
@pytest.mark.parametrize("size", [1e-300, 1e-160, 1e-17, 1e-9, 1e80, 1e155, 1e308])
def test_no_witness_lifts_an_optimum_of_zero(scale, size):
    rng = np.random.default_rng(0)
    left = rng.integers(-9, 9, (5, 1)) * scale
    problem = PredictiveCompletion(left * [1, 2, -3], left * [5, 1, 7], 1, side_weight=3, nuclear=0)
    witness = make(rank=1, shape=(5, 3), gaps=False)[1]
    witness = replace(witness, shift=np.zeros((5, 1)), centres=np.zeros((5, 2)))
    witness = replace(witness, pulls=0 * witness.pulls)
    for name in FIELDS:
        changed = size * rng.uniform(-1, 1, getattr(witness, name).shape)
        try:
            found = lower_bound(problem, replace(witness, **{name: changed}))
        except Unproven:
            continue
        assert found.proven == 0


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_claim_holds_in_another_order(path):
    proof = Certificate.load(path)
    problem, witness, rng = proof.problem, proof.witness, np.random.default_rng(0)
    data, claim = problem.data, lower_bound(problem, witness).claim
    for _ in range(3):
        rows, others = (rng.permutation(length) for length in data.shape)
        positions = np.full(data.shape, -1)
        positions[data.rows, data.columns] = np.arange(data.count)
        positions = positions[rows][:, others]
        entries = positions[positions >= 0]
        moved = {name: getattr(witness, name)[rows] for name in ("shift", "row_roots", "centres")}
        moved |= {name: getattr(witness, name)[entries] for name in ("residual", "pulls")}
        shuffled = replace(problem, data=data.dense()[rows][:, others], side=problem.side[rows])
        found = lower_bound(shuffled, replace(witness, mixes=witness.mixes[others], **moved))
        assert 0 < claim <= found.proven


@pytest.mark.parametrize("name", FIELDS)
def test_a_damaged_field(name):
    problem, witness = make()
    array = getattr(witness, name)
    for damaged in (array[:1], array[None], array * np.nan, array.astype(np.float32), None):
        with pytest.raises(Unproven, match=name):
            replace(witness, **{name: damaged}).bound(problem)


@pytest.mark.parametrize(("rank", "kept"), [(0, 1), (2, 1), (2, 5), (5, 4)])
def test_a_basis_that_does_not_suit_the_rank(rank, kept):
    problem, witness = make()
    with pytest.raises(Unproven, match="does not suit"):
        replace(witness, basis=np.eye(4, kept)).bound(replace(problem, rank=rank))


def test_more_pulls_than_a_block_has_columns():
    problem, witness = make(pulls=4)
    with pytest.raises(Unproven, match="too many pulls"):
        witness.bound(problem)


@pytest.mark.parametrize(
    ("kept", "roots"), [(0, [1, 0]), (0, [-2, 0]), (1, [0, 0]), (0, [0, 0.5]), (0.8, [0, 0.31])]
)
def test_a_cell_cannot_lend_all_of_its_weight(kept, roots):
    problem, witness = make(rank=1, shape=(3, 4), gaps=False)
    weights = {"kept_roots": np.array([kept], float), "column_roots": np.array(roots, float)}
    with pytest.raises(Unproven, match="not proven positive"):
        replace(witness, row_roots=np.ones(3), **weights).bound(problem)


def test_a_basis_of_zeros_drops_the_side():
    problem, witness = make()
    found = replace(witness, basis=0 * witness.basis).bound(problem)
    assert found.low == pytest.approx(formula(replace(problem, side_weight=0), witness))


def test_a_side_entry_that_underflows():
    problem = PredictiveCompletion([[1.0]], [[1e90, 1e-250]], 1, side_weight=1, nuclear=0)
    side, unit, _ = columns.scaled_side(problem)
    errors = abs(exact(side.centre) - exact(problem.side) / Fraction(unit))
    assert (errors <= exact(side.radius)).all()


def sums_of_moves(pulls, mixes):
    width, count = len(mixes), pulls.shape[1]
    problem, witness = make(rank=1, shape=(1, width), gaps=False, pulls=count)
    witness = replace(witness, centres=np.zeros((1, 2)), pulls=pulls, mixes=mixes)
    return witness._blocks(problem.data, Ball(1.0), Ball([0.0]), Ball([[0.0]]))[1][0, 0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sum_of_moves_allows_for_any_order(sign):
    """Each addition to the first move may lose a roundoff of it."""
    pulls = sign * np.append(1, np.full(99, UNIT))[:, None]
    sums = sums_of_moves(pulls, np.ones((100, 1, 2)))
    assert 99 * UNIT <= sums.radius <= 200 * UNIT
    assert abs(exact(sums.centre) - exact(pulls).sum()) <= exact(sums.radius)


def test_a_sum_of_moves_keeps_the_error_of_each():
    sums = sums_of_moves(np.array([[1 / 3, -1]]), np.array([[[0.0, 3], [0, 1]]]))
    assert sums.radius >= UNIT
    assert abs(exact(sums.centre) - (3 * Fraction(1 / 3) - 1)) <= exact(sums.radius)


def test_a_row_without_entries_has_no_moves():
    witness = make(rank=1, shape=(2, 1), gaps=False)[1]
    data = PredictiveCompletion([[1], [None]], [[1], [1]], 1, side_weight=1, nuclear=0).data
    sums = witness._blocks(data, Ball(1.0), Ball(np.zeros(2)), Ball(np.zeros((2, 1))))[1][1, 0]
    assert abs(sums.centre) <= sums.radius < 1e-290


def test_a_tail_holds_for_every_block_in_the_ball():
    found = columns._tails(Ball([np.diag([3.0, 1])], [np.diag([0, 0.01])]))
    assert 0.5 < found.centre <= 0.99**2


def test_no_level_is_proven_beyond_the_error_of_a_block(monkeypatch):
    monkeypatch.setattr(columns, "least_levels", lambda *_: (np.array([0.985]), 0.0))
    with pytest.raises(Unproven, match="convex"):
        columns._tails(Ball([np.diag([3.0, 1])], [np.diag([0, 0.01])]))


@pytest.mark.parametrize("levels", [[1 + 1e-15], [1.0], [10.0], [np.inf], [0.5, 0.5], [[0.5]]])
def test_a_wrong_guess_of_a_level(levels, monkeypatch):
    monkeypatch.setattr(columns, "least_levels", lambda *_: (np.array(levels), 0.0))
    with pytest.raises(Unproven):
        columns._tails(Ball([np.diag([3.0, 1])]))


@pytest.mark.parametrize("level", [-1.0, np.nan])
def test_a_level_that_is_not_positive_counts_as_zero(level, monkeypatch):
    monkeypatch.setattr(columns, "least_levels", lambda *_: (np.array([level]), -1.0))
    assert -1e-290 < columns._tails(Ball([np.diag([3.0, 1])])).low <= 0


def test_a_column_that_cancels_costs_the_other_blocks_nothing():
    blocks = Ball([[[0.0, 1], [0, 1]], [[3, 0], [0, 1]]], 1e-16)
    assert columns._tails(blocks).low == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("diagonal", "error"), [([1e308] * 3, 0.0), ([0.0, 1, 1], 1e200)])
def test_a_level_whose_margin_overflows(diagonal, error):
    levels, leeway = least_levels(np.diag(diagonal)[None], np.full((1, 3, 3), error))
    assert (levels.tolist(), leeway) == ([0], 0)


@pytest.mark.parametrize("least", [1, 5, 500])
@pytest.mark.parametrize("sizes", [(9, 1, 1), (1, 9, 1), (1, 1, 9), (0, 0, 0)])
def test_the_largest_of_the_parts(least, sizes, monkeypatch):
    monkeypatch.setattr(spectrum, "LEAST_PART", least)
    rng, shapes = np.random.default_rng(0), [(4, 2), (2, 5), (1, 1)]
    parts = [size * rng.uniform(-2, -1, shape) for size, shape in zip(sizes, shapes, strict=True)]
    matrix = linalg.block_diag(*parts, [[0.0]])[rng.permutation(8)][:, rng.permutation(9)]
    found, expected = spectrum.largest_by_parts(sparse.csr_array(matrix)), linalg.norm(matrix, 2)
    assert expected**2 <= found.high <= expected**2 + 1e-8


@pytest.mark.parametrize(("link", "shapes"), [(0.0, [(1, 1), (2, 1)]), (1e-300, [(3, 2)])])
def test_only_an_entry_that_is_not_zero_joins_two_parts(link, shapes, monkeypatch):
    seen = []
    monkeypatch.setattr(spectrum, "LEAST_PART", 1)
    monkeypatch.setattr(
        spectrum, "squared_singular_values", lambda part, _: seen.append(part.shape) or Ball([1.0])
    )
    matrix = sparse.csr_array(([1, link, 1, 1], [0, 1, 1, 2], [0, 2, 4]))
    spectrum.largest_by_parts(matrix)
    assert sorted(seen) == shapes
    assert matrix.nnz == 4


def test_a_lower_part_may_hold_the_largest_bound(monkeypatch):
    bounds = iter([Ball([2.0]), Ball([1.0], 3)])
    monkeypatch.setattr(spectrum, "LEAST_PART", 1)
    monkeypatch.setattr(spectrum, "squared_singular_values", lambda *_: next(bounds))
    assert spectrum.largest_by_parts(sparse.csr_array(np.eye(2))).high >= 4
