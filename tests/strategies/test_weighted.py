"""Completions with weights, offsets, counts and a metric, against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.decomposition import PCA

import certlr
from certlr import InputError, MatrixCompletion, certify

RNG = np.random.default_rng(0)
WHOLE = RNG.normal(size=(12, 2)) @ RNG.normal(size=(2, 6)) + RNG.normal(3, 0.3, (12, 6))
WHOLE += RNG.normal(size=(12, 1)) + 2 * RNG.normal(size=6)
TABLE = np.where(RNG.random(WHOLE.shape) < 0.2, np.nan, WHOLE)
WEIGHTS = RNG.uniform(0.2, 3, WHOLE.shape) * (RNG.random(WHOLE.shape) < 0.9)
METRIC = np.eye(6) + RNG.normal(0, 0.2, (6, 6))

CONVEX = {
    "weights": {"weights": WEIGHTS},
    "columns": {"offsets": "columns"},
    "rows": {"offsets": "rows", "offset_ridge": 0.5},
    "both": {"offsets": "both"},
    "ridge": {"offsets": "both", "offset_ridge": 2, "ridge": 0.3, "weights": WEIGHTS},
    "counts": {"count_power": 0.5},
    "metric": {"metric": METRIC},
    "all": {"offsets": "both", "weights": WEIGHTS, "count_power": 1, "metric": METRIC},
}


def optimum(table, nuclear, *, offsets=None, offset_ridge=0, ridge=0, count_power=0, **arrays):
    """The documented objective, written afresh."""
    seen = ~np.isnan(table)
    weights = seen * arrays.get("weights", 1.0)
    counts = [(weights > 0).sum(axis=axis) for axis in (1, 0)]
    p, q = ((each / each.mean()) ** (count_power / 2) for each in counts)
    matrix, (height, width) = cp.Variable(table.shape), table.shape
    u, v = cp.Variable((height, 1)), cp.Variable((1, width))
    fit = matrix + (offsets is not None) * np.nansum(weights * table) / weights.sum()
    fit += (offsets in ("rows", "both")) * u @ np.ones((1, width))
    fit += (offsets in ("columns", "both")) * np.ones((height, 1)) @ v
    cost = cp.sum_squares(cp.multiply(np.sqrt(weights), fit - np.nan_to_num(table)))
    cost += offset_ridge * (cp.sum_squares(u) + cp.sum_squares(v)) + ridge * cp.sum_squares(matrix)
    scaled = np.diag(p) @ matrix @ np.diag(q) @ arrays.get("metric", np.eye(width))
    return cp.Problem(cp.Minimize(cost + nuclear * cp.normNuc(scaled))).solve("CLARABEL")


@pytest.mark.parametrize("options", CONVEX.values(), ids=CONVEX)
def test_each_option_gives_the_optimum_of_cvxpy(options, tmp_path):
    problem, best = MatrixCompletion(TABLE, nuclear=1.5, **options), optimum(TABLE, 1.5, **options)
    report = certify(problem, gap=1e-5)
    assert report.status == "OPTIMAL"
    assert report.lower <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= report.upper
    report.certificate.save(tmp_path / "proof.certlr")
    assert certlr.verify(tmp_path / "proof.certlr", data=problem).lower == report.lower
    assert certlr.relax(problem, "perspective").solve("clarabel").lower == pytest.approx(best, 1e-4)
    assert certify(problem.to_model()).upper == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("name", ["weights", "both", "ridge", "counts"])
def test_als_agrees_on_a_wide_table(name):
    options = {key: np.transpose(part) for key, part in CONVEX[name].items() if key == "weights"}
    options = CONVEX[name] | options
    found = certlr.solve(MatrixCompletion(TABLE.T, nuclear=1.5, **options), "als")
    assert found.objective == pytest.approx(optimum(TABLE.T, 1.5, **options), 1e-6)


def test_column_offsets_on_a_whole_table_are_principal_components():
    frame = pd.DataFrame(WHOLE, columns=list("abcdef"))
    report, peer = certify(MatrixCompletion(frame, 2, offsets="columns")), PCA(2).fit(WHOLE)
    found = report.pca()
    assert report.status == "OPTIMAL"
    assert found.loadings.index.tolist() == list("abcdef")
    assert pytest.approx(peer.components_, abs=1e-3) == found.loadings.to_numpy().T
    assert found.scores.to_numpy() == pytest.approx(peer.transform(WHOLE), abs=1e-2)
    assert found.explained_variance_ratio == pytest.approx(peer.explained_variance_ratio_, 1e-4)
    assert report.to_dict()["explained_variance_ratio"] == list(found.explained_variance_ratio)
    assert "explained" in report.summary()


@pytest.mark.parametrize("options", [{"offsets": "columns"}, {"weights": WEIGHTS + 0.1}])
@pytest.mark.parametrize("relaxation", [None, "blocks"])
def test_blocks_close_the_gap_without_a_penalty(options, relaxation):
    problem = MatrixCompletion(TABLE, 2 if "offsets" in options else 1, **options)
    report = certify(problem, gap=1e-2, relaxation=relaxation)
    assert report.status == "OPTIMAL"
    assert report.certificate.witness.kind == "bordered"


def test_a_weight_of_zero_leaves_an_entry_out_and_a_constant_weight_scales():
    spoiled, weights = np.nan_to_num(TABLE, nan=50.0), 4.0 * ~np.isnan(TABLE)
    weighted = certify(MatrixCompletion(spoiled, nuclear=4, weights=weights, offsets="both"))
    plain = certify(MatrixCompletion(TABLE, nuclear=1, offsets="both"))
    assert weighted.upper == pytest.approx(4 * plain.upper, 2e-4)


def test_weights_go_with_the_data_by_label_or_by_entry():
    frame, weights = (pd.DataFrame(each, columns=list("abcdef")) for each in (TABLE, WEIGHTS))
    expected = WEIGHTS[~np.isnan(TABLE)].tolist()
    for given in (WEIGHTS, weights.iloc[::-1, ::-1], sparse.coo_array(WEIGHTS + 1)):
        found = MatrixCompletion(frame, 1, weights=given).weights - sparse.issparse(given)
        assert found == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_data_does_not_matter(scale):
    options = {"offsets": "both", "offset_ridge": 1, "count_power": 0.5}
    report = certify(MatrixCompletion(TABLE * scale, nuclear=1.5 * scale, **options))
    assert report.status == "OPTIMAL"
    assert report.upper / scale**2 == pytest.approx(optimum(TABLE, 1.5, **options), 2e-4)


@pytest.mark.parametrize("offsets", ["columns", "rows", "both"])
@pytest.mark.parametrize(
    "table",
    [np.zeros((3, 3)), np.full((3, 2), 7.0), TABLE[:1], np.pad(TABLE, 1, constant_values=np.nan)],
    ids=["zero", "constant", "one row", "empty lines"],
)
def test_odd_tables_close_with_finite_fills(table, offsets):
    for settings in ({"rank": 0}, {"nuclear": 1}, {"nuclear": 1e30}):
        report = certify(MatrixCompletion(table, offsets=offsets, **settings))
        assert report.status == "OPTIMAL"
        assert np.isfinite(report.filled()).all()


def test_a_huge_sparse_table_is_never_made_dense():
    lines = RNG.choice(10**5, (2, 1000), replace=False)
    data = sparse.coo_array((RNG.normal(size=1000), lines), shape=(10**5, 10**5))
    options = {"offsets": "both", "offset_ridge": 1, "count_power": 0.5}
    assert certify(MatrixCompletion(data, nuclear=3, **options), gap=1e-3).status == "OPTIMAL"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": -WEIGHTS}, "a weight is -"),
        ({"weights": 0 * WEIGHTS}, "all the weights are 0"),
        ({"weights": WEIGHTS[1:]}, "the weights have 11 rows"),
        ({"weights": np.where(WEIGHTS > 1, WEIGHTS, np.nan)}, "observed but has no weight"),
        ({"offsets": "all"}, "columns, rows"),
        ({"offset_ridge": 1}, "offset_ridge is about offsets"),
        ({"count_power": 0.5}, "count_power weights the nuclear norm"),
        ({"metric": METRIC, "nuclear": 1, "ridge": 1}, "metric weights the nuclear norm"),
        ({"metric": np.ones((6, 6)), "nuclear": 1}, "invertible"),
        ({"metric": METRIC[:, :5], "nuclear": 1}, "square"),
    ],
)
def test_bad_options_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        MatrixCompletion(TABLE, 1, **settings)


@pytest.mark.parametrize(
    "choice",
    [{"heuristic": "soft-impute"}, {"relaxation": "pattern"}, {"branch": True}],
    ids=str,
)
def test_methods_that_cannot_take_an_option_name_it(choice):
    with pytest.raises(InputError, match="weights or offsets"):
        certify(MatrixCompletion(TABLE, 1, offsets="rows", weights=WEIGHTS), **choice)


def test_a_huge_fill_under_the_weight_zero_does_not_close_a_gap():
    rng = np.random.default_rng(0)
    table, is_kept = rng.normal(size=(20, 12)), rng.random((20, 12)) < 0.4
    problem = MatrixCompletion(np.where(is_kept, table, 1e20), 1, weights=1.0 * is_kept)
    report = certify(problem, time_limit=1)
    assert report.gap > 0.01
    assert "double precision" not in str(report)
