"""The formulas for weighted completions, against a second implementation and known optima."""

from dataclasses import replace

import numpy as np
import pytest
import weighted_formulas as formulas
from blurring import blurred_results
from scipy import linalg
from weighted_formulas import CASES, make, random_point, random_residual

from certlr import LowRank, MatrixCompletion
from certlr.problems import observations
from certlr.proof.arithmetic.ball import Unproven
from certlr.proof.bounds import completion
from certlr.proof.check import lower_bound, relative_gap, upper_bound
from certlr.proof.weighted import bordered as bordering
from certlr.proof.weighted.blocks import WeightedBlocks
from certlr.proof.weighted.bordered import Bordered, bordered_problem
from certlr.proof.weighted.objective import objective
from certlr.proof.weighted.residual import WeightedResidual

LAYOUTS = {"tall": {}, "wide": {"shape": (5, 7), "empty": True}, "gappy": {"empty": True}}


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize("case", CASES)
def test_the_objective(case, rank, monkeypatch):
    monkeypatch.setattr(observations, "BLOCK", 8)
    problem = make(case)
    point = random_point(problem, rank)
    expected = formulas.objective(problem, point)
    assert objective(problem, point).centre == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("case", CASES)
def test_the_residual_bound(case, layout, monkeypatch):
    monkeypatch.setattr(observations, "BLOCK", 8)
    problem = make(case, **LAYOUTS[layout])
    residual = random_residual(problem)
    dual, found = (
        formulas.dual(problem, residual),
        WeightedResidual(residual, None).charged(problem),
    )
    assert found.scale == pytest.approx(dual.scale, 1e-8)
    assert found.drift.centre == pytest.approx(dual.drift, 1e-12)
    assert found.bound.low == pytest.approx(dual.at(dual.scale), 1e-8)


@pytest.mark.parametrize("case", ["held both", "free columns", "free both", "everything"])
def test_coarse_rounding_leaves_the_residual_bound_true(case):
    problem = make(case)
    residual = random_residual(problem)
    dual, witness = formulas.dual(problem, residual), WeightedResidual(residual, None)
    for found in blurred_results(lambda: witness.charged(problem)):
        assert found.scale <= dual.scale * (1 + 1e-12)
        assert found.bound.low <= dual.at(found.scale) + 1e-11


@pytest.mark.parametrize(("share", "used"), [(4.0, 4.0), (0.99, 1.0), (-1.0, 1.0)])
def test_a_level_is_used_only_if_it_is_proven(share, used):
    problem = make("weights")
    residual = random_residual(problem)
    level = share * linalg.norm(formulas.spread(problem, residual), 2) ** 2
    scale = WeightedResidual(residual, level).charged(problem).scale
    assert scale == pytest.approx(formulas.dual(problem, residual).scale / np.sqrt(used), 1e-10)


@pytest.mark.parametrize("weight", [1e-50, 0.3, 1e50])
@pytest.mark.parametrize("size", [1e-100, 1.0, 1e100])
@pytest.mark.parametrize("shape", [(6, 4), (3, 7)])
def test_a_known_optimum_is_enclosed_at_every_scale(shape, size, weight):
    """With one weight and no gaps, the best fit shrinks the centred table's singular values."""
    table = np.random.default_rng(0).normal(size=shape)
    left, values, right = linalg.svd(table - table.mean(axis=0), full_matrices=False)
    lost = np.minimum(values, 1.0)
    optimum = size**2 * weight * (lost @ lost + 2 * (values - lost).sum())
    options = {"offsets": "columns", "weights": np.full(shape, weight)}
    problem = MatrixCompletion(size * table, nuclear=2 * size * weight, **options)
    residual = (left * lost @ right).ravel() * weight * (size / problem.unit)
    lower = lower_bound(problem, WeightedResidual(residual, None)).proven
    assert optimum * (1 - 1e-10) < lower <= optimum


@pytest.mark.parametrize("size", [1e-300, 1e-3, 1.0, 1e150, 1e307])
@pytest.mark.parametrize("penalty", ["nuclear", "ridge"])
def test_no_residual_proves_anything_where_free_offsets_fit_exactly(penalty, size):
    table = np.add.outer([1.0, 4, -2, 0], [0.0, 3, 8])
    table[0, 0] = np.nan
    problem = MatrixCompletion(table, offsets="both", **{penalty: 1e6})
    witness = WeightedResidual(size * (problem.data.values - problem.mean) / problem.unit, None)
    try:
        assert lower_bound(problem, witness).proven == 0
    except Unproven:
        assert size > 1e100


@pytest.mark.parametrize("wide", [False, True])
def test_weighted_blocks(wide):
    """One block on the first two rows and columns of the working matrix, at rank 1."""
    rng = np.random.default_rng(0)
    table, weights = rng.normal(0, 3, (4, 3)), rng.uniform(1, 3, (4, 3))
    table[3, 0], weights[2, 2] = np.nan, 0
    given = [
        np.pad(each.T if wide else each, 1, constant_values=np.nan) for each in (table, weights)
    ]
    problem = MatrixCompletion(given[0], 1, weights=given[1])
    multiplier, by_row, level = np.array([[0.5, -0.25], [0.125, 0.75]]), np.array([1, 0.5]), 0.25
    singles = (np.float32(each).ravel() for each in (multiplier, by_row, [level]))
    witness = WeightedBlocks(np.array([[2, 2]]), np.arange(2), np.arange(2), *singles)
    expected = -(level**2)
    for at in range(2):
        data, weight = table[at, :2] / problem.unit, weights[at, :2]
        slope = weight * data - level * by_row[at] * multiplier[at]
        hessian = np.diag(weight) - by_row[at] ** 2 * multiplier.T @ multiplier
        expected += weight @ data**2 - slope @ linalg.solve(hessian, slope)
    assert witness.bound(problem).centre == pytest.approx(expected, 1e-8)


@pytest.mark.parametrize("case", ["weights", "held rows", "free columns", "held both"])
def test_the_border(case):
    problem = make(case, empty=True)
    (by_rows, by_columns), values = problem.fits_offsets, random_residual(problem)
    inner = bordered_problem(problem, values, 7.0)
    pads, is_seen = ((0, int(by_rows)), (0, int(by_columns))), formulas.spread(problem, 1) > 0
    table = np.where(is_seen, formulas.spread(problem, values), np.nan)
    table = np.pad(table, pads, constant_values=7.0)
    table[6:, 4:] = 0
    weights = formulas.weights_of(problem)
    np.testing.assert_array_equal(inner.data.dense(), table)
    np.testing.assert_array_equal(
        formulas.weights_of(inner), np.pad(weights, pads, constant_values=weights.max())
    )
    assert (inner.rank, inner.penalised, inner.offsets) == (2 + by_rows + by_columns, False, None)


def bordered(problem, residual, miss=0.1):
    rng = np.random.default_rng(3)
    values = miss * rng.normal(size=problem.data.count)
    inner = {"kind": "weighted-residual", "residual": np.zeros(0), "level": None}
    return Bordered(values, *formulas.random_offsets(problem, rng, miss), 2.0, residual, inner)


@pytest.fixture
def inner_proves(monkeypatch):
    def set_to(proven, claim):
        found = replace(lower_bound(make("plain"), None), proven=proven, claim=claim)
        monkeypatch.setattr(bordering, "lower_bound", lambda *_: found)

    return set_to


@pytest.mark.parametrize("least", [0.0, 1e5])
@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("case", ["counts", "held rows", "held both", "free columns", "everything"])
def test_the_bordered_bound(case, shifted, least, inner_proves):
    inner_proves(least, least)
    problem = make(case)
    residual = random_residual(problem)
    witness, dual = (
        bordered(problem, residual if shifted else None),
        formulas.dual(problem, residual),
    )
    weights = formulas.weights_of(problem)
    seen = weights > 0
    misses = formulas.centred(problem) - formulas.spread(problem, witness.values)
    misses -= np.add.outer(witness.row_offsets, witness.column_offsets)
    misses = misses[seen] - shifted * dual.scale * dual.pulls[seen] / weights[seen]
    distance = np.sqrt(weights[seen] @ misses**2)
    distance += shifted * dual.drift / np.sqrt(weights[seen].min())
    expected = shifted * dual.at(dual.scale) + max(np.sqrt(least) - distance, 0) ** 2
    assert witness.bound(problem).low == pytest.approx(expected, 1e-8)


def test_a_bordered_bound_keeps_the_margin_of_its_inner_claim(inner_proves):
    problem = make("held rows")
    inner_proves(1e12, 0.999e12)
    ball = bordered(problem, None).bound(problem)
    assert ball.radius / ball.centre == pytest.approx(1e-3, 0.01)


def test_a_bordered_witness_is_saved_flat():
    witness = bordered(make("held rows"), None)
    saved = witness.saved_fields()
    assert saved["inner/kind"] == "weighted-residual"
    assert "inner" not in saved
    assert Bordered.from_saved(saved).inner.keys() == witness.inner.keys()


@pytest.mark.parametrize("kind", completion.WITNESSES)
@pytest.mark.parametrize(
    "option", [{"weights": True}, {"offsets": "rows"}, {"count_power": 0.5}, {"metric": True}]
)
def test_a_witness_that_ignores_an_option_is_refused(kind, option):
    with pytest.raises(Unproven, match="ignores the problem's options"):
        lower_bound(make("plain", **option), object.__new__(kind))


@pytest.mark.parametrize("fill", [1e20, -9999.0])
def test_entries_of_weight_zero_do_not_make_an_error_count_as_zero(fill):
    rng = np.random.default_rng(0)
    table, is_kept = rng.normal(size=(20, 12)), rng.random((20, 12)) < 0.4
    problem = MatrixCompletion(np.where(is_kept, table, fill), 1, weights=1.0 * is_kept)
    plain = MatrixCompletion(np.where(is_kept, table, np.nan), 1)
    assert problem.zero_tolerance == plain.zero_tolerance
    assert relative_gap(problem, 0.0, 50.0) == 1


@pytest.mark.parametrize("offsets", [None, "both"])
def test_only_the_zero_point_fits_zeros_exactly(offsets):
    problem = MatrixCompletion([[0, 0], [0, 5]], 1, weights=[[1, 2], [3, 0]], offsets=offsets)
    points = [random_point(problem, rank) for rank in (0, 1)]
    zero = LowRank(points[0].left, points[0].right)
    if offsets:
        zeros = {"row_offsets": np.zeros(2), "column_offsets": np.zeros(2)}
        zero, points[1] = (replace(point, **zeros) for point in points)
    assert upper_bound(problem, zero).proven == 0
    for point in points[not offsets :]:
        expected = formulas.objective(problem, point)
        assert objective(problem, point).centre == pytest.approx(expected)
