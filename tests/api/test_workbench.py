"""Paths, tuning, estimators, plots and the HTML page."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from makers import MAKERS
from oracles import random_table
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import certlr
from certlr import InputError, MatrixCompletion, plots
from certlr.api.choices import strategy_of
from certlr.estimators import (
    LowRankImputer,
    LowRankImputerCV,
    RobustPCA,
    SparseRegressor,
    SparseRegressorCV,
)

TABLE = random_table(np.random.default_rng(0), 40, 10, noise=0.2, missing=0.3)
SAMPLE = certlr.datasets.sensing(30, 12, 2, noise=0.2)
SENSING = certlr.CompressedSensing(SAMPLE.matrix, SAMPLE.measurements, tolerance=3)


def test_a_path_matches_separate_runs_and_finds_where_the_gap_closes():
    problem, weights = MatrixCompletion(TABLE, 1, nuclear=1), [60, 40, 2]
    path = certlr.certify_path(problem, "nuclear", weights, relaxation="perspective")
    with ThreadPoolExecutor(2) as pool:
        spread = certlr.certify_path(problem, "nuclear", weights, executor=pool)
    alone = [certlr.certify(MatrixCompletion(TABLE, 1, nuclear=weight)).upper for weight in weights]
    assert path.upper.tolist() == pytest.approx(alone, rel=1e-4)
    assert spread.held_out_error.tolist() == pytest.approx(path.held_out_error.tolist())
    assert path.status.tolist() == ["OPTIMAL", "OPTIMAL", "GAP_REMAINS"]
    assert len(plots.path(path).axes) == 2
    with pytest.raises(InputError, match="unknown parameter"):
        certlr.certify_path(problem, "colour", [1])


@pytest.mark.parametrize(
    "problem", [*(make(TABLE[:12, :5]) for make in MAKERS.values()), SENSING], ids=lambda p: p.name
)
def test_every_problem_sweeps_and_plots(problem, tmp_path):
    name, values = next(iter(strategy_of(type(problem)).grid(problem).items()))
    path = certlr.certify_path(problem, name, values[:2], branch=False, gap=0.01)
    assert (path.lower <= path.upper).all()
    assert np.isfinite(path.held_out_error).all()
    path.report[0].save_html(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("<img") == 2


def test_tuning_finds_the_true_rank():
    assert certlr.tune(MatrixCompletion(TABLE, 1, nuclear=0.5), fixed=["nuclear"]).chosen == {
        "rank": 2
    }


def test_a_newcomer_needs_only_a_file(cli):
    pd.DataFrame(TABLE, columns=["<script>$x^{$", *"bcdefghij"]).to_csv("<i>.csv", index=False)
    result = cli(
        "certify", "completion", "<i>.csv", "--tune", "--report", "r.html", "--certificate", "c"
    )
    page = Path("r.html").read_text(encoding="utf-8")
    assert "chose --standardize" in result.stderr
    assert "--offsets columns (held-out RMSE 0.4" in result.stderr
    assert "certlr verify c --data" in page
    assert not any(text in page for text in ("<script", "<i>", "http:", "https:"))
    swept = ("path", "completion", "<i>.csv", "--over", "rank", "--values", "1,2", "--nuclear", 3)
    assert "Best overall: rank 2" in cli(*swept).stdout
    assert [
        row["parameters"]["rank"] for row in json.loads(cli(*swept, "--json").stdout)["path"]
    ] == [1, 2]


def test_bicliques_are_drawn_on_observed_entries():
    problem = certlr.NuclearNormCompletion(
        certlr.datasets.normal_completion(30, 40, 2, observed=0.6).data
    )
    mask, coloured = (
        image.get_array()
        for image in plots.bicliques(certlr.relax(problem, "facial-reduction")).axes[0].images
    )
    assert mask[~coloured.mask].all()
    assert coloured.count() > 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:The ridge and")
@pytest.mark.parametrize(
    "estimator",
    [LowRankImputer(), LowRankImputerCV(), RobustPCA(), SparseRegressor(), SparseRegressorCV()],
    ids=repr,
)
def test_estimators_follow_scikit_learn(estimator):
    results = check_estimator(estimator)
    assert {result["status"] for result in results} <= {"passed", "skipped"}


@pytest.mark.parametrize("shape", [(120, 15), (60, 300)])
def test_cross_validation_finds_the_columns_that_matter(shape):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=shape) * rng.uniform(1, 99, shape[1])).add_prefix("c")
    scaled = table / table.std()
    target = 7 + 3 * scaled.c2 - 2 * scaled.c5 + 2 * scaled.c9 + 0.3 * rng.normal(size=shape[0])
    model = SparseRegressorCV(include="c0", time_limit=2).fit(table, target)
    assert list(table.columns[model.support_]) == ["c0", "c2", "c5", "c9"]
    assert 0.2 < model.held_out_error_ == model.scores_.loc[4, model.ridge_] < 0.45
    assert model.score(table, target) == pytest.approx(model.report_.r_squared)
    assert "held out" in str(model.report_)


def test_the_imputer_fills_new_rows_inside_a_grid_search():
    whole = random_table(np.random.default_rng(0), 80, 8, noise=0.05, missing=0)
    table = np.where(np.random.default_rng(1).random(whole.shape) < 0.15, np.nan, whole)
    search = GridSearchCV(
        make_pipeline(LowRankImputer(nuclear=0.1), Ridge()), {"lowrankimputer__rank": [1, 2]}, cv=2
    )
    imputer = search.fit(table[:60], whole[:60].sum(axis=1)).best_estimator_[0]
    assert imputer.rank == 2
    assert imputer.transform(table[:60]) == pytest.approx(imputer.report_.filled(), abs=1e-3)
    assert np.abs(imputer.transform(table[60:]) - whole[60:]).max() < 0.5


def test_robust_pca_sets_spikes_aside():
    clean = random_table(np.random.default_rng(0), 60, 30, noise=0, missing=0)
    spiked = clean + 12 * (np.random.default_rng(1).random(clean.shape) < 0.01)
    model = RobustPCA(3, outliers=0.01, sparse_ridge=0.01, low_rank_ridge=1e-3).fit(spiked)
    assert np.median(np.abs(model.inverse_transform(model.transform(spiked)) - clean)) < 0.1
    assert (spiked != clean)[model.sparse_.nonzero()].mean() > 0.7
