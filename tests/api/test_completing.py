"""Choosing a completion's settings, the imputer that does so, and predictions by label."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import certlr
from certlr import InputError, MatrixCompletion, certify
from certlr.estimators import LowRankImputerCV


def gaussian_table(rows=300):
    """Correlated columns on unlike scales, their gaps, and the conditional means there."""
    rng, scales = np.random.default_rng(0), np.array([1, 10, 100, 0.01, 5])
    covariance = 0.9 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(scales, scales)
    whole = rng.multivariate_normal(np.zeros(5), covariance, rows)
    gaps, expected = rng.random(whole.shape) < 0.15, whole.copy()
    for row, gap in zip(expected, gaps, strict=True):
        row[gap] = covariance[gap][:, ~gap] @ np.linalg.solve(covariance[~gap][:, ~gap], row[~gap])
    return whole + 3 * scales, gaps, expected + 3 * scales, scales


def ratings(noise=0.3):
    rng = np.random.default_rng(1)
    truth = 3 + rng.normal(0, 0.5, (150, 1)) + rng.normal(0, 0.5, 80)
    truth += rng.normal(0, 0.6, (150, 2)) @ rng.normal(0, 0.8, (2, 80))
    seen = rng.random(truth.shape) < 0.25
    return np.where(seen, truth + rng.normal(0, noise, truth.shape), np.nan), truth


def error(fills, truth, gaps):
    return np.sqrt(np.mean((np.asarray(fills) - truth)[gaps] ** 2))


def test_a_gaussian_table_is_filled_nearly_as_well_as_its_own_law_would():
    whole, gaps, expected, scales = gaussian_table()
    imputer = LowRankImputerCV()
    filled = imputer.fit_transform(np.where(gaps, np.nan, whole))
    ours, best = (error(each / scales, whole / scales, gaps) for each in (filled, expected))
    assert ours < 1.05 * best
    assert np.array_equal(filled[~gaps], whole[~gaps])
    assert imputer.report_.problem.metric is not None
    assert imputer.report_.gap <= 1e-4
    assert imputer.held_out_error_ == pytest.approx(best, rel=0.3)


@pytest.mark.parametrize(
    "table",
    [np.where(gaussian_table()[1], np.nan, gaussian_table()[0]), ratings(1.5)[0]],
    ids=["table", "ratings"],
)
def test_new_rows_are_filled_as_the_certified_fit_fills_its_own(table):
    imputer = LowRankImputerCV(clip=False, gap=1e-6).fit(table)
    differences = imputer.transform(table) - imputer.report_.filled()
    assert np.abs(differences / np.nanstd(table, axis=0)).max() < 0.01
    assert np.isfinite(imputer.transform(np.full((1, table.shape[1]), np.nan))).all()


def test_ratings_get_offsets_and_the_report_keeps_accuracy_apart_from_proof():
    table, truth = ratings()
    seen = ~np.isnan(table)
    report = certlr.complete(sparse.coo_array((table[seen], np.nonzero(seen))), gap=0.9)
    assert (report.problem.rank, report.problem.offsets) == (2, "both")
    assert report.tuning.error_without_rank > report.held_out_error
    assert error(report.filled(), truth, ~seen) < 0.2
    assert 0.3 < report.held_out_error < 0.5 < report.tuning.error_of_means
    assert report.to_dict()["held_out_error"] == report.held_out_error
    assert "held out" in report.summary()
    assert "not the choice" in " ".join(report.remarks().split())


def test_what_is_fixed_stays():
    problem = certlr.complete(ratings()[0], rank=2, offsets="rows", gap=0.9).problem
    assert (problem.rank, problem.offsets) == (2, "rows")
    with pytest.raises(InputError, match="argument of MatrixCompletion"):
        certlr.complete(ratings()[0], lambda_=1)


def test_a_frame_keeps_its_labels_and_its_other_columns():
    whole, gaps, _, _ = gaussian_table(40)
    frame = pd.DataFrame(
        np.where(gaps, np.nan, whole), [f"r{at}" for at in range(40)], list("abcde")
    )
    frame.insert(1, "name", ["x", None] * 20)
    frame = frame.assign(count=pd.array([1, None, 3, 4] * 10, "Int64"), whole=range(40), flag=True)
    frame = frame.assign(
        day=pd.date_range("2020", periods=40), kind=pd.Categorical(["u", None] * 20)
    )
    before, imputer = frame.copy(), LowRankImputerCV()
    filled = imputer.fit_transform(frame)
    others = ["name", "whole", "flag", "day", "kind"]
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(filled[others], frame[others])
    assert filled.columns.equals(frame.columns)
    assert filled.drop(columns=others).notna().all().all()
    assert imputer.get_feature_names_out().tolist() == frame.columns.tolist()
    pd.testing.assert_frame_equal(imputer.transform(frame[5:9]), filled[5:9], check_dtype=False)
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(frame.iloc[:, ::-1])
    with pytest.raises(InputError, match="no column of numbers"):
        LowRankImputerCV().fit(frame[["name"]])


@pytest.fixture(scope="module")
def labelled():
    table = ratings()[0][:40, :30] * np.arange(1, 31)
    frame = pd.DataFrame(table, [f"user{at}" for at in range(40)], range(100, 130))
    problem = MatrixCompletion(certlr.standardize(frame), nuclear=2, offsets="both", offset_ridge=1)
    return frame, certify(problem)


def test_predictions_are_by_label_and_in_the_tables_units(labelled):
    frame, report = labelled
    filled, (rows, columns) = report.filled(), np.nonzero(frame.isna().to_numpy())
    found = report.predict(frame.index[rows], frame.columns[columns])
    assert found == pytest.approx(filled.to_numpy()[rows, columns])
    assert report.predict(frame.index[rows[0]], str(frame.columns[columns[0]])) == found[0]
    unseen = filled.loc["user3", frame.loc["user3"].isna()]
    assert report.top("user3", 4) == unseen.nlargest(4).index.tolist()
    assert len(report.top("user3", 1000)) == len(unseen)


def test_an_unknown_line_gets_the_offsets_and_a_note():
    report = certify(MatrixCompletion(ratings()[0], nuclear=4, offsets="both", offset_ridge=1))
    fit = report.solution
    with pytest.warns(UserWarning, match="lacks 1 row: nobody"):
        assert report.predict("nobody", 7) == fit.mean + fit.column_offsets[7]
    with pytest.warns(UserWarning, match="lacks 1 column: 80"):
        assert report.predict(3, 80) == pytest.approx(fit.mean + fit.row_offsets[3])
    with pytest.warns(UserWarning, match="nobody"):
        assert report.top("nobody", 2) == np.argsort(-fit.column_offsets)[:2].tolist()


def test_a_range_limits_the_fills_and_leaves_the_data(labelled):
    frame, report = labelled
    clipped = report.filled(clip=(10, 20))
    expected = report.filled().clip(10, 20).where(frame.isna(), frame)
    pd.testing.assert_frame_equal(clipped, expected)
    with pytest.raises(InputError, match="from low to high"):
        report.filled(clip=(2, 1))
